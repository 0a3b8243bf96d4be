"""Line protocol. Numbers are always floats, so that a round first value cannot make a field an integer."""

import math
from collections.abc import Mapping

MAX_TEXT_BYTES = 60_000  # servers take 64 KB in a string field

# Line protocol has no way to write a line break, and versions disagree on a backslash in a name.
_NAME = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ ", "\\": "/", "\n": r"\ ", "\r": r"\ ", "\t": r"\ "})
_TEXT = str.maketrans({'"': r"\"", "\\": r"\\", "\n": " ", "\r": " "})

FieldValue = float | str | None


def stored_name(name: str) -> str:
    """A tag's value as a query finds it."""
    return name.replace("\\", "/")


def series(measurement: str, **tags: str) -> str:
    """The start of a line. An empty tag is left out."""
    pairs = [f"{key}={value.translate(_NAME)}" for key, value in sorted(tags.items()) if value]
    return ",".join([measurement, *pairs])


def line(start: str, fields: Mapping[str, FieldValue], time: int) -> str:
    """One point, at a time in milliseconds. None, NaN and infinity are left out; with no field left it is empty."""
    pairs = []
    for key, value in fields.items():
        if isinstance(value, str):
            text = value.encode(errors="replace")[:MAX_TEXT_BYTES].decode(errors="ignore")
            pairs.append(f'{key.translate(_NAME)}="{text.translate(_TEXT)}"')
        elif value is not None and math.isfinite(value):
            pairs.append(f"{key.translate(_NAME)}={float(value)!r}")
    return f"{start} {','.join(pairs)} {time}" if pairs else ""
