"""The ensemble Kalman filter's (EnKF) cycle: predict each member under the measured inputs, and update it."""

import math
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from models.arrays import Floats, averaged, writer
from models.ensemble.noise import jitter_meters
from models.ensemble.rows import scratch
from models.ensemble.summaries import show
from models.estimation.tracking import join_ends
from models.network import INFLOW
from models.network.layout import Controller
from twin.estimation.ceilings import Ceilings
from twin.estimation.checks import Standing
from twin.estimation.ensemble import TOLERANCE, Ensemble
from twin.estimation.forcing import UNMEASURED, Forcing
from twin.estimation.influent import InfluentTracker
from twin.estimation.interventions import Deflate, Inflate, Intervention, LeaveOut, Recentre, TakeBack
from twin.estimation.labs import LabBook
from twin.estimation.lags import Lags
from twin.estimation.reseeding import Reseeding
from twin.estimation.running import Running
from twin.estimation.screening import Screen, Screened
from twin.estimation.soft import readouts_needed
from twin.estimation.tendency import TendencyTracker
from twin.plant.energy import Meter
from twin.plant.plant import Plant
from twin.plant.probes import Probe
from twin.plant.readouts import Readouts
from twin.records import USABLE
from twin.records.assessment import Draws, key_of
from twin.records.memory import Views
from twin.times import DAY, HOUR, QUARTER, local_day

_AT_LIMIT = 0.04  # of a controller's span, within which its output counts as at a limit
_SETPOINT_SPAN = 6 * HOUR  # over which a loop's signal is averaged into its set-point
_SETPOINT_PULL = 0.5  # g/m3: the most that one reading counts for, so that a spike does not move the set-point
_JITTER = attrgetter("history.jitter")


def shown_names(plant: Plant) -> list[str]:
    """What the model estimates and forecasts: the sensors that it explains or follows, and the effluent's figures."""
    modelled = (tag for tag, probe in plant.probes.items() if probe.estimated and probe.role != "plain")
    return [*modelled, *plant.figures]


@dataclass(slots=True)
class Cycle:
    """What one step saw and did, in the engine's units.

    `values` are the series at the step's two ends, and `inputs` what the members got from them. `expected` is what
    the members would read at each compared probe. The update adds each one's `innovation`, in standard deviations,
    its `noise`, and the readings that it `trusted`.
    """

    screened: Screened
    days: Floats
    values: Floats
    inputs: Floats
    expected: Floats
    notes: list[str]
    innovation: Floats = field(init=False)
    noise: Floats = field(init=False)
    trusted: dict[str, float] = field(init=False)

    @property
    def time(self) -> int:
        return self.screened.time


