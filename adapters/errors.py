"""What an adapter refuses."""


class AdapterError(Exception):
    """A file, setting or server that cannot be used as given. The message names the place and the cure."""
