"""Courses of action, each run through the same sampled futures so that they differ only by the action."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints
from models.driving.paths import paired_normals
from twin.errors import InputError
from twin.forecast.carrying import carries_of
from twin.forecast.permit.days import sources
from twin.forecast.process import TOLERANCE, Ahead, Drive, Scenario
from twin.forecast.tendency import run_with_sources
from twin.forecast.whatif import operated
from twin.planning.biomass import biomass_of, stocks
from twin.planning.levers import Lever
from twin.planning.snapshot import Snapshot
from twin.planning.trust import Fit
from twin.plant.plant import Plant
from twin.plant.readouts import Readouts
from twin.records.assessment import Draws
from twin.times import DAY, HOUR, QUARTER, local_days

MEMBERS = 64
"""Sampled futures. A search runs a few of them for each course, and its result is judged on all."""
HOURS = 24
"""That a plan covers."""
_AFTER = 8 * HOUR  # that are run beyond the plan: about the time for the last hour's water to reach the outfall
_SETTLING_HOURS = 4.0  # in which the model's own error takes over from the filter's corrected state


class Tried(NamedTuple):
    """`read[name]` is (times, members), in the engine's units. `biomass` is (kinds, members), at the run's end."""

    read: dict[str, Floats]
    biomass: Floats

    def of(self, members: Ints | slice) -> "Tried":
        return Tried({name: values[:, members] for name, values in self.read.items()}, self.biomass[:, members])


def hour_starts(plant: Plant, time: int) -> Ints:
    """Now, the whole local hours from the first that is at least half an hour off, and the end of the plan."""
    hour = 24 * local_days([time], plant.zone)[0]
    nearest = time + round(60 * (round(hour) - hour)) * HOUR // 60
    return np.array([time, *(nearest + HOUR * np.arange(1, HOURS)), time + DAY])


class Trials:
    """A course is an array (HOURS + 1, levers): the values in each hour of the plan, and then those after it.

    NaN leaves a lever as it is now. `starts` are the times at which the rows begin: now, and then whole local hours.
    """

    def __init__(self, now: Snapshot, levers: Sequence[Lever], fits: Mapping[str, Fit]) -> None:
        self.now, self.plant, self.levers = now, now.forcing.plant, levers
        plant, time = self.plant, now.belief.time
        self._as_now = Scenario(held=tuple(now.forcing.read_setpoints))
        self._variants: dict[tuple[float, ...], tuple[Drive, Readouts]] = {}
        self.names = list(dict.fromkeys([*fits, *plant.figures, *sources(plant), *now.meter.names]))
        drive = self._variant(np.full(len(levers), np.nan))[0]
        self.times, self._usual = drive.times, drive.inputs[0].mean(axis=1)
        self.grid = drive.grid[: DAY // QUARTER + 1]
        self.starts = hour_starts(plant, time)
        self._slots = np.searchsorted(self.starts, self.times, side="right") - 1
        self._biomass = biomass_of(plant.network, drive.state[:, :1], drive.inputs[0, :, :1])
        self._offsets = np.array([now.belief.offsets.get(name, 0.0) for name in self.names])[:, None]
        random, grown = now.belief.random(Draws.PLAN), -np.expm1((time - self.times) / HOUR / _SETTLING_HOURS)
        self._errors = {
            tag: (fit.floor, np.expm1(grown[:, None] * (fit.bias + fit.error * paired_normals(random, MEMBERS))))
            for tag, fit in fits.items()
        }
        self._carries = carries_of(plant, self.names, list(fits))

    def present(self) -> Floats:
        """Each lever's value now."""
        return np.array([self._usual[[*each.rows]].mean() if each.rows else each.usual for each in self.levers])

    def run(self, courses: Sequence[Floats], members: Ints) -> list[Tried | None]:
        """None for a course that the plant cannot take. Those that share a network are run as one ensemble."""
        results: list[Tried | None] = [None] * len(courses)
        keys = [self._key(course[0]) for course in courses]
        for key in dict.fromkeys(keys):
            places = [at for at, each in enumerate(keys) if each == key]
            try:
                drive, readouts = self._variant(courses[places[0]][0])
            except InputError:
                continue
            batch = self._run(drive, readouts, [courses[at] for at in places], members)
            for at, tried in zip(places, batch, strict=True):
                results[at] = tried
        return results

    def _run(self, drive: Drive, readouts: Readouts, courses: list[Floats], members: Ints) -> list[Tried | None]:
        plant, every = readouts.plant, np.tile(members, len(courses))
        inputs, hourly = drive.inputs.take(every, axis=2), np.stack(courses, axis=-1)[self._slots]
        for at, lever in enumerate(self.levers):
            for row in lever.rows:
                values = np.repeat(hourly[:, at], len(members), axis=1)
                inputs[:, row] = np.where(np.isnan(values), inputs[:, row], values)
        tendency, state = self.now.belief.tendency, drive.state[:, every]
        run = run_with_sources(tendency, plant, state, self.times, inputs, readouts.wanted, TOLERANCE)
        read = self._corrected(readouts.finish(run.values) + self._offsets, every)
        biomass = stocks(plant.network, run.state, self._biomass)
        parts = (slice(at, at + len(members)) for at in range(0, len(every), len(members)))
        whole = Tried(dict(zip(self.names, read.swapaxes(0, 1), strict=True)), biomass)
        return [None if run.lost[part].any() else whole.of(part) for part in parts]

    def _corrected(self, read: Floats, members: Ints) -> Floats:
        """Each member takes its own draw of the model's error at each probe, and so do the figures downstream."""
        corrected = read.copy()
        moves = [(at, at, at, 1.0) for at in range(len(self._errors))] + [each[:4] for each in self._carries]
        for figure, sensor, outlet, share in moves:
            floor, error = self._errors[self.names[sensor]]
            corrected[:, figure] += share * (read[:, outlet] + floor) * error[:, members]
        return np.asarray(np.maximum(corrected, 0.0, out=corrected))

    def _key(self, values: Floats) -> tuple[float, ...]:
        built_in = (value for value, lever in zip(values.tolist(), self.levers, strict=True) if not lever.rows)
        return tuple(-1.0 if np.isnan(value) else value for value in built_in)

    def _variant(self, values: Floats) -> tuple[Drive, Readouts]:
        """The plant with the levers that are part of its network at these `values`. Raises InputError."""
        if (key := self._key(values)) not in self._variants:
            built_in = [lever for lever in self.levers if not lever.rows]
            changes = {each.key: value for each, value in zip(built_in, key, strict=True) if value >= 0}
            plant: Plant = operated(self.plant, changes)
            quarters = (DAY + _AFTER) // QUARTER
            drive = Ahead(self.now.belief, self.now.forcing, self._as_now, MEMBERS, quarters).drive(plant)
            self._variants = dict(list(self._variants.items())[-7:])  # Each holds megabytes.
            self._variants[key] = drive, Readouts(plant, self.names)
        return self._variants[key]
