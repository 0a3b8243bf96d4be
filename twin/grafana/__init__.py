"""Dashboards and alert rules, made from the plant file."""
