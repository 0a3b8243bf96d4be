"""What the numerics refuse."""


class ModelError(ValueError):
    """A model, network or geometry that cannot be run as given. The message names the cause."""
