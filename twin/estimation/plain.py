"""Plain sensors, which the model does not explain: what is usual for each, its estimate, and its excursions.

A sensor's *level* is the median of its latest readings, so that a spike or a cleaning does not count. Its usual range
is what the level stays within on three days of four. An excursion is a level beyond a fence outside that range, as in
Tukey's rule for outliers.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from statistics import median
from typing import Any

import numpy as np

from twin.estimation.checks import Check
from twin.plant.plain import OTHER, QUANTITIES
from twin.plant.plant import Plant
from twin.plant.probes import Probe
from twin.plant.routing import INFLUENT
from twin.records import Band
from twin.records.excursions import Excursion
from twin.records.memory import recalled
from twin.times import DAY, HOUR, MINUTE

# The level is a median over so long, and so follows a change after half of it. A slug passes the inlet in minutes.
_SPAN, _INLET_SPAN = 2 * HOUR, 15 * MINUTE
_LEAST_READINGS = 3  # in a level, however far apart they come: one reading alone proves nothing
_DAYS, _LEAST_DAYS = 14, 3  # that the usual range is taken from: two of each weekday, and enough to have a middle
_USUAL_SHARE = 0.75  # of the days, on which the level stays within an end of the usual range
_FENCE = 0.75  # of the usual range's width, beyond its ends: about four deviations from the middle, for normal noise
_FENCE_NOISES = 4.0  # standard deviations of the sensor's noise, at the least
_FEW_DAYS = 3.0  # The fence is further out by this over the number of days, since a few show little of the range.
_BACK = 0.5  # of the way from the range to the fence, within which the sensor is back
_OVER_AFTER = 6 * HOUR  # back or unheard, so that a level which comes and goes is one excursion
_NEW_USUAL = 7 * DAY  # after which a level that has not come back is the usual one
_FADING = 8 * HOUR  # in which the estimate of a sensor that is out goes from its last reading to its usual middle
_WITNESS_FOR = 12 * HOUR  # after an excursion at the inlet: about the time that water stays in the tanks
_Z95 = 1.645


def at_inlet(probe: Probe) -> bool:
    """Whether it tells what the influent is like, and so could witness a discharge."""
    return probe.place == INFLUENT and probe.signal != "pressure"


@dataclass
class Habits:
    """One sensor's `latest` times and readings, and for each of its last `days` the number, low level and high level.

    `usual` is its range, or empty while too few days are known. It stands still during an excursion, and
    leaves out the `troubled` days, which began in one.
    """

    latest: list[list[float]] = field(default_factory=list)
    days: list[list[float]] = field(default_factory=list)
    usual: list[float] = field(default_factory=list)
    troubled: list[int] = field(default_factory=list)


class PlainSensor:
    """`excursion` is the one under way, or else the last."""

    def __init__(self, plant: Plant, check: Check) -> None:
        self.check, self.probe = check, check.probe
        self._quantity, stated = QUANTITIES[self.probe.signal], plant.file.normal.get(self.probe.tag)
        ends = (stated.min, stated.max) if stated else (None, None)
        self._stated = [None if end is None else float(self.probe.scale.inward(end)) for end in ends]
        self._span = _INLET_SPAN if at_inlet(self.probe) else _SPAN
        self.habits = Habits()
        self.excursion: Excursion | None = None

    def is_open(self, time: int) -> bool:
        return self.excursion is not None and time - self.excursion.last_out < _OVER_AFTER

    def follow(self, time: int, value: float | None) -> None:
        """On every step, with the reading if there is a sound one."""
        if self.check.history.status == "serviced":
            self.excursion = None
        if value is None:
            return
        latest = self.habits.latest
        latest.append([time, value])
        while len(latest) > _LEAST_READINGS and latest[0][0] <= time - self._span:
            del latest[0]
        # After a gap the span has to fill again, or a sensor's first few readings would pass for a lasting change.
        if len(latest) >= _LEAST_READINGS and latest[-1][0] - latest[0][0] >= self._span / 2:
            latest[:] = [each for each in latest if time - each[0] <= max(self._span, 4 * self.check.history.gap)]
            if len(latest) >= _LEAST_READINGS:
                level = median(each[1] for each in latest)
                self._learn(time, level)
                self._judge(time, level)

    def estimate(self, time: int) -> Band:
        """In the engine's units: the reading within its noise, or for a sensor that is out, its usual range."""
        habits, probe = self.habits, self.probe
        if not habits.latest:
            low, high = probe.range if probe.signal == OTHER and probe.table.range else self._quantity.typical
            band = [low, (low + high) / 2, high]
        else:
            (then, value), lows, highs = habits.latest[-1], *([day[at] for day in habits.days] for at in (1, 2))
            low, high = habits.usual or (min(lows, default=value), max(highs, default=value))
            kept = 1.0 if self.check.usable else math.exp((then - time) / _FADING)
            middle, noise = value + (1 - kept) * ((low + high) / 2 - value), _Z95 * self._noise(value)
            low, high = (value, value) if self.check.usable else (min(low, middle), max(high, middle))
            band = [low - noise, middle, high + noise]
        return Band(*(float(min(max(each, probe.range[0]), probe.range[1])) for each in band))

    def _noise(self, value: float) -> float:
        return math.hypot(self.probe.noise[0], self.probe.noise[1] * value)

    def _learn(self, time: int, level: float) -> None:
        days = self.habits.days
        if not days or days[-1][0] != time // DAY:
            self._review_usual(time)
            days[:] = [*days[1 - _DAYS :], [time // DAY, level, level]]
        days[-1][1:] = min(days[-1][1], level), max(days[-1][2], level)

    def _review_usual(self, time: int) -> None:
        """As a day begins. An excursion counts as one day, so that a long trouble does not hide the next."""
        habits = self.habits
        if self.excursion and self.is_open(time) and habits.usual:
            if time - self.excursion.since < _NEW_USUAL:
                habits.troubled = [*habits.troubled[1 - _DAYS :], time // DAY]
                return
            habits.troubled = []
        if len(counted := [day for day in habits.days if day[0] not in habits.troubled]) >= _LEAST_DAYS:
            _, lows, highs = np.array(counted).T
            habits.usual = [float(np.quantile(lows, 1 - _USUAL_SHARE)), float(np.quantile(highs, _USUAL_SHARE))]

    def _fence(self, rising: bool) -> tuple[float, float] | None:
        """One end of the range, and how far beyond it the fence stands."""
        if (stated := self._stated[rising]) is not None:
            return stated, 0.0
        if not (usual := self.habits.usual):
            return None
        end, (amount, share) = usual[rising], self._quantity.rise if rising else self._quantity.fall
        spread = _FENCE * (usual[1] - usual[0]) * (1 + _FEW_DAYS / len(self.habits.days))
        return end, max(spread, amount, share * abs(end), _FENCE_NOISES * self._noise(end))

    def _judge(self, time: int, level: float) -> None:
        ours = self.excursion if self.is_open(time) else None
        for sign in (-1, 1):
            if (fence := self._fence(sign > 0)) is None:
                continue
            (end, margin), going_on = fence, ours is not None and ours.rose == (sign > 0)
            if sign * (level - end) <= margin * (_BACK if going_on and ours and ours.lasts else 1.0):
                continue
            if ours and going_on:
                furthest = sign * max(sign * level, sign * ours.furthest)
                self.excursion = replace(ours, last_out=time, furthest=furthest, lasts=True)
            else:
                began = next(int(at) for at, value in self.habits.latest if sign * (value - end) > margin)
                stated = self._stated[sign > 0] is not None
                self.excursion = Excursion(self.probe.tag, ours.since if ours else began, time, level, end, stated)
            return
        if ours:
            self.excursion = replace(ours, lasts=False)


class PlainSensors:
    """All of a plant's. Nothing here reaches the filter."""

    def __init__(self, plant: Plant, checks: Mapping[str, Check]) -> None:
        self._sensors = {tag: PlainSensor(plant, check) for tag, check in checks.items() if check.probe.role == "plain"}
        self._time = 0

    def follow(self, time: int, plausible: Mapping[str, float]) -> None:
        self._time = time
        for tag, sensor in self._sensors.items():
            sensor.follow(time, plausible.get(tag) if sensor.check.usable else None)

    def estimates(self) -> dict[str, Band]:
        """In each tag's own unit."""
        if not self._sensors:
            return {}
        return {
            tag: Band(*map(sensor.probe.scale.outward, sensor.estimate(self._time)))
            for tag, sensor in self._sensors.items()
        }

    def excursions(self) -> tuple[Excursion, ...]:
        """Those that are not yet over, oldest first."""
        if not self._sensors:
            return ()
        found = [each.excursion for each in self._sensors.values() if each.excursion and each.is_open(self._time)]
        return tuple(sorted(found, key=lambda each: each.since))

    def inlet_excursions(self) -> list[Excursion]:
        """The excursions at the inlet whose water is still in the tanks."""
        found = [each.excursion for each in self._sensors.values() if each.excursion and at_inlet(each.probe)]
        return [each for each in found if self._time - each.last_out < _WITNESS_FOR]

    def notes(self) -> dict[str, Any]:
        return {
            tag: asdict(each.habits) | {"excursion": each.excursion and asdict(each.excursion), "of": each.probe.signal}
            for tag, each in self._sensors.items()
        }

    def recall(self, notes: Mapping[str, Any]) -> None:
        for tag, sensor in self._sensors.items():
            if (saved := notes.get(tag)) and saved["of"] == sensor.probe.signal:
                sensor.habits = recalled(Habits, saved)
                sensor.excursion = saved["excursion"] and recalled(Excursion, saved["excursion"])