class Filter:
    """`read` (readouts, members) is what the members show now, and `mean_read` their mean after a step.

    The first rows are the `shown_names`.
    """

    def __init__(self, forcing: Forcing, screen: Screen) -> None:
        self.forcing, self.screen = forcing, screen
        self.plant = plant = forcing.plant
        self.influent = InfluentTracker(forcing)
        self.ensemble = Ensemble(forcing, screen.compared)
        self.tendency = TendencyTracker(forcing)
        self.labs, self.running = LabBook(plant), Running(forcing)
        self.names = shown_names(plant)
        separators = [name for name, unit in plant.units.items() if not unit.stirred]
        outlets = [f"{unit}.{signal}" for unit in separators for signal in plant.kinetics.signals]
        self._kept = list(dict.fromkeys([*self.names, *readouts_needed(plant), *outlets]))
        self.readouts = Readouts(plant, list(dict.fromkeys([*self._kept, *Meter(plant).names])))
        self.compared_readouts = Readouts(plant, [probe.tag for probe in screen.compared])
        self.compared_rows = np.array([self.readouts.row[probe.tag] for probe in screen.compared], int)
        self.read = np.zeros((len(self.readouts.names), plant.file.twin.members))
        self.mean_read = np.zeros(len(self.read))
        self.offsets = np.zeros(len(self.readouts.names))
        """What a probe at a position reads above its compartment."""
        self.inflated: dict[str, float] = {}
        """Factors whose fast part has a wider spread for now, because an upset is moving them."""
        self.ceilings = Ceilings(forcing, self.names)
        self._lags, self._reseeding = Lags(screen.compared, plant.step), Reseeding(plant, screen.compared)
        self._seed, self._span, self._instant = plant.file.twin.seed, np.array([0, plant.step / DAY]), np.zeros(1)
        self._tags = [probe.tag for probe in screen.compared]
        self._first_tags = [(at, tags[0]) for at, tags in enumerate(forcing.tags.values()) if tags]
        self._controlled, self._punctual = np.flatnonzero(forcing.controlled).tolist(), np.zeros(len(forcing.series))
        self._sensed = [name for name in (INFLOW, *forcing.measures) if forcing.tags[name]]
        self._sampled = {probe.drives for probe in self.labs.probes}
        self._spreads_for: object = None
        self._no_offsets = self.offsets.tobytes()
        # Views in the shapes that `Forcing` takes, which have an axis for the time.
        self._factors, self._wet = self.ensemble.factors[None], self.influent.wet[None]
        self._usual = self.influent.usual[None]
        # Views of the means of the slow and fast parts of the factors on the influent's measures.
        self._strengths = self.ensemble.mean_slow[: len(forcing.measures)]
        self._departures, self._none = self.ensemble.mean_fast[: len(forcing.measures)], np.zeros(len(forcing.measures))
        settings = range(forcing.strengths.stop, forcing.patterned)
        metered = [at for at in settings if not forcing.series[at].endswith(".run")]
        self._metered, self._jitters = np.array(metered, int), np.empty(len(metered))
        self._set_jitters, self._jittered = writer(self._jitters), (2, len(forcing.series), plant.file.twin.members)
        self._meters = [screen.checks[forcing.tags[forcing.series[at]][0]] for at in metered]
        self._loops = self._inferred_loops()
        self.reseeded: list[str] = []
        """The biomasses that the last step brought back."""

    def predict(self, screened: Screened) -> Cycle:
        """Steps every member to the time of the readings, with process noise."""
        plant, ensemble, time = self.plant, self.ensemble, screened.time
        before = self.influent.values.copy()
        self.influent.observe(time, plant.step, screened.series, screened.plausible)
        self._set_spreads(time)
        key = key_of(self._seed, time, Draws.FILTER)
        ensemble.add_process_noise(key, self.read, self.compared_rows)
        start, end = local_day(time - plant.step, plant.zone), self.influent.day
        days, values = np.array((start, end)), self._ends(before, screened)
        inputs = self._inputs(time, days, values)
        run = plant.network.run(ensemble.state, self._span, inputs, self.compared_readouts.wanted, TOLERANCE)
        if note := ensemble.move_to(run.state, run.lost, key, end):
            inputs = self._inputs(time, days, values)  # A lost member's may be NaN, which its successor would read.
        expected = self._expected(self.compared_readouts.finish(run.values), screened.lateness)
        return Cycle(screened, days, values, inputs, expected, [note] if note else [])

    def update(self, cycle: Cycle, calm: bool) -> None:
        """Corrects the members by the readings. `calm` says that no upset is under way."""
        ensemble, screened, tendency, checks = self.ensemble, cycle.screened, self.tendency, self.screen.checks
        time, plausible = screened.time, screened.plausible
        compared = self.screen.compare(time, cycle.expected, {} if cycle.notes else plausible, calm, self.standing)
        prior = ensemble.means.copy()
        cycle.noise, cycle.innovation = compared.noise, ensemble.assimilate(compared, cycle.expected, calm)
        tendency.learn(time, prior, ensemble.means, calm)
        cycle.trusted = {tag: value for tag, value in plausible.items() if checks[tag].history.status in USABLE}
        self.reseeded = [] if time % HOUR else self._reseeding.reseed(ensemble.state, ensemble.bias * ensemble.watching)
        if self.reseeded:
            ensemble.sum_up()
        if time % QUARTER == 0:
            self.ceilings.feed(self._known_strengths(), self.influent.values)
        self.ceilings.follow(cycle.trusted)
        self._read_members(cycle)
        if self.labs.probes:
            self._use_labs(cycle)
        if self._loops:
            self._infer_setpoints(cycle)
        if calm and self.forcing.running:
            self.running.learn(self.influent.values, cycle.values, self.plant.step)
        self.influent.learn(time, self.plant.step, screened.series, self._departures if calm else self._none)

    def standing(self, probe: Probe) -> Standing:
        """How far the model's word counts against one of the compared probes."""
        checks, probes = self.screen.checks, self.screen.compared
        others = any(each.signal == probe.signal and each is not probe and checks[each.tag].usable for each in probes)
        if others or checks[probe.tag].history.value > UNMEASURED.off_by * self.ceilings.fed(probe.signal):
            return Standing.REPLACEABLE
        earned = checks[probe.tag].experienced and self.ensemble.well_modelled[probes.index(probe)]
        return Standing.MODELLED if earned and self.is_witnessed(probe) else Standing.INDISPENSABLE

    def is_witnessed(self, probe: Probe) -> bool:
        """Whether a real change at this probe would show elsewhere: in the oxygen, or at another probe of its signal.

        If not, the model knows no better than the probe does, and cannot put it out.
        """
        others = (each for each in self.screen.compared if each is not probe and self.screen.checks[each.tag].usable)
        return probe.signal == "do" or any(each.signal in ("do", probe.signal) for each in others)

    def apply(self, intervention: Intervention, cycle: Cycle) -> None:
        """The only way in which diagnosis changes the filter."""
        checks = self.screen.checks
        match intervention:
            case LeaveOut(tag, error, why) if checks[tag].probe.role == "process":
                checks[tag].distrust(cycle.time, error, why)
            case LeaveOut(tag, _, why):
                checks[tag].mark("shifted", cycle.time)
                checks[tag].history.why = why
                self.influent.forget_departure(self.forcing.series.index(checks[tag].probe.drives))
            case TakeBack(tag):
                checks[tag].mark("ok", cycle.time)
            case Recentre(mean):
                self.ensemble.recentre(mean)
                for check in checks.values():
                    check.history.residual = math.nan  # The model has moved, so the next change is no probe's doing.
                self._read_members(cycle)
            case Inflate(factors, spread):
                self.inflated |= dict.fromkeys(factors, spread)
            case Deflate(factors):
                self.inflated = {name: spread for name, spread in self.inflated.items() if name not in factors}

    def views(self) -> Views:
        read = {f"members.read:{name}": self.read[row] for row, name in enumerate(self._kept)}
        offsets = {f"offset:{tag}": self.offsets[self.readouts.row[tag], ...] for tag in self.names}
        parts = self.ensemble, self.influent, self.labs, self.ceilings, self._lags, self.tendency
        return {name: view for part in parts for name, view in part.views().items()} | read | offsets

    def _known_strengths(self) -> dict[str, float]:
        """The influent's measures that a probe reads, or that lab results have corrected."""
        strengths, heard, values = {}, self.influent.heard.tolist(), self.influent.values.tolist()
        for at, name in enumerate(self.forcing.measures, 1):
            if heard[at]:
                strengths[name] = values[at]
            elif name in self._sampled:
                strengths[name] = self.forcing.usual.item(at) * math.exp(self._strengths.item(at - 1))
        return strengths

    def _read_members(self, cycle: Cycle) -> None:
        """After any change to the members: holds them under the ceilings, and works out what they show."""
        ensemble = self.ensemble
        if self.ceilings.hold(ensemble.state, math.exp(max([0.0, *self._strengths.tolist()]))):
            ensemble.sum_up()
        run = self.plant.network.run(ensemble.state, self._instant, cycle.inputs[1:], self.readouts.wanted, TOLERANCE)
        read = self.readouts.finish(run.values)
        self.forcing.fill_strengths(self.readouts, read, cycle.values[1:, :, None], self._factors, self._wet)
        show(np.ascontiguousarray(read), self.offsets, self.read, self.mean_read)

    def _expected(self, read: Floats, lateness: dict[str, float]) -> Floats:
        """What the compared probes would give, from what the members `read` at the step's two ends."""
        expected = read[1].copy()
        if self.offsets.tobytes() != self._no_offsets:
            expected += self.offsets[self.compared_rows, None]
        if lateness and any(map(lateness.get, self._tags)):
            expected += np.array([[lateness.get(tag, 0.0)] for tag in self._tags]) * (read[0] - read[1])
        return self._lags.delayed(expected, read)

    def _set_spreads(self, time: int) -> None:
        guessed = [name for name in self._sensed if self.screen.is_guessed(time, name)]
        if (case := (guessed, self.influent.heard.tobytes(), self.inflated.copy())) == self._spreads_for:
            return
        self._spreads_for = case
        forcing, spread = self.forcing, self.ensemble.fast_spread
        spread[:] = forcing.fast_spread
        for name in guessed:
            spread[forcing.factor_row[name]] = UNMEASURED.fast
        for at in range(len(forcing.measures)):
            self.ensemble.slow_spread[at] = forcing.slow_spread[at] if self.influent.heard[1 + at] else UNMEASURED.slow
        for name, wider in self.inflated.items():
            spread[forcing.factor_row[name]] = wider

    def _ends(self, before: Floats, screened: Screened) -> Floats:
        """The series at the step's start and end."""
        forcing, late = self.forcing, self._punctual
        # One reading at the step's end joins up with the last; many through the step are its mean already.
        if screened.lateness:
            late = late.copy()
            for at, tag in self._first_tags:
                late[at] = min(2 * screened.lateness.get(tag, 0.0), 1.0)
        values, read = np.empty((2, len(before))), screened.series.tolist()
        join_ends(before, self.influent.values, late, forcing.strengths.stop, values)
        for at in self._controlled:
            if math.isnan(read[at]) and self.screen.is_guessed(screened.time, forcing.series[at]):
                values[:, at] = math.nan
        if self.running.series:
            self.running.hand_over(values, before, screened)
        return values

    def _inputs(self, time: int, days: Floats, values: Floats) -> Floats:
        self._set_jitters(*map(_JITTER, self._meters))
        (perturbed,) = scratch(self._jittered)
        jitter_meters(key_of(self._seed, time, Draws.METERS), values, self._metered, self._jitters, perturbed)
        usual = self.forcing.usual_strengths(self._usual, self._strengths)
        return self.forcing.inputs(days, perturbed, self._factors, self._wet, usual)

    def _use_labs(self, cycle: Cycle) -> None:
        rows = [self.readouts.row[tag] for tag in self.labs.row]
        self.labs.note(cycle.time, self.mean_read[rows], cycle.values[1, 0])
        for reading in cycle.screened.labs:
            result = self.plant.probes[reading.tag].scale.inward(reading.value)
            if (found := self.labs.innovation(cycle.time, reading.time, reading.tag, result)) is None:
                cycle.notes.append(f"the lab result for {reading.tag} is out of range, or older than the twin's memory")
                continue
            if (probe := self.plant.probes[reading.tag]).role == "feed":
                if self.screen.is_guessed(cycle.time, probe.drives):
                    self.influent.values[self.forcing.series.index(probe.drives)] = result
                continue
            self.ceilings.vouch(reading.tag, result)
            before, expected = self.mean_read[rows], self.read[self.readouts.row[reading.tag]]
            self.ensemble.assimilate_slowly(expected, float(expected.mean()) + found[0], found[1])
            gain = np.cov(self.read[rows], expected)[-1, :-1] / (expected.var(ddof=1) + found[1] ** 2)
            self.read[rows] += (gain * found[0])[:, None]
            self.mean_read[rows] = averaged(self.read[rows])
            self.labs.revise(self.mean_read[rows] - before)

    def _inferred_loops(self) -> list[tuple[Controller, list[str]]]:
        """The controllers whose set-points are inferred, each with the probes that read its signal."""
        return [
            (each, [p.tag for p in self.screen.compared if (p.place, p.signal) == (each.tank, each.signal)])
            for each in self.plant.layout.controllers
            if each.setpoint in self.forcing.tags and not self.forcing.tags[each.setpoint]
        ]

    def _infer_setpoints(self, cycle: Cycle) -> None:
        """A loop that is not at its limits holds its signal at the set-point, on average over a few hours."""
        forcing, values = self.forcing, self.influent.values
        for each, probes in self._loops:
            if not (tags := [tag for tag in probes if tag in cycle.trusted]):
                continue
            high = self.plant.layout.settings[each.high]
            output = cycle.values[1, forcing.series.index(each.drives)] if each.drives in forcing.tags else np.nan
            margin = _AT_LIMIT * (high - each.low)
            if not (output < each.low + margin or output > high - margin):
                at = forcing.series.index(each.setpoint)
                change = min(max(cycle.trusted[tags[0]] - values[at], -_SETPOINT_PULL), _SETPOINT_PULL)
                values[at] += change * self.plant.step / _SETPOINT_SPAN
