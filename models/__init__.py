"""Numerics: arrays in, arrays out, in g, m3 and days. No clock, network or plant file."""
