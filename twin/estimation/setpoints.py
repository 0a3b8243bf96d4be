"""What is normal now. For oxygen that follows the set-point in force, which may be read, inferred or scheduled."""

import math

import numpy as np

from models.arrays import Floats
from models.network import Controller
from twin.estimation.forcing import Forcing
from twin.plant.plant import DO_ZERO_ERROR, NORMAL_SHARE
from twin.records.assessment import Normal, Window

_SETTLES_IN = 4.0  # integral times, in which a PI loop that is tuned as usual has followed a step
_LEAST_HOURS = 0.5  # that any loop is given: a blower ramps, and the tank has to take the oxygen up
_AMPLE = 2.0  # g/m3. Nitrifiers gain little from more, so a tank that misses a higher set-point is not short.
_SAME = 0.02  # of the plant file's set-point: a reading this near to it differs only by rounding
_SAME_IF_INFERRED = 0.25  # the same for an inferred one, which wanders with the loop's swings
_LEAST_INFERRED = 1.0  # g/m3. Less may be a long shortage that has been learned as a set-point.


class Setpoints:
    """It keeps nothing: the window holds the last hours' set-points."""

    def __init__(self, forcing: Forcing) -> None:
        self._forcing, self._plant = forcing, forcing.plant
        plant, loops = self._plant, self._plant.layout.controllers
        driven = {each.drives for each in loops}
        values = {each.setpoint: f"{each.setpoint.removesuffix('.setpoint')}.value" for each in loops}
        gates = {gate for name, control in plant.timers for gate in control.gates(name, plant.parts)}
        self._scheduled = {name: plant.network.input_row[value] for name, value in values.items() if value in gates}
        self._loops: dict[str, Controller] = {}
        for tag in plant.oxygen_floors:
            loop = next((e for e in loops if (e.tank, e.signal) == (plant.probes[tag].place, "do")), None)
            if loop and loop.setpoint not in driven and loop.setpoint in {*forcing.series, *self._scheduled}:
                self._loops[tag] = loop
        self.usual = Normal(plant.normal, plant.oxygen_floors, frozenset())

    def normal(self, window: Window, failing: bool) -> Normal:
        """Until a loop has had time to follow a change, what was normal before is normal too.

        While a blower is `failing`, the oxygen that it leaves says nothing about a set-point.
        """
        if not self._loops:
            return self.usual
        plant, ranges, floors, moved = self._plant, dict(self.usual.ranges), dict(self.usual.floors), set()
        taken, scheduled = np.isfinite(window.states[:, 0]), self._on_schedule(window.days)
        for tag, loop in self._loops.items():
            recent = taken & (window.hours[-1] - window.hours <= _settling_hours(loop))
            aims = self._aims(loop, window, scheduled, failing)[recent]
            if (aims != (stated := plant.layout.settings[loop.setpoint])).any():
                moved.add(tag)
                scale, floors[tag] = plant.probes[tag].scale, self._floor(tag, float(aims.min()))
                if tag in ranges:
                    higher = scale.inward(ranges[tag][1]) + max(float(aims.max()) - stated, 0.0)
                    ranges[tag] = scale.outward(floors[tag]), scale.outward(higher)
        return Normal(ranges, floors, frozenset(moved))

    def lowest_ahead(self, tag: str, low: float, day: float, hours: Floats) -> Floats | float:
        """The lowest normal value so many `hours` after a local `day`: `low`, as now, or by a schedule (times, 1)."""
        if (loop := self._loops.get(tag)) is None or loop.setpoint not in self._scheduled:
            return low
        aims, scale = self._on_schedule(day + hours / 24)[loop.setpoint], self._plant.probes[tag].scale
        lows, settling = [scale.outward(self._floor(tag, each)) for each in aims.tolist()], _settling_hours(loop)
        since = hours[:, None] - hours
        lately = np.where((since >= 0) & (since <= settling), lows, math.inf).min(axis=1)
        return np.asarray(np.where(hours <= settling, np.minimum(lately, low), lately)[:, None])

    def _on_schedule(self, days: Floats) -> dict[str, Floats]:
        if not self._scheduled:
            return {}
        inputs = self._plant.schedule(days, self._plant.inputs(len(days)))
        return {name: inputs[:, row, 0] for name, row in self._scheduled.items()}

    def _aims(self, loop: Controller, window: Window, scheduled: dict[str, Floats], failing: bool) -> Floats:
        """At each row of the window. A sensor goes before the schedule.

        An inferred set-point counts only where the air is metered: else a blower at its limit would lower it.
        """
        forcing, name = self._forcing, loop.setpoint
        stated, same = self._plant.layout.settings[name], _SAME
        aims = scheduled.get(name, np.full(len(window.hours), stated))
        if name in forcing.series:
            known = window.values[:, forcing.series.index(name)]
            if forcing.tags[name]:
                aims = np.where(np.isnan(known), aims, known)
            elif name not in scheduled and forcing.tags.get(loop.drives) and not failing:
                aims, same = np.maximum(known, min(_LEAST_INFERRED, stated)), _SAME_IF_INFERRED
        return np.where(np.abs(aims - stated) <= same * stated, stated, aims)

    def _floor(self, tag: str, aim: float) -> float:
        """A `min` that the plant file states is lowered with the set-point, and never raised."""
        plant = self._plant
        usual, stated = plant.oxygen_floors[tag], plant.layout.settings[self._loops[tag].setpoint]
        if aim >= stated:
            return usual if tag in plant.file.normal else max(usual, NORMAL_SHARE * min(aim, _AMPLE))
        return min(usual, max(NORMAL_SHARE, usual / stated) * aim * (aim > DO_ZERO_ERROR))


def _settling_hours(loop: Controller) -> float:
    return max(24 * (_SETTLES_IN * loop.integral_time + loop.lag), _LEAST_HOURS)
