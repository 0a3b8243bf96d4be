"""A twin's memory as bytes.

Each part of the twin offers its state as named views of its own arrays, and as plain notes. Names say what a number
means, not where it lies, so a twin made from an edited plant file takes back whatever still has a place.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

from twin.errors import InputError
from twin.records.migrations import MIGRATIONS

VERSION = len(MIGRATIONS) + 1
_HEAD = struct.Struct("<8sII")  # the mark, the version, and the length of the index
_MARK = b"aerotwin"

Views = dict[str, np.ndarray]
Kept = TypeVar("Kept")


class CheckpointError(InputError):
    """These bytes are not a checkpoint that can be read."""


class NewerCheckpointError(CheckpointError):
    """A later release wrote this checkpoint, so it must be left alone."""


def by_name(part: str, names: Iterable[str], array: np.ndarray, axis: int = 0) -> Views:
    """A view for each name, along one axis."""
    moved = np.moveaxis(array, axis, 0)
    return {f"{part}:{name}": moved[at, ...] for at, name in enumerate(names)}


class Part(NamedTuple):
    """An array whose rows have `names`."""

    part: str
    names: Sequence[str]
    array: np.ndarray


def views_of(parts: Iterable[Part]) -> Views:
    return {name: view for part in parts for name, view in by_name(*part).items()}


def recalled(kind: type[Kept], saved: Mapping[str, Any]) -> Kept:
    """A dataclass from its notes. A field that they lack takes its default, and a key that it lacks is dropped."""
    return kind(**{each.name: saved[each.name] for each in fields(kind) if each.name in saved})  # type: ignore[arg-type]


def flattened(views: Mapping[str, np.ndarray], notes: Mapping[str, Any]) -> tuple[bytes, bytes]:
    """The index, which also holds the notes, and the arrays' numbers."""
    arrays = [[name, view.dtype.str, view.shape] for name, view in views.items()]
    index = json.dumps({"arrays": arrays, "notes": notes}, default=lambda number: number.item()).encode()
    return index, b"".join([view.tobytes() for view in views.values()])


def unflattened(index: bytes, numbers: bytes | memoryview) -> tuple[Views, dict[str, Any]]:
    listed, arrays, start = json.loads(index), {}, 0
    for name, kind, shape in listed["arrays"]:
        arrays[name] = np.frombuffer(numbers, kind, math.prod(shape), start).reshape(shape)
        start += arrays[name].nbytes
    return arrays, dict(listed["notes"])


def pack(views: Mapping[str, np.ndarray], notes: Mapping[str, Any]) -> bytes:
    index, numbers = flattened(views, notes)
    return _HEAD.pack(_MARK, VERSION, len(index)) + zlib.compress(index + numbers, 1)


def unpack(data: bytes) -> tuple[Views, dict[str, Any]]:
    """In the present format, whichever wrote it. Raises CheckpointError. Nothing in the bytes is ever run."""
    try:
        mark, version, length = _HEAD.unpack_from(data)
        if mark != _MARK or not version:
            raise ValueError
        if version > VERSION:
            raise NewerCheckpointError(f"the checkpoint has version {version}, and this aerotwin reads up to {VERSION}")
        body = zlib.decompress(data[_HEAD.size :])
        arrays, notes = unflattened(body[:length], memoryview(body)[length:])
        for migrate in MIGRATIONS[version - 1 :]:
            arrays, notes = migrate(arrays, notes)
        return arrays, notes
    except NewerCheckpointError:
        raise
    except (struct.error, zlib.error, ValueError, LookupError, TypeError, AttributeError, OverflowError):
        raise CheckpointError("the checkpoint is damaged") from None


def refill(views: Mapping[str, np.ndarray], saved: Mapping[str, np.ndarray]) -> list[str]:
    """Copies back what fits, and gives the names of what does not. Members are repeated or cut to a new number."""
    for name, view in views.items():
        if name in saved and saved[name].shape == view.shape:
            view[...] = saved[name]
        elif name in saved and name.startswith("members"):
            view[...] = np.resize(saved[name], view.shape)
    return [
        n
        for n, view in views.items()
        if n not in saved or (saved[n].shape != view.shape and not n.startswith("members"))
    ]


def of_known_parts(names: Iterable[str], saved: Mapping[str, np.ndarray]) -> list[str]:
    """Those of the `names` whose part, before the colon, the checkpoint has for some tank, sensor or the like.

    Such a name comes from an edit of the plant file. A part that it lacks altogether is new in this release.
    """
    parts = {name.partition(":")[0] for name in saved}
    return [name for name in names if name.partition(":")[0] in parts]
