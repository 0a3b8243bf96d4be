"""What every table of the plant file shares."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from twin.errors import InputError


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
        if isinstance(given, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise PlaceError(str(key), f"unknown key; {suggest(str(key), known)}")
        return given


@contextmanager
def explained(source: object) -> Iterator[None]:
    """Turns a fault in a plant file into one InputError."""
    try:
        yield
    except PlaceError as error:
        raise InputError(f"{source}: {error.place}: {error}") from None
    except ValidationError as errors:
        raise InputError(f"{source}: {_first_fault(errors)}") from None


def _first_fault(errors: ValidationError) -> str:
    first = errors.errors()[0]
    parts = [str(part + 1 if isinstance(part, int) else part) for part in first["loc"] if part != "[key]"]
    if "union" in first["type"] or parts[-1:] in (["float"], ["bool"]):
        parts = parts[:-1]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, PlaceError):
        parts.append(cause.place)
    if first["type"] == "missing":
        return f"{'.'.join(parts)}: this key is needed; add it"
    if first["type"] in ("model_type", "dict_type"):
        return f"{'.'.join(parts)}: this must be a table, such as [{'.'.join(parts)}]"
    return f"{'.'.join(parts)}: {cause or first['msg'].replace('Input should', 'it should')}"
