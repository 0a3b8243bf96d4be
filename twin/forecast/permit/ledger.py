"""What has counted towards the permit: the twin's estimates by the day, and the lab's results."""

import math
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from models.arrays import Floats, averaged
from models.compiling import unchecked
from models.forecasting.daily import FLOWING, HIGH, KNOWN, LEVEL, LOW, MASS, RESULTS, VOLUME, add_step
from twin.forecast.permit import days
from twin.forecast.permit.figures import figure, in_season, unit_of
from twin.plant.periods import day_of, midnight
from twin.plant.plant import Plant
from twin.plant.readouts import Readouts
from twin.plant.terms import Term
from twin.records import USABLE, Reading
from twin.records.assessment import Assessment
from twin.records.memory import Views, by_name, refill
from twin.records.permit import Account
from twin.times import DAY

KEPT = 400
"""Days: a year, and a month for its last lab results."""
_TYPICAL = 14  # recent days, whose flow stands in for that of a sample from a day that the twin did not see
_add_step = unchecked(add_step)


class Ledger:
    """A step counts while some live sensor is sound. A day's lab result takes the place of that day's estimate."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.today = plant, 0
        self._names = days.names_of(plant.permit.terms)
        self._sums = np.repeat(days.blank(KEPT), len(self._names), axis=2)  # The last day is today.
        read_as, streams = days.read_as(plant), [days.stream_of(plant, name) for name in self._names]
        series = [name for name, *_ in read_as]
        self._streams = np.array([series.index(stream) for stream, _ in streams], np.int64)
        self._units = np.array([(*(scale or (1.0, 0.0)), times_as_much) for *_, scale, times_as_much in read_as], float)
        self._least = np.array([least for _, least in streams], float)
        self._labs = {name: plant.permit.labs(name) for name in self._names}
        self._results: dict[str, dict[int, tuple[int, float]]] = {t: {} for each in self._labs.values() for t in each}
        """By tag and time of sampling: the day that it counts for, and the result in the engine's unit."""
        self._readouts = Readouts(plant, [n for n in days.sources(plant) if n not in (*plant.probes, *plant.figures)])
        self._delivered = None if plant.cycles else set(self._readouts.names)
        self._shown = [source for _, source, *_ in read_as]
        self._unmodelled = [name for name in self._names if not plant.permit.modelled(name)]

    def record(self, now: Assessment, readings: Iterable[Reading]) -> None:
        """On every step, which belongs to the day that it ends."""
        if not self._names:
            return
        read, estimates, heard = self._unshown(now), now.estimates, not now.sensors
        for name in self._shown:
            if name in estimates:
                read[name] = estimates[name].p50
        for health in now.sensors.values():
            if heard := health.status in USABLE:
                break
        for name in self._unmodelled:
            if name not in now.sensors or not now.sensors[name].usable:
                read.pop(name, None)
        self.add(now.time, self.plant.step, read if heard else {})
        if self._results:
            self.add_results(readings)

    def _unshown(self, now: Assessment) -> dict[str, float]:
        """What the permit needs beside the estimates.

        The filter's flows are those of the step that has ended, so the model is read anew where they start and stop.
        """
        names = self._readouts.names
        if self._delivered is not None and now.delivered.keys() >= self._delivered:
            return {name: now.delivered[name] for name in names}
        network = self.plant.network
        inputs = averaged(now.inputs)[None, :, None]
        state = averaged(now.belief.members[: len(network.states)])[:, None]
        run = network.run(state, np.zeros(1), inputs, self._readouts.wanted)
        return dict(zip(names, self._readouts.finish(run.values).ravel().tolist(), strict=True))

    def add(self, time: int, span: int, read: Mapping[str, float]) -> None:
        """The `span` up to a time, in which the signals were as `read`, in their own units."""
        if (day := day_of(time - 1, self.plant.zone)) > self.today:
            self._turn_to(day)
        values = np.array([read.get(source, math.nan) for source in self._shown], float)
        _add_step(values, self._units, self._streams, self._least, span / DAY, self._sums)

    def add_results(self, readings: Iterable[Reading]) -> None:
        """A composite counts for the day that holds most of it. A result given again replaces the first."""
        for time, tag, value, good in readings:
            if tag in self._results:
                probe = self.plant.probes[tag]
                day = day_of(time - DAY // 2 * (probe.table.lab == "composite"), self.plant.zone)
                self._results[tag].pop(time, None)
                if good and probe.range[0] <= probe.scale.inward(value) <= min(probe.range[1], 1e7):
                    scale = next(each[tag] for each in self._labs.values() if tag in each)
                    self._results[tag][time] = day, scale.inward(value)

    def _estimated(self, name: str, first: int, last: int) -> Floats:
        """The sums of the twin's estimates in some days, both ends included."""
        start, end, column = max(first, self.today - KEPT + 1), min(last, self.today) + 1, self._names.index(name)
        held = slice(start - self.today - 1 + KEPT, end - self.today - 1 + KEPT)
        if start == first < end == last + 1:
            return self._sums[:, held, column : column + 1].copy()
        sums = days.blank(last - first + 1)
        if start < end:
            sums[:, start - first : end - first, 0] = self._sums[:, held, column]
        return sums

    def window(self, name: str, first: int, last: int, lab_only: bool = False) -> Floats:
        """The same, with the lab's results in their place. With `lab_only`, those days alone count, each whole."""
        sums = self._estimated(name, first, last)
        if not self._labs[name]:
            return sums
        own = self._sums[..., self._names.index(name)]
        results: dict[int, list[float]] = {}
        for day, value in (each for tag in self._labs[name] for each in self._results[tag].values()):
            if first <= day <= last:
                results.setdefault(day - first, []).append(value)
        for at, values in results.items():
            one, mean = sums[:, at, 0], sum(values) / len(values)
            if not one[KNOWN]:
                known, volume = own[[KNOWN, VOLUME]][:, own[KNOWN] > 0][:, -_TYPICAL:].sum(axis=1)
                one[KNOWN], one[VOLUME] = 1.0, volume / known if known else self.plant.file.influent.flow
            one[[FLOWING, LEVEL, MASS, RESULTS]] = one[KNOWN], mean * one[KNOWN], mean * one[VOLUME], len(values)
            one[LOW], one[HIGH] = np.fmin(one[LOW], min(values)), np.fmax(one[HIGH], max(values))
        return days.whole(days.only(sums, sums[RESULTS, :, 0] > 0)) if lab_only else sums

    def counted(self, term: Term, first: int, last: int, lab_only: bool = False) -> tuple[Floats, Floats]:
        """What counts for a limit in some days: the sums of its signal, and of the influent's if it is a removal."""
        lab_only = lab_only or term.lab_only
        out = in_season(term, first, self.window(term.tag, first, last, lab_only))
        return out, in_season(term, first, self.window(term.inlet, first, last, lab_only)) if term.inlet else out

    def accounts(self, first: int, last: int) -> Iterator[Account]:
        """For each limit, every period that touches some days and in which anything has counted."""
        zone = self.plant.zone
        for term in self.plant.permit.terms:
            for start, end in dict.fromkeys(term.period.span(day, term.season) for day in range(first, last + 1)):
                out, inlet = self.counted(term, start, end)
                value, limit, broken, _ = figure(term, out, inlet)
                if np.isfinite(value[0]):
                    when, amounts = (midnight(start, zone), midnight(end + 1, zone)), out.sum(axis=(1, 2))
                    yield Account(
                        term.tag, term.text, *when, float(value[0]), float(limit[0]), unit_of(term), bool(broken[0]),
                        float(amounts[KNOWN]), int(amounts[RESULTS]),
                    )  # fmt: skip

    def frozen(self) -> Self:
        """A copy that stays as this is now."""
        other = copy(self)
        other._sums, other._results = self._sums.copy(), {tag: dict(each) for tag, each in self._results.items()}
        return other

    def views(self) -> Views:
        return by_name("ledger", self._names, self._sums, 2)

    def notes(self) -> dict[str, Any]:
        return {
            "today": self.today,
            "results": {t: [[at, *r] for at, r in each.items()] for t, each in self._results.items()},
        }

    def recall(self, saved: Views, notes: Mapping[str, Any]) -> None:
        """A signal that had no limit before starts with nothing."""
        refill(self.views(), saved)
        self.today = notes.get("today", 0)
        for tag in self._results:
            self._results[tag] = {time: (day, value) for time, day, value in notes.get("results", {}).get(tag, ())}

    def _turn_to(self, day: int) -> None:
        passed = min(day - self.today, KEPT)
        self._sums[:, : KEPT - passed] = self._sums[:, passed:].copy()
        self._sums[:, KEPT - passed :], self.today = days.blank(1), day
        for tag, results in self._results.items():
            self._results[tag] = {time: each for time, each in results.items() if each[0] > day - KEPT}
