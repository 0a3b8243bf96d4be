"""What the twin refuses."""


class InputError(ValueError):
    """Bad input from a user. The message names the file, the place and the cure."""
