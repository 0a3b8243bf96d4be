"""What the twin refuses."""

from collections.abc import Iterator
from contextlib import contextmanager

from adapters.errors import AdapterError
from models.errors import ModelError


class InputError(ValueError):
    """Bad input from a user. The message names the file, the place and the cure."""


@contextmanager
def as_input_errors() -> Iterator[None]:
    """For the public interface, whose callers should need to know only one kind of error."""
    try:
        yield
    except (AdapterError, ModelError) as error:
        raise InputError(str(error)) from None
