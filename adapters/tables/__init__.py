"""Data files as historians, labs and spreadsheets save them. `reader.read_tables` is the way in."""
