"""Screening: a step's readings through each sensor's checks, before the filter sees them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from models.arrays import Floats
from models.ensemble.summaries import means_and_spreads
from twin.estimation.air_meters import AirMeter
from twin.estimation.checks import Check, Standing
from twin.estimation.cleaning import may_begin, set_aside
from twin.estimation.forcing import Forcing
from twin.estimation.gateway import Gateway
from twin.estimation.pairs import Pairs
from twin.estimation.past import History
from twin.estimation.plain import PlainSensors
from twin.plant.probes import Probe
from twin.records import USABLE, Reading
from twin.records.memory import recalled
from twin.times import HOUR

_GUESSED_AFTER = HOUR // 2  # without readings, after which the filter may move a series freely
ABOVE_SATURATION = 1.8
"""Times the stated DO saturation: water at 0 °C holds that much more than at 25 °C."""
_LARGEST = 1e30  # A larger reading is some system's mark for none.
_GATEWAY = "#gateway"  # its key among the notes, which no tag can be
_SETTING_JUMP = 8.0  # times its jitter: a step of a blower or pump that can explain a jump in a probe

_ByTag = dict[str, float]


class Screened(NamedTuple):
    """One step's readings. `measured` is each tag's mean in its own unit; the rest are in the engine's units.

    `plausible` holds the means that passed their own checks, and `series` those that drive the model, or NaN.
    Both are corrected to the lab's scale, and `labs` are the results that were not spent on that.
    `lateness` is how far back in the step each tag's readings lie on average, as a share of it, unless that
    is zero.
    """

    time: int
    measured: dict[str, float]
    plausible: dict[str, float]
    lateness: dict[str, float]
    series: Floats
    labs: list[Reading]


class Used(NamedTuple):
    """A `reading` with its `noise`, and the `mean` and `spread` of what the members would read."""

    reading: float
    noise: float
    mean: float
    spread: float


class Compared(NamedTuple):
    """The readings that are `used` in this update, by their probes' places among the compared ones.

    The rest is for every compared probe. One is `watching` while it is sound and within its range, also between its
    readings, which come so many `steps` apart.
    """

    used: dict[int, Used]
    noise: Floats
    watching: list[bool]
    steps: list[float]


def _gathered(time: int, readings: Sequence[Reading]) -> tuple[_ByTag, _ByTag, _ByTag, dict[str, int]]:
    """Of each tag's good readings up to `time`: their mean, the last, and their mean age unless that is zero.

    Then the time of its last reading of any quality.
    """
    if readings and readings[0].time == time:  # Often each tag has one good reading, at the step's end.
        times, tags, values, sound = zip(*readings, strict=True)
        if times.count(time) == len(times) and all(sound):
            lone = dict(zip(tags, map(float, values), strict=True))
            if len(lone) == len(tags) and sum(map(abs, values)) < _LARGEST:
                return lone, lone, {}, dict.fromkeys(lone, time)
    means: _ByTag = {}
    ages: _ByTag = {}
    last, seen = {}, {}
    counts: dict[str, int] = {}
    for when, tag, value, good in readings:
        seen[tag] = when
        if good and -_LARGEST < value < _LARGEST:
            last[tag] = value = float(value)
            if tag in means:
                means[tag], counts[tag] = means[tag] + value, counts.get(tag, 1) + 1
            else:
                means[tag] = value
            if when != time:
                ages[tag] = ages.get(tag, 0) + time - when
    for tag, count in counts.items():
        means[tag] /= count
        if tag in ages:
            ages[tag] /= count
    return means, last, ages, seen


def _judge(
    check: Check, time: int, value: float, mean: float, spread: float, alone: bool,
    standing: Callable[[Probe], Standing],
) -> bool:  # fmt: skip
    """Sets a reading against the members' `mean` and `spread`, and tells whether it counts in the update."""
    past = check.history
    was_usable = past.status in USABLE
    if check.fresh:
        top = check.probe.range[1]
        check.compare(time, value, top if mean > top else mean, spread, alone)
    if not was_usable:
        check.reconsider(time, standing(check.probe))
    return past.status in USABLE and (check.fresh or not was_usable)


