"""InfluxQL for Grafana. Names from the plant file get no power over a query, in InfluxDB or in Grafana."""

import re
import zlib
from dataclasses import dataclass
from typing import Any

from adapters.influx.lines import stored_name

Json = dict[str, Any]
_PLAIN = re.compile(r"[\w .:/-]*")


def uid(plant: str, part: str) -> str:
    """At most 40 of the signs that Grafana allows, and the same on every push."""
    return f"at-{re.sub('[^a-zA-Z0-9]', '', plant)[:10]}-{zlib.crc32(plant.encode()):08x}-{part}"[:40]


def equals(key: str, name: str) -> str:
    """Quotes could end a string, and Grafana expands `$` and `[[`. So any other name is spelt out as a pattern."""
    name = stored_name(name)
    if _PLAIN.fullmatch(name):
        return f"\"{key}\" = '{name}'"
    spelt = "".join(each if each.isascii() and each.isalnum() else f"\\x{{{ord(each):x}}}" for each in name)
    return f'"{key}" =~ /^{spelt}$/'


def picked(function: str, *fields: str) -> str:
    return ", ".join(f'{function}("{field}") AS "{field}"' for field in fields)


@dataclass(frozen=True)
class Source:
    """One plant in one data source: its live data, or the replay that the dashboard's variable `run` names."""

    plant: str
    datasource: str
    replay: bool = False

    @property
    def reference(self) -> Json:
        return {"type": "influxdb", "uid": self.datasource}

    def select(self, what: str, measurement: str, rest: str = "", **tags: str) -> str:
        conditions = [equals(key, name) for key, name in {"plant": self.plant, **tags}.items()]
        conditions += ['"run" =~ /^${run:regex}$/'] * self.replay
        name = f"replay_{measurement}" if self.replay else measurement
        return f'SELECT {what} FROM "{name}" WHERE {" AND ".join(conditions)} AND $timeFilter {rest}'.strip()

    def target(self, query: str, alias: str = "$col", form: str = "time_series", name: str = "A") -> Json:
        return {
            "refId": name,
            "datasource": self.reference,
            "rawQuery": True,
            "resultFormat": form,
            "alias": alias,
            "query": query,
        }
