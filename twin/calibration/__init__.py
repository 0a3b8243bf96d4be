"""Fitting a plant file's numbers to its history."""