class Screen:
    """`checks` has one for each live sensor. `compared` are the probes that are set beside the model."""

    def __init__(self, forcing: Forcing, start: int) -> None:
        self._forcing, self._plant = forcing, forcing.plant
        live = [probe for probe in self._plant.probes.values() if not probe.table.lab]
        usual = dict(zip(forcing.series, forcing.usual.tolist(), strict=True))
        most = {"do": ABOVE_SATURATION * max(tank.saturation for tank in self._plant.layout.tanks)}
        self.checks = {
            probe.tag: Check(
                probe, start, self._plant.step, usual.get(probe.drives, 0.0), most.get(probe.signal, math.inf)
            )
            for probe in live
        }
        self._gateway = Gateway()
        # Rain, its forecast, power and its price often come by another way. A set-point stands still in any case.
        self._polled = {p.tag for p in live if p.estimated and not p.table.on_change and p.signal != "setpoint"}
        self._air_meters = [AirMeter(self._plant, probe, self.checks) for probe in live if probe.signal == "air"]
        self.compared = [probe for probe in live if probe.role == "process"]
        self._compared = [(at, probe.tag, self.checks[probe.tag]) for at, probe in enumerate(self.compared)]
        self._sensors = [(tag, check, *check.probe.scale) for tag, check in self.checks.items()]
        self._meters = {name: [self.checks[tag] for tag in tags] for name, tags in forcing.tags.items()}
        self._sensed = [(at, name, checks) for at, (name, checks) in enumerate(self._meters.items()) if checks]
        self._lone_meters = [(at, checks[0].probe.tag, checks[0]) for at, _, checks in self._sensed if len(checks) == 1]
        self._shared_series = [(at, checks) for at, _, checks in self._sensed if len(checks) > 1]
        self._settings = [self._meters[name] for name in forcing.settings]
        # Only an outage can change the answer, so without any it is the same at all times.
        self._may_be_out = {
            tag for tag in self._plant.probes if self._plant.file.outages or self._plant.out_of_service(tag, start)
        }
        self.pairs = Pairs(self._plant)
        self.plain = PlainSensors(self._plant, self.checks)

    def screen(self, time: int, readings: Sequence[Reading]) -> Screened:
        means, last, ages, seen = _gathered(time, readings)
        measured, plausible, lateness = means, {}, {}
        if self._may_be_out:
            readings = [each for each in readings if not self._plant.out_of_service(each.tag, each.time)]
            means, last, ages, seen = _gathered(time, readings)
        stopped = [feed for feed in self._plant.feeds if self._is_stopped(feed, means)] if self._plant.feeds else []
        polled = self._polled
        self._gateway.watch(time, last if last.keys() <= polled else {tag: last[tag] for tag in last if tag in polled})
        any_idle = self._may_be_out or self._gateway.still or stopped
        for tag, check, scale, offset in self._sensors:
            if any_idle and self._is_idle(check, time, seen.get(tag), stopped):
                continue
            if tag in means:
                value = latest = means[tag] * scale + offset
                if last is not means:
                    latest = last[tag] * scale + offset
                    if tag in ages:
                        lateness[tag] = ages[tag] / self._plant.step
                if check.take_sound(time, value, latest, seen[tag]):
                    plausible[tag] = value
                    continue
                passed = check.screen(time, value, latest, seen[tag])
            else:
                passed = check.screen(time, None, None, seen.get(tag))
            if passed is not None:
                plausible[tag] = passed
        for meter in self._air_meters:
            meter.verify(time, plausible)
        self.plain.follow(time, plausible)
        only_live = seen.keys() <= self.checks.keys()
        labs = [] if only_live else [each for each in readings if each.good and each.tag not in self.checks]
        if self.pairs:
            plausible = self.pairs.corrected(time, plausible)
            labs = self.pairs.learn(time, self._series(plausible)[0], labs)
        return tuple.__new__(Screened, (time, measured, plausible, lateness, self._series(plausible), labs))

    def compare(
        self,
        time: int,
        expected: Floats,
        plausible: dict[str, float],
        calm: bool,
        standing: Callable[[Probe], Standing],
    ) -> Compared:
        """Judges each compared probe's `plausible` reading against the members' `expected` (probes, members).

        Only while the plant is `calm` can a jump count against a probe. `standing` says for how long it may.
        The readings of probes that are being cleaned are taken out of `plausible`.
        """
        mean, spread = means_and_spreads(expected).tolist()
        steady, alone = True, False
        for at, tag, check in self._compared:
            if tag in plausible and (not check.is_steady(plausible[tag], mean[at]) or may_begin(check)):
                steady, alone = False, self._count_jumps(time, mean, plausible, calm) == 1 and calm
                break
        used, noise, watching, steps = {}, [1.0] * len(mean), [], []
        for at, tag, check in self._compared:
            if tag in plausible:
                value, counts = plausible[tag], check.fresh
                noise[at] = its_noise = check.noise(mean[at])
                if not steady:
                    counts = _judge(check, time, value, mean[at], spread[at], alone, standing)
                    if check.history.status == "saturated":  # It says nothing against members above its range.
                        counts &= mean[at] < value + spread[at]
                        np.minimum(expected[at], value, out=expected[at])
                        (mean[at],), (spread[at],) = means_and_spreads(expected[at : at + 1]).tolist()
                elif counts:
                    check.track(value - mean[at], its_noise)
                if counts:
                    used[at] = tuple.__new__(Used, (value, its_noise, mean[at], spread[at]))
            watching.append(check.history.status in ("ok", "spike", "cleaning"))
            steps.append(check.steps_apart())
        return tuple.__new__(Compared, (used, np.array(noise), watching, steps))

    def is_guessed(self, time: int, series: str) -> bool:
        """Whether no sound sensor has read this series lately."""
        for check in self._meters[series]:
            past = check.history
            if past.status in USABLE and (
                past.last_good == time or time - (past.last_good or 0) <= max(_GUESSED_AFTER, 2 * past.gap)
            ):
                return False
        return True

    def any_guessed(self, time: int) -> bool:
        """The same for any series that has a sensor."""
        for _, name, checks in self._sensed:
            past = checks[0].history
            if (past.last_good != time or past.status != "ok") and self.is_guessed(time, name):
                return True
        return False

    def notes(self) -> dict[str, Any]:
        return {tag: asdict(check.history) for tag, check in self.checks.items()} | {_GATEWAY: asdict(self._gateway)}

    def recall(self, notes: dict[str, Any]) -> None:
        self._gateway = recalled(Gateway, notes.get(_GATEWAY, {}))
        for tag in self.checks.keys() & notes.keys():
            self.checks[tag].history = recalled(History, notes[tag])

    def _count_jumps(self, time: int, mean: list[float], plausible: dict[str, float], calm: bool) -> int:
        """Of the probes, once those that are being cleaned are set aside. A step of blowers or pumps counts as one."""
        more_air, any_step = self._setting_steps(time)
        present = [(check, mean[at]) for at, tag, check in self._compared if tag in plausible]
        set_aside(time, present, plausible, more_air, calm)
        jumps = int(any_step)
        for check, its_own in present:
            if check.history.status == "cleaning":
                del plausible[check.probe.tag]
            elif check.fresh and check.jumped(plausible[check.probe.tag], its_own):
                jumps += 1
        return jumps

    def _is_idle(self, check: Check, time: int, seen: int | None, stopped: list[str]) -> bool:
        """Tells a check that its sensor is serviced, behind a frozen gateway, or in a `stopped` feed, if it is."""
        probe = check.probe
        if probe.tag in self._may_be_out and self._plant.out_of_service(probe.tag, time):
            check.service(time)
        elif probe.tag in self._gateway.still:
            check.freeze(time, seen)
        elif probe.role == "feed" and seen is not None and probe.place in stopped:
            check.rest(time, seen)
        else:
            return False
        return True

    def _is_stopped(self, feed: str, means: dict[str, float]) -> bool:
        """Whether a sound meter of this feed shows no flow, or did so last, for its pipe takes a while to fill."""
        for tag in self._forcing.tags.get(f"{feed}.flow", ()):
            meter = self.checks[tag]
            flows = meter.history.value, meter.probe.scale.inward(means.get(tag, math.nan))
            if meter.history.status in (*USABLE, "waiting") and any(
                meter.failures.reads_nothing(meter.history, flow) for flow in flows[not meter.history.count :]
            ):
                return True
        return False

    def _series(self, plausible: dict[str, float]) -> Floats:
        """Several meters of one series are averaged."""
        series = [math.nan] * len(self._meters)
        for at, tag, check in self._lone_meters:
            if tag in plausible and check.history.status in USABLE:
                series[at] = plausible[tag]
        for at, checks in self._shared_series:
            if values := [plausible[each.probe.tag] for each in checks if each.probe.tag in plausible and each.usable]:
                series[at] = sum(values) / len(values)
        return np.array(series, float)

    def _setting_steps(self, time: int) -> tuple[bool, bool]:
        """Whether a blower or pump has just stepped up, and whether one has stepped either way."""
        up = either = False
        for checks in self._settings:
            for check in checks:
                past = check.history
                if abs(past.change) > _SETTING_JUMP * past.jitter and time - past.same_since <= self._plant.step:
                    up, either = up or past.change > 0, True
                    break
        return up, either
