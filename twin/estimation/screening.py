"""Screening: a step's readings through each sensor's checks, before the filter sees them."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from models.arrays import Floats
from models.estimation.kalman import means_and_spreads
from twin.estimation.air_meters import AirMeter
from twin.estimation.checks import Check, Standing
from twin.estimation.cleaning import set_aside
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
_GATEWAY = "#gateway"  # its key among the notes, which no tag can be
_SETTING_JUMP = 8  # times its jitter: a step of a blower or pump that can explain a jump in a probe


class Screened(NamedTuple):
    """One step's readings. `measured` is each tag's mean in its own unit; the rest are in the engine's units.

    `plausible` holds the means that passed their own checks, and `series` those that drive the model, or NaN.
    Both are corrected to the lab's scale, and `labs` are the results that were not spent on that.
    `lateness` is how far back in the step each tag's readings lie on average, as a share of it.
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


def _good(readings: Sequence[Reading]) -> dict[str, list[Reading]]:
    good: dict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        if reading.good and abs(reading.value) < 1e30:
            good[reading.tag].append(reading)
    return good


def _means(groups: dict[str, list[Reading]]) -> dict[str, float]:
    return {
        tag: float(group[0].value) if len(group) == 1 else sum(each.value for each in group) / len(group)
        for tag, group in groups.items()
    }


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
        self._compared_checks = [self.checks[probe.tag] for probe in self.compared]
        self._meters = {name: [self.checks[tag] for tag in tags] for name, tags in forcing.tags.items()}
        # Only an outage can change the answer, so without any it is the same at all times.
        self._may_be_out = {
            tag for tag in self._plant.probes if self._plant.file.outages or self._plant.out_of_service(tag, start)
        }
        self.pairs = Pairs(self._plant)
        self.plain = PlainSensors(self._plant, self.checks)

    def screen(self, time: int, readings: Sequence[Reading]) -> Screened:
        good = _good(readings)
        measured = means = _means(good)
        if self._may_be_out:
            readings = [each for each in readings if not self._plant.out_of_service(each.tag, each.time)]
            means = _means(good := _good(readings))
        seen = {each.tag: each.time for each in readings}
        plausible, lateness = {}, {}
        stopped = [feed for feed in self._plant.feeds if self._is_stopped(feed, means)]
        self._gateway.watch(time, {tag: group[-1].value for tag, group in good.items() if tag in self._polled})
        for tag, check in self.checks.items():
            if tag in self._may_be_out and self._plant.out_of_service(tag, time):
                check.service(time)
                continue
            if tag in self._gateway.still:
                check.freeze(time, seen.get(tag))
                continue
            if check.probe.role == "feed" and tag in seen and check.probe.place in stopped:
                check.rest(time, seen[tag])
                continue
            value = last = None
            if group := good.get(tag):
                value = last = check.probe.scale.inward(means[tag])
                ago: float = time - group[0].time
                if len(group) > 1:
                    last = check.probe.scale.inward(group[-1].value)
                    ago = sum(time - each.time for each in group) / len(group)
                lateness[tag] = ago / self._plant.step
            if (value := check.screen(time, value, last, seen.get(tag))) is not None:
                plausible[tag] = value
        for meter in self._air_meters:
            meter.verify(time, plausible)
        self.plain.follow(time, plausible)
        labs = [reading for reading in readings if reading.good and reading.tag not in self.checks]
        if self.pairs:
            plausible = self.pairs.corrected(time, plausible)
            labs = self.pairs.learn(time, self._series(plausible)[0], labs)
        return Screened(time, measured, plausible, lateness, self._series(plausible), labs)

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
        (mean, spread), checks = means_and_spreads(expected).tolist(), self._compared_checks
        present = [(at, check) for at, check in enumerate(checks) if check.probe.tag in plausible]
        steps = [self._setting_step(time, name) for name in self._forcing.settings]
        set_aside(time, [(check, mean[at]) for at, check in present], plausible, max(steps, default=0) > 0, calm)
        for at, check in [pair for pair in present if pair[1].history.status == "cleaning"]:
            del plausible[check.probe.tag]
            present.remove((at, check))
        jumps = sum(check.fresh and check.jumped(plausible[check.probe.tag], mean[at]) for at, check in present)
        jumps += any(steps)
        used, noise = {}, [1.0] * len(mean)
        for at, check in present:
            value, noise[at] = plausible[check.probe.tag], check.noise(mean[at])
            was_usable = check.usable
            if check.fresh:
                check.compare(time, value, min(mean[at], check.probe.range[1]), spread[at], jumps == 1 and calm)
            if not was_usable:
                check.reconsider(time, standing(check.probe))
            counts = check.usable and (check.fresh or not was_usable)
            if check.history.status == "saturated":  # It says nothing against members that are above its range.
                counts &= mean[at] < value + spread[at]
                np.minimum(expected[at], value, out=expected[at])
                (mean[at],), (spread[at],) = means_and_spreads(expected[at : at + 1]).tolist()
            if counts:
                used[at] = Used(value, noise[at], mean[at], spread[at])
        watching = [check.history.status in ("ok", "spike", "cleaning") for check in checks]
        return Compared(used, np.array(noise), watching, [check.steps_apart for check in checks])

    def is_guessed(self, time: int, series: str) -> bool:
        """Whether no sound sensor has read this series lately."""
        for check in self._meters[series]:
            past = check.history
            if past.status in USABLE and time - (past.last_good or 0) <= max(_GUESSED_AFTER, 2 * past.gap):
                return False
        return True

    def any_guessed(self, time: int) -> bool:
        """The same for any series that has a sensor."""
        return any(checks and self.is_guessed(time, name) for name, checks in self._meters.items())

    def notes(self) -> dict[str, Any]:
        return {tag: asdict(check.history) for tag, check in self.checks.items()} | {_GATEWAY: asdict(self._gateway)}

    def recall(self, notes: dict[str, Any]) -> None:
        self._gateway = recalled(Gateway, notes.get(_GATEWAY, {}))
        for tag in self.checks.keys() & notes.keys():
            self.checks[tag].history = recalled(History, notes[tag])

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
        series = []
        for checks in self._meters.values():
            total, count = 0.0, 0
            for check in checks:
                if check.probe.tag in plausible and check.usable:
                    total, count = total + plausible[check.probe.tag], count + 1
            series.append(total / count if count else math.nan)
        return np.array(series)

    def _setting_step(self, time: int, name: str) -> float:
        """By how much a blower or pump has just stepped, or zero."""
        for tag in self._forcing.tags[name]:
            past = self.checks[tag].history
            if time - past.same_since <= self._plant.step and abs(past.change) > _SETTING_JUMP * past.jitter:
                return past.change
        return 0.0
