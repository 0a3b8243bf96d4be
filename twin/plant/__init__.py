"""The plant file: its tables, how it is read, and the plant that it describes."""
