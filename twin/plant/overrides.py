"""Changes to a plant file, given as `KEY=VALUE` or as a mapping."""

import copy
import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import Any

from twin.errors import InputError

Overrides = Iterable[str] | Mapping[str, Any]


def pairs(overrides: Overrides) -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. A value that is not TOML is taken as text, so `flow=770 m3/h` needs no quotes."""
    if isinstance(overrides, Mapping):
        for key, value in overrides.items():
            if isinstance(value, Mapping) and key.rpartition(".")[2] not in ("to", "position"):
                below = {f"{key}.{json.dumps(name) if '.' in name else name}": each for name, each in value.items()}
                yield from pairs(below)
            else:
                yield key, value
        return
    for text in overrides:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError(f"--set {text}: write KEY=VALUE, such as flows.waste.flow=400")
        try:
            yield key, tomllib.loads(f"value = {value}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError):
            yield key, value


def _next_name(table: Mapping[str, Any], key: str) -> tuple[str, str]:
    if quoted := re.match(r'("(?:[^"\\]|\\["\\]|\\u[0-9a-f]{4})*")(?:\.|$)', key):
        return json.loads(quoted[1], strict=False), key[quoted.end() :]
    name = max((name for name in table if f"{key}.".startswith(f"{name}.")), key=len, default=key.partition(".")[0])
    return name, key[len(name) + 1 :]


def set_key(tables: MutableMapping[str, Any], key: str, value: Any) -> None:
    """In place. A new name that holds dots goes in double quotes, and a list's items count from 1."""
    table: Any = tables
    rest = key
    while True:
        if isinstance(table, list):
            number, _, rest = rest.partition(".")
            if not (number.isdecimal() and 1 <= int(number) <= len(table)):
                raise InputError(f"{key}: {number!r} is not a place in that list; count from 1 to {len(table)}")
            name: Any = int(number) - 1
        elif isinstance(table, MutableMapping):
            name, rest = _next_name(table, rest)
            if rest and name not in table:
                table[name] = {}
        else:
            raise InputError(f"{key}: {key.removesuffix(rest).rstrip('.')} is a single value, with no keys below it")
        if not rest:
            table[name] = value
            return
        table = table[name]


def overridden(tables: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    changed = copy.deepcopy(dict(tables))
    for key, value in pairs(overrides):
        set_key(changed, key, value)
    return changed
