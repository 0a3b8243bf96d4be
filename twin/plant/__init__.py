"""The plant file: its tables, its units, and the network that follows from it."""
