"""A plant's readings over some time, held as arrays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np

from adapters.tables.series import Series
from models.arrays import Floats, Ints
from twin.plant.plant import Plant
from twin.plant.probes import Probe
from twin.records import LONGEST_GAP, Reading
from twin.records.entries import Entry
from twin.times import DAY


def is_long_gap(last: int, following: int) -> bool:
    """Whether the twin jumps from a reading at `last` to the next one. It counts days of the UTC calendar."""
    return following // DAY - last // DAY > LONGEST_GAP // DAY


def delay_of(probe: Probe) -> int:
    """The milliseconds from a lab's sample to its result. A sensor has none."""
    return round(probe.table.delay * DAY) if probe.table.lab else 0


def held_back(reading: Reading, delay: int) -> Iterator[Reading]:
    """The reading, behind a marker that no tag can match, which holds it until the twin's time has come to it."""
    if delay:
        yield Reading(reading.time + delay, "", 0.0)
    yield reading


@dataclass(frozen=True)
class Record:
    """Each tag's readings in its own unit, in order of time, with no time twice. No tag is empty.

    `entries` are all that operators have made, whatever their time, since a later one can correct an earlier day.
    Where some sensors are worked out from raw signals, `series` has their values, and `raw` all that was read.
    """

    series: Mapping[str, Series]
    entries: tuple[Entry, ...] = ()
    raw: Mapping[str, Series] | None = None

    @classmethod
    def of(cls, readings: Iterable[tuple[int, str, float, bool]]) -> Self:
        columns: dict[str, list[tuple[int, float, bool]]] = defaultdict(list)
        for time, tag, value, good in readings:
            columns[tag].append((time, value, good))
        return cls(
            {tag: Series.tidied([Series(*map(np.array, zip(*rows, strict=True)))]) for tag, rows in columns.items()}
        )

    @property
    def as_read(self) -> Mapping[str, Series]:
        """What a twin is given, and a journal keeps."""
        return self.series if self.raw is None else self.raw

    @cached_property
    def start(self) -> int:
        return min(int(each.times[0]) for each in self.as_read.values())

    @cached_property
    def end(self) -> int:
        return max(int(each.times[-1]) for each in self.as_read.values())

    def between(self, start: int | None, end: int | None) -> "Record":
        """Both ends are included."""

        def cut(series: Mapping[str, Series]) -> dict[str, Series]:
            return {tag: part for tag, each in series.items() if len((part := each.between(start, end)).times)}

        return Record(cut(self.series), self.entries, self.raw and cut(self.raw))

    def in_service(self, plant: Plant) -> "Record":
        """With what each sensor read during its outages marked as not good."""
        series = dict(self.series)
        for tag in series.keys() & {name for outage in plant.file.outages.values() for name in outage.of}:
            each = series[tag]
            out = np.array([plant.out_of_service(tag, time) for time in each.times.tolist()], bool)
            series[tag] = Series(each.times, each.values, each.good & ~out)
        return Record(series, self.entries, self.raw)

    def spells(self) -> list["Record"]:
        """Its parts between gaps too long to step through."""
        days = np.unique(np.concatenate([np.unique(each.times // DAY) for each in self.as_read.values()]))
        parts = np.split(days, [at for at in range(1, len(days)) if is_long_gap(days[at - 1] * DAY, days[at] * DAY)])
        return [self.between(int(part[0]) * DAY, int(part[-1] + 1) * DAY - 1) for part in parts]

    def lab_results(self, plant: Plant) -> Iterator[Reading]:
        for tag, each in self.series.items():
            if tag in plant.probes and plant.probes[tag].table.lab:
                rows = zip(each.times.tolist(), each.values.tolist(), each.good.tolist(), strict=True)
                yield from (Reading(time, tag, value, good) for time, value, good in rows)

    def good(self, tag: str) -> tuple[Ints, Floats]:
        each = self.series.get(tag) or Series.tidied([])
        kept = each.good & np.isfinite(each.values)
        return each.times[kept], each.values[kept]

    def readings(self, plant: Plant) -> Iterator[Reading]:
        """In the order in which a live twin would have had them: a lab result comes its `delay` after its sample."""
        series = self.as_read
        tags = sorted(series.keys() & plant.signals.inputs.keys())
        delays = [delay_of(plant.probes[tag]) if tag in plant.probes else 0 for tag in tags]
        days = np.unique(
            np.concatenate([np.unique((series[t].times + d) // DAY) for t, d in zip(tags, delays, strict=True)])
        )
        names = np.array(tags, object)
        for day in days.tolist():
            parts = [
                series[tag].between(day * DAY - delay, (day + 1) * DAY - 1 - delay)
                for tag, delay in zip(tags, delays, strict=True)
            ]
            owners = np.repeat(np.arange(len(tags)), [len(part.times) for part in parts])
            times, values, good = (
                np.concatenate([getattr(part, column) for part in parts]) for column in ("times", "values", "good")
            )
            order = np.argsort(times + np.take(delays, owners), kind="stable")
            columns = (column[order].tolist() for column in (times, names[owners], values, good))
            # The same as calling `Reading` for each row, without running any Python for it.
            readings = map(tuple.__new__, repeat(Reading), zip(*columns, strict=True))
            if any(delays):
                for reading, owner in zip(readings, owners[order].tolist(), strict=True):
                    yield from held_back(reading, delays[owner])
            else:
                yield from readings
