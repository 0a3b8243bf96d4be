"""What goes into a run of a network: its inputs, and the random paths that they follow."""
