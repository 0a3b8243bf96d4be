"""Tanks resolved in two or three dimensions, after Lemesh (2020): flow, transport, reactions and carriers."""
