"""A field of a dataclass that is worked out only if somebody reads it."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

Value = TypeVar("Value")
Record = TypeVar("Record")


def deferring(name: str) -> Callable[[type[Record]], type[Record]]:
    """Lets this field take a `partial` in place of its value. A pickle holds the value.

    The `partial` must hold copies, so that its result does not depend on when it is read.
    """

    def value_of(record: Any) -> Any:
        value = record.__dict__[name]
        if isinstance(value, partial):
            value = record.__dict__[name] = value()
        return value

    def keep(record: Any, value: Any) -> None:
        record.__dict__[name] = value

    def decorate(kind: Any) -> Any:
        setattr(kind, name, property(value_of, keep))
        kind.__getstate__ = lambda record: record.__dict__ | {name: value_of(record)}
        return kind

    return decorate


def deferred(work: "partial[Value]") -> Value:
    """For a field that is `deferring`. It only tells the type checker so."""
    return work  # type: ignore[return-value]
