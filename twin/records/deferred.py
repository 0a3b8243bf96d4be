"""A field of a frozen dataclass that is worked out only if somebody reads it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")
Record = TypeVar("Record")


class Deferred(Generic[Value]):
    """The field takes its value, or a `partial` that gives it. That holds copies, so it never gives another."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, record: Any, value: "Value | partial[Value]") -> None:
        record.__dict__[self._name] = value

    def __get__(self, record: Any, owner: type | None = None) -> Value:
        if record is None:
            raise AttributeError(self._name)
        value: Value | partial[Value] = record.__dict__[self._name]
        if isinstance(value, partial):
            value = record.__dict__[self._name] = value()
        return value


def deferring(name: str) -> Callable[[type[Record]], type[Record]]:
    """Makes a dataclass's field `Deferred`. Set in the class itself, that would pass for the field's default."""

    def decorate(kind: type[Record]) -> type[Record]:
        setattr(kind, name, Deferred(name))
        return kind

    return decorate
