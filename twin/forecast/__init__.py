"""The next 24 hours: what will come in, what the plant will make of it, and how far to trust that."""
