"""A simulated plant, to see the twin at work with nothing else set up."""
