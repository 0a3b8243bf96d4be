"""What every table of the plant file shares."""

import difflib
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator


class PlaceError(ValueError):
    """A fault at a key below the table that found it. `place` continues the table's own path."""

    def __init__(self, place: str, message: str) -> None:
        super().__init__(message)
        self.place = place


def suggest(name: str, known: Collection[str]) -> str:
    """The cure for a name that is not among the known ones."""
    lowered = {choice.lower(): choice for choice in known}
    near = difflib.get_close_matches(name.lower(), lowered, 1)
    if near:
        return f"did you mean {lowered[near[0]]}?"
    return f"choose from {', '.join(known)}" if known else "the file has none"


def require(place: str, name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise PlaceError(place, f"{name!r} is not {what}; {suggest(name, known)}")


def _check_name(name: str) -> str:
    if not 0 < len(name) <= 120 or name != name.strip() or not name.isprintable():
        raise ValueError("a name is 1 to 120 printable characters, with no space at either end")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class Table(BaseModel):
    """Frozen, and strict about keys. A validator raises ValueError with the cause and the cure."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise PlaceError(str(key), f"unknown key; {suggest(str(key), known)}")
        return given
