"""From a step's readings to an assessment: screen, predict, update, diagnose."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from models.arrays import Floats, averaged
from models.ensemble.rows import scratch
from models.ensemble.summaries import shown_bands
from twin.estimation.diagnosis.diagnosis import Diagnosis
from twin.estimation.fields import Field
from twin.estimation.filter import Cycle, Filter
from twin.estimation.forcing import Forcing
from twin.estimation.hints import Hints
from twin.estimation.screening import Screen
from twin.estimation.soft import SoftSensors
from twin.estimation.states import StateNames, States
from twin.estimation.undoing import Undoing
from twin.plant.energy import Meter
from twin.plant.plant import Plant
from twin.plant.terms import FLOW
from twin.records import Band, Reading, TankField
from twin.records.assessment import Assessment, Belief, Draws, Finding, generator
from twin.records.corrections import Correction
from twin.records.deferred import at_once, deferred
from twin.records.memory import Views, refill
from twin.times import DAY, HOUR, local_days

_new_assessment, _new_belief = at_once(Assessment), at_once(Belief)


class Estimator:
    """`remarks` are for the log: what it had to mend in itself during the last step."""

    def __init__(self, plant: Plant, start: int) -> None:
        self.plant, self.time, self._seed = plant, start, plant.file.twin.seed
        self.forcing = Forcing(plant)
        self._screen = Screen(self.forcing, start)
        self.filter = Filter(self.forcing, self._screen)
        self._diagnosis = Diagnosis(self.filter)
        self._undoing = Undoing(self.filter)
        self._hints = Hints(self.filter)
        self._fields = [Field(plant, name) for name in plant.grids]
        self._state_names = StateNames(plant, self.filter.readouts.row)
        probes = [plant.probes.get(name) for name in self.filter.names]
        self._scales = np.array([probe.scale if probe else (1.0, 0.0) for probe in probes], float)
        self._estimated = self.filter.read[: len(probes)]
        self._soft_sensors = SoftSensors(self.forcing, self.filter.readouts.row)
        rows = len(probes) + len(self._soft_sensors.names)
        self._band_shapes = (rows, plant.file.twin.members), (len(Band._fields), rows)
        self._factors, self._wet = self.filter.ensemble.factors[None], self.filter.influent.wet[None, None]
        self._delivered = [*Meter(plant).names, FLOW]
        self._delivered_rows = [self.filter.readouts.row[name] for name in self._delivered]
        self._offsets: dict[str, float] = {}
        self.remarks: list[str] = []

    def step(self, readings: Sequence[Reading]) -> Assessment:
        self._undoing.prepare(self.time)
        self.time += self.plant.step
        screened = self._screen.screen(self.time, readings)
        cycle = self.filter.predict(screened)
        self.filter.update(cycle, self._diagnosis.calm)
        for intervention in self._diagnosis.examine(cycle):
            self.filter.apply(intervention, cycle)
        self._undoing.review(cycle, self._diagnosis.window)
        if self._fields:
            self._step_fields(cycle)
        if self.time % HOUR == 0:
            cycle.notes += [f"the plant file may be wrong: {hint}" for hint in self._hints.review()]
        self.remarks = cycle.notes
        return self._assess(cycle)

    @property
    def hints(self) -> tuple[str, ...]:
        """Whole sentences on the parts of the plant file that look wrong now."""
        return tuple(self._hints.standing.values())

    def belief(self) -> Belief:
        return self._belief(self.filter.ceilings.of_names(self.filter.ensemble.state))

    def findings(self) -> tuple[Finding, ...]:
        return self._diagnosis.findings()

    def corrections(self) -> Mapping[str, Correction]:
        return self._screen.pairs.corrections()

    def states(self) -> States:
        """After a step: the ensemble's mean of every signal and component, in each tank and clarifier."""
        return self.states_later()()

    def states_later(self) -> "partial[States]":
        """Gives the `states` as they are now, whenever it is called. A replay never asks."""
        return partial(self._state_names.named, self.filter.ensemble.means.copy(), self.filter.mean_read.copy())

    def fields(self) -> list[TankField]:
        return [field.shown() for field in self._fields]

    def start(self, saved: Views | None = None) -> None:
        """From the steady state, or from as much of a `saved` ensemble as still has a place."""
        ensemble = self.filter.ensemble
        ensemble.start(generator(self._seed, self.time, Draws.START), local_days([self.time], self.plant.zone)[0])
        refill(ensemble.views(), {"spin_up": np.zeros(1)} | saved if saved else {})
        for field in self._fields:
            field.start(averaged(ensemble.state) if saved else self.plant.steady[:, 0])

    def views(self) -> Views:
        fields = {name: view for field in self._fields for name, view in field.views().items()}
        return (
            self.filter.views() | self._diagnosis.views() | self._screen.pairs.views() | self._undoing.views() | fields
        )

    def notes(self) -> dict[str, Any]:
        return {
            "checks": self._screen.notes(),
            "plain": self._screen.plain.notes(),
            "inflated": self.filter.inflated,
            "diagnosis": self._diagnosis.notes(),
            "hints": self._hints.notes(),
        }

    def recall(self, notes: dict[str, Any], stated: dict[str, float]) -> None:
        """`stated` is what `stated` gave then. A set-point that the plant file has changed since starts from there."""
        self._screen.recall(notes["checks"])
        self._screen.plain.recall(notes.get("plain", {}))
        self.filter.inflated = {name: each for name, each in notes["inflated"].items() if name in self.forcing.factors}
        self._diagnosis.recall(notes["diagnosis"], self.time)
        self._hints.recall(notes.get("hints", {}))
        for at, (name, usual) in enumerate(self.stated().items()):
            if at < self.forcing.patterned:
                self.filter.influent.heard[at] &= bool(self.forcing.tags[name])  # Its sensor may have been removed.
            elif stated.get(name) != usual:
                self.filter.influent.values[at] = usual

    def stated(self) -> dict[str, float]:
        return dict(zip(self.forcing.series, self.forcing.usual.tolist(), strict=True))

    def _belief(self, ceilings: Floats) -> Belief:
        known, ensemble = self.filter, self.filter.ensemble
        if self._fields or not self._offsets:  # Only a field moves them.
            self._offsets = dict(zip(known.names, known.offsets.tolist(), strict=False))
        return _new_belief(
            time=self.time,
            seed=self._seed,
            members=ensemble.members.copy(),
            fast_spread=ensemble.fast_spread.copy(),
            influent=deferred(known.influent.state_later(self.time)),
            offsets=self._offsets,
            crippled=self._diagnosis.crippled(),
            tendency=known.tendency.state(),
            ceilings=dict(zip(known.ceilings.names, ceilings.tolist(), strict=True)),
        )

    def _assess(self, cycle: Cycle) -> Assessment:
        known, diagnosis, screen = self.filter, self._diagnosis, self._screen
        ceilings = known.ceilings.of_names(known.ensemble.state)
        estimates, soft = self._bands(cycle, ceilings)
        estimates.update(screen.plain.estimates())
        soft.update(screen.pairs.soft())
        return _new_assessment(
            belief=self._belief(ceilings),
            measured=cycle.screened.measured,
            trusted=cycle.trusted,
            estimates=estimates,
            soft=soft,
            sensors={tag: check.health() for tag, check in screen.checks.items()},
            findings=diagnosis.findings(),
            calm=diagnosis.calm,
            suspected=diagnosis.suspected,
            news=diagnosis.news,
            window=diagnosis.window,
            drivers=cycle.values[1],
            inputs=cycle.inputs[1],
            normal=diagnosis.normal,
            corrections=screen.pairs.corrections(),
            excursions=screen.plain.excursions(),
            delivered=dict(zip(self._delivered, map(known.mean_read.item, self._delivered_rows), strict=True)),
        )

    def _step_fields(self, cycle: Cycle) -> None:
        known, days = self.filter, self.plant.step / DAY
        for field in self._fields:
            state = known.ensemble.mean_state.copy()
            field.advance(state, averaged(cycle.inputs[0]), days)
            field.follow(state, days)
            for probe in self._screen.compared:
                if probe.place == field.name and probe.table.position:
                    above, row = field.correct(probe, cycle.trusted.get(probe.tag)), known.readouts.row[probe.tag]
                    known.offsets[row] += min(24 * days, 1.0) * (above - known.offsets[row])

    def _bands(self, cycle: Cycle, ceilings: Floats) -> tuple[dict[str, Band], dict[str, Band]]:
        """The estimates and the soft sensors, whose members are sorted together."""
        known, sensors, count = self.filter, self._soft_sensors, len(self._estimated)
        members, points = scratch(*self._band_shapes)
        members[:count] = self._estimated
        values, inputs = cycle.values[1:, :, None], cycle.inputs[1:]
        sensors.fill(members[count:], known.ensemble.state, known.read, values, self._factors, self._wet, inputs)
        members.sort()
        shown_bands(members, known.ceilings.rows, ceilings, self._scales, points)
        bands = map(tuple.__new__, repeat(Band), zip(*points.tolist(), strict=True))  # `Band._make`, without its checks
        return dict(zip(known.names, bands, strict=False)), dict(zip(sensors.names, bands, strict=True))
