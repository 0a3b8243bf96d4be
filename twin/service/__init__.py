"""The live service: readings in, the loop, and results out."""
