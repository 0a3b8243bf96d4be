"""Records that cost a step less: fields that are worked out only if somebody reads them, or set all at once."""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar, cast

Value = TypeVar("Value")
Record = TypeVar("Record")
Fields = ParamSpec("Fields")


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


def at_once(kind: Callable[Fields, Record]) -> Callable[Fields, Record]:
    """A maker of this frozen dataclass, whose own takes a call for each field. Give it every field, by name."""

    new = partial(object.__new__, cast(type, kind))

    def make(**fields: Any) -> Any:
        record: object = new()
        object.__setattr__(record, "__dict__", fields)
        return record

    return cast(Callable[Fields, Record], make)
