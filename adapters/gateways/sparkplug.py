"""Sparkplug B: births, aliases, deaths and history. Field numbers are those of the Sparkplug 3.0 specification."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from adapters.gateways.samples import MAX_BYTES, MAX_DEPTH, PayloadError, Sample, number

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN, _GOOD = 11, 192
_REBIRTH_EVERY = 60_000
_MOST_NODES, _MOST_METRICS = 1000, 100_000
# A star marks a list. Text is read as bytes, so that one name that is not UTF-8 does not spoil a message.
_MESSAGES = {
    "Payload": "timestamp 1 uint64, metrics 2 *Metric, seq 3 uint64",
    "Metric": "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, is_historical 5 bool, "
    "is_null 7 bool, properties 9 PropertySet, int_value 10 uint32, long_value 11 uint64, float_value 12 float, "
    "double_value 13 double, boolean_value 14 bool, string_value 15 bytes, template 18 Template",
    "PropertySet": "keys 1 *bytes, values 2 *PropertyValue",
    "PropertyValue": "type 1 uint32, int_value 3 uint32",
    "Template": "metrics 2 *Metric",
}


@cache
def payload_type() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    kinds: Any = descriptor_pb2.FieldDescriptorProto
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for key, place, kind in map(str.split, fields.split(",")):
            label, kind = kinds.LABEL_REPEATED if kind[0] == "*" else kinds.LABEL_OPTIONAL, kind.lstrip("*")
            entry = message.field.add(name=key, number=int(place), label=label)
            if kind in _MESSAGES:
                entry.type, entry.type_name = kinds.TYPE_MESSAGE, kind
            else:
                entry.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool: Any = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


@dataclass
class _Node:
    born: bool = False
    birth_number: int | None = None
    sequence: int | None = None
    asked: int | None = None
    aliases: dict[int, str] = field(default_factory=dict)
    types: dict[tuple[str, str], int] = field(default_factory=dict)  # by device and name


class SparkplugDecoder:
    """A sample's keys are `GROUP/NODE/DEVICE/NAME` and `NAME`. A death gives a bad sample for each of its metrics.

    With `rebirth`, `requests` gathers (topic, payload) pairs that ask a node to announce itself again.
    """

    def __init__(self, rebirth: bool = False) -> None:
        self._rebirth = rebirth
        self._nodes: dict[str, _Node] = {}
        self.requests: list[tuple[str, bytes]] = []

    def decode(self, topic: str, payload: bytes, now: int, wanted: object = None) -> Iterator[Sample | PayloadError]:
        _, group, kind, name, device = [*topic.split("/"), "", "", "", ""][:5]
        if kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            return
        message = payload_type()()
        try:
            message.ParseFromString(payload if len(payload) <= MAX_BYTES else b"\xff")
        except (DecodeError, RecursionError):
            raise PayloadError("the payload is not Sparkplug B, or is larger than 1 MB") from None
        place = f"{group}/{name}"
        if place not in self._nodes and len(self._nodes) >= _MOST_NODES:
            raise PayloadError(f"there are more than {_MOST_NODES} Sparkplug nodes; narrow the source's topic")
        node = self._nodes.setdefault(place, _Node())
        birth_number = next((m.long_value or m.int_value for m in message.metrics if m.name == b"bdSeq"), None)
        if kind == "NBIRTH":
            node = self._nodes[place] = _Node(True, birth_number, asked=node.asked)
        if kind != "NDEATH":
            skipped = node.sequence is not None and message.seq != (node.sequence + 1) % 256
            node.sequence = message.seq
            if skipped or not node.born:
                self._ask(node, group, name, now)
        if kind.endswith("DEATH"):
            # A death that the broker held from an earlier connection is not this one's. Its own time is the birth's.
            if kind == "DDEATH" or birth_number == node.birth_number:
                dead = [each for each in node.types if kind == "NDEATH" or each[0] == device]
                yield from (Sample(_keys(place, *each), None, math.nan, False) for each in dead)
            return
        for sample in self._metrics(
            node, place, device, message.metrics, message.timestamp, "", kind.endswith("BIRTH"), 0
        ):
            if isinstance(sample, PayloadError) and "alias" in str(sample):
                self._ask(node, group, name, now)
            yield sample

    def _ask(self, node: _Node, group: str, name: str, now: int) -> None:
        if (
            self._rebirth
            and (node.asked is None or abs(now - node.asked) >= _REBIRTH_EVERY)
            and not set(group + name) & set("+#")
        ):
            node.asked = now
            request = payload_type()(timestamp=now)
            request.metrics.add(name=b"Node Control/Rebirth", timestamp=now, datatype=_BOOLEAN, boolean_value=True)
            self.requests.append((f"spBv1.0/{group}/NCMD/{name}", request.SerializeToString()))

    def _metrics(
        self,
        node: _Node,
        place: str,
        device: str,
        metrics: Iterable[Any],
        time: int,
        prefix: str,
        birth: bool,
        depth: int,
    ) -> Iterator[Sample | PayloadError]:
        for metric in metrics:
            name = prefix + metric.name.decode(errors="replace") if metric.name else node.aliases.get(metric.alias)
            if name is None:
                yield PayloadError(
                    "a metric has an alias that no birth has named; restart the node, or set rebirth = true"
                )
                continue
            if birth and len(node.types) < _MOST_METRICS:
                node.types[device, name] = metric.datatype
                if metric.HasField("alias"):
                    node.aliases[metric.alias] = name
            stamp = metric.timestamp or time
            if metric.HasField("template") and depth < MAX_DEPTH:
                yield from self._metrics(
                    node, place, device, metric.template.metrics, stamp, f"{name}/", birth, depth + 1
                )
            elif stamp >= 10**14 or (metric.is_historical and not stamp):
                yield PayloadError("a metric has no time that can be used")
            elif (value := _value(metric, metric.datatype or node.types.get((device, name), 0))) is not None:
                codes = zip(metric.properties.keys, metric.properties.values, strict=False)
                good = all(code.int_value == _GOOD for key, code in codes if key == b"Quality")
                yield Sample(_keys(place, device, name), stamp or None, value, good and math.isfinite(value))


def _keys(place: str, device: str, name: str) -> tuple[str, ...]:
    return "/".join(filter(None, (place, device, name))), name


def _value(metric: Any, datatype: int) -> float | None:
    """NaN for a null, and None for what is not a number at all."""
    if metric.is_null:
        return math.nan
    for kind in ("int_value", "long_value"):
        if metric.HasField(kind):
            whole, bits = getattr(metric, kind), _SIGNED_BITS.get(datatype)
            # Some senders extend the sign through the whole field, and some do not.
            return float((whole + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1) if bits else whole)
    for kind in ("float_value", "double_value", "boolean_value"):
        if metric.HasField(kind):
            value = float(getattr(metric, kind))
            return value if math.isfinite(value) else math.nan
    try:
        return number(metric.string_value.decode(errors="replace"))
    except PayloadError:
        return None
