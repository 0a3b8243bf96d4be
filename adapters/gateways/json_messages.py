"""Bare numbers and JSON messages of any shape."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from typing import Any

from adapters.gateways.samples import MAX_BYTES, MAX_DEPTH, PayloadError, Sample, Times, number
from adapters.gateways.shapes import Shape

_ABSENT = object()
_MOST_NAMES = 100_000


def parse(payload: bytes) -> Any:
    """What is not JSON is taken as text, which may still be a number."""
    if len(payload) > MAX_BYTES:
        raise PayloadError(f"the payload is larger than {MAX_BYTES:,} bytes")
    try:
        document = json.loads(payload)
    except RecursionError:
        raise PayloadError(f"the payload is nested more than {MAX_DEPTH} deep") from None
    except ValueError:
        if payload.lstrip()[:1] in (b"{", b"["):
            raise PayloadError("the payload is not valid JSON") from None
        return payload[:100].decode(errors="replace").strip("\0\ufeff")
    level = [document] if payload.count(b"{") + payload.count(b"[") > MAX_DEPTH else []
    for _ in range(MAX_DEPTH):
        level = [
            c
            for each in level
            if isinstance(each, dict | list)
            for c in (each.values() if isinstance(each, dict) else each)
        ]
        if not level:
            return document
    if any(isinstance(each, dict | list) for each in level):
        raise PayloadError(f"the payload is nested more than {MAX_DEPTH} deep")
    return document


def follow(node: Any, path: str) -> Any:
    """A key that holds dots is found whole. A number picks from a list, from 0."""
    while True:
        if isinstance(node, dict) and path in node:
            return node[path]
        if isinstance(node, dict) and "." in path:
            cuts = [at for at, sign in enumerate(path) if sign == "." and path[:at] in node]
            if not cuts:
                return _ABSENT
            node, path = node[path[: cuts[-1]]], path[cuts[-1] + 1 :]
        elif isinstance(node, list) and (first := path.partition(".")[0]).isdecimal() and int(first) < len(node):
            node, path = node[int(first)], path[len(first) + 1 :]
            if not path:
                return node
        else:
            return _ABSENT


def _find(paths: str | None, scopes: Sequence[Any]) -> Any:
    for scope in scopes if paths else ():
        for path in str(paths).split("|"):
            if (found := follow(scope, path)) is not _ABSENT:
                return found
    return _ABSENT


class JsonDecoder:
    """For one source. It learns the names that Siemens sends apart from the values, by id."""

    def __init__(self, shape: Shape, zone: tzinfo | None = None) -> None:
        self._shape, self._times = shape, Times(shape.time_unit, zone)
        self._good = {str(code).lower() for code in shape.good}
        self._names: dict[str, str] = {}

    def decode(
        self, topic: str, payload: bytes, now: int, wanted: Callable[[tuple[str, ...]], bool] = lambda keys: True
    ) -> Iterator[Sample | PayloadError]:
        """One bad item does not spoil its neighbours: it is given as an error among them."""
        message, shape = parse(payload), self._shape
        if shape.items == "vals" and self._learn_names(message):
            return
        items = _find(shape.items, [message])
        items = message if items is _ABSENT else items
        for item in items if isinstance(items, list) else [items]:
            for keys, scopes in self._fields(topic, item, message):
                try:
                    yield self._sample(keys, scopes, now) if wanted(keys) else Sample(keys, None, math.nan, False)
                except PayloadError as error:
                    yield error

    def _fields(self, topic: str, item: Any, message: Any) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
        shape, scopes = self._shape, [item, message]
        parts = [found for path in (shape.id or "").split("+") if (found := _find(path, scopes)) is not _ABSENT]
        name = "/".join(
            str(each)[:200] for part in parts for each in (part.values() if isinstance(part, dict) else [part])
        )
        if shape.values is None:
            keys = (self._names.get(name, name), name) if name else (topic, topic.rpartition("/")[2])
            yield keys, scopes
            return
        table = item if shape.values == "." else _find(shape.values, [item])
        fields = list(table.items()) if isinstance(table, dict) else []
        for key, field in fields:
            if isinstance(field, dict) and _find(shape.value, [field]) is _ABSENT:
                fields += [(f"{key}.{inner}", each) for inner, each in field.items()]
            else:
                yield (f"{name or topic}/{key}", key), [field, *scopes]

    def _sample(self, keys: tuple[str, ...], scopes: list[Any], now: int) -> Sample:
        shape = self._shape
        value = _find(shape.value, scopes[:1]) if isinstance(scopes[0], dict) else scopes[0]
        if value is _ABSENT:
            raise PayloadError(f"the message has no {str(shape.value).split('|')[0]!r}")
        stamp, quality = _find(shape.time, scopes), _find(shape.quality, scopes)
        time = None if stamp is _ABSENT or stamp is None else self._times.read(stamp, now, keys)
        if quality is _ABSENT or str(quality).lower().removesuffix(".0") in self._good:
            return Sample(keys, time, number(value))
        try:
            return Sample(keys, time, number(value), False)
        except PayloadError:
            return Sample(keys, time, math.nan, False)

    def _learn_names(self, message: Any) -> bool:
        level = [message]
        for key in ("connections", "dataPoints", "dataPointDefinitions"):
            level = [each for node in level if isinstance(found := follow(node, key), list) for each in found]
        if len(self._names) > _MOST_NAMES:
            self._names.clear()
        self._names |= {str(each.get("id")): str(each.get("name")) for each in level if isinstance(each, dict)}
        return bool(level)
