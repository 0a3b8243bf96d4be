"""The model alone, with no readings to correct it."""
