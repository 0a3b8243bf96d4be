"""The one object that advances the twin. It has no clock and does no I/O."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, Self

from twin.alerts.advice import action_plants
from twin.alerts.watch import Watch
from twin.core.accounts import Accounts
from twin.core.gaps import resumed
from twin.core.logbook import Logbook
from twin.estimation.conditioning.conditioner import Conditioner
from twin.estimation.estimator import Estimator
from twin.forecast.experts.pretrained import Connection
from twin.forecast.forecaster import Forecaster
from twin.forecast.futures import Futures, both_futures
from twin.forecast.permit.ledger import Ledger
from twin.forecast.whatif import Comparison, what_if
from twin.planning.snapshot import Snapshot, snapshot_of
from twin.plant.energy import Meter
from twin.plant.overrides import Overrides
from twin.plant.plant import Plant
from twin.plant.recutting import recut
from twin.records import Alert, Reading, Step, memory
from twin.records.assessment import Assessment, Belief
from twin.records.deferred import deferred
from twin.records.energy import EnergyUse
from twin.times import DAY, QUARTER


class Twin:
    """The same readings and seed give the same numbers, however they are split over calls and checkpoints."""

    def __init__(self, plant: Plant, start: int, *, blank: bool = False) -> None:
        """`start` is rounded down to a step. A `blank` twin is only fit to be refilled by `restore`."""
        self.plant = plant
        self._conditioner = Conditioner(plant)
        self._estimator = Estimator(plant, start - start % plant.step)
        self._forecaster = Forecaster(self._estimator.forcing)
        self._watch = Watch(self._forecaster, self.time)
        self._accounts = Accounts(plant)
        self._forecast_every = round(plant.file.twin.forecast_every * DAY)
        self._has_forecast = False
        self._notes: list[str] = []
        self._connection: Connection | None = None
        self._heeded = self.time - 1
        self.logbook: Logbook | None = None
        """The operators' entries, which each step heeds. `plant` then has their outages. No checkpoint holds it."""
        self.assessment: Assessment | None = None
        """That of the last step which this object took."""
        self.energy: EnergyUse | None = None
        """The same for power and cost."""
        if not blank:
            action_plants(plant)  # Only to refuse a wrong action, which takes longer than a whole restore.
            self._estimator.start()

    @property
    def time(self) -> int:
        return self._estimator.time

    @property
    def open_alerts(self) -> list[Alert]:
        return list(self._watch.alerts.open.values())

    @property
    def belief(self) -> Belief:
        return self._estimator.belief()

    @property
    def ledger(self) -> Ledger:
        """What has counted towards the permit."""
        return self._forecaster.ledger

    @property
    def meter(self) -> Meter:
        """With what power meters and a live price have shown so far. Later steps do not change it."""
        return self._accounts.meter(self.time)

    def connect(self, connection: Connection | None) -> None:
        """Wakes the pretrained expert, whose model runs outside the twin. No checkpoint holds the `connection`."""
        self._connection = connection
        self._forecaster.connect(connection)

    def advance(self, readings: Iterable[Reading], until: int, warm_until: int = 0) -> Iterator[Step]:
        """Takes every whole step up to `until`, as the result is iterated. `readings` must be in order of time.

        A step uses the readings after its start, up to and including its end. Earlier ones are used only if they are
        lab results. Later ones are not kept: offer them again. Steps before `warm_until` skip what only a reader needs.
        """
        inputs, labs, waiting = self.plant.signals.inputs, self.plant.signals.labs, iter(readings)
        early: list[Reading] = []  # the first reading of a later step
        while (end := (start := self._estimator.time) + self.plant.step) <= until:
            batch, offered, early = [], chain(early, waiting), []
            for reading in offered:
                if (time := reading.time) > end:
                    early.append(reading)
                    break
                if reading.tag in inputs and (time > start or reading.tag in labs):
                    batch.append(reading)
            yield self._step(end, self._heed_entries(batch), attended=end >= warm_until)

    def resume(self, start: int) -> None:
        """Jumps over a long gap to `start`, rounded down to a step. It keeps what it learned, and drops its alerts."""
        self._estimator = resumed(self._estimator, start - start % self.plant.step)
        self._watch, self._has_forecast = Watch(self._forecaster, self.time), False
        self._accounts.skip_gap()

    def _heed_entries(self, readings: list[Reading]) -> list[Reading]:
        """Before a step. Gives its readings, with entered lab results in place of the lab's own."""
        logbook, after, self._heeded = self.logbook, self._heeded, self._estimator.time
        if logbook is None or not logbook.entries:
            return readings
        readings = logbook.unreplaced(readings, self.time)
        if (news := logbook.news(after, self.time)) is None:
            return readings
        if news.plant.file.outages != self.plant.file.outages:
            refitted = Twin.restore(news.plant, self.checkpoint())
            refitted.connect(self._connection)
            vars(self).update(vars(refitted), logbook=logbook, _notes=self._notes)
        self.ledger.add_results(news.amended)
        self._has_forecast = False
        return [*news.results, *readings]

    def _step(self, time: int, readings: list[Reading], attended: bool) -> Step:
        estimator, forecaster = self._estimator, self._forecaster
        readings = self._conditioner.condition(time, readings)
        now = self.assessment = estimator.step(readings)  # screen, predict, update, diagnose
        notes, self._notes = [*self._notes, *self._conditioner.remarks, *estimator.remarks], []
        states, quarterly = deferred(estimator.states_later()), time % QUARTER == 0
        self.energy = self._accounts.record(now)
        scores, forecast = forecaster.learn(now), None
        forecaster.ledger.record(now, readings)
        # In an upset it looks ahead at once when there is news, and else every quarter hour.
        urgent = attended and (now.news or (quarterly and not now.calm))
        if urgent or time % self._forecast_every == 0 or not self._has_forecast:
            forecast, self._has_forecast = forecaster.issue(now), True
        alerts, recoveries = self._watch.review(now, forecast, attended)  # rules, reconcile
        return Step(
            time, now.measured, now.estimates, states, now.soft, now.sensors, forecast, scores, alerts, recoveries,
            estimator.fields() if quarterly else [], notes, estimator.hints, {**now.normal.ranges}, self.energy,
        )  # fmt: skip

    def what_if(
        self, changes: Overrides = (), load: Mapping[str, float] | None = None, hours: float = 6.0
    ) -> Comparison:
        """The next 24 hours with and without some `changes` to the plant file. Raises InputError.

        `load` multiplies `flow` or a measure of the influent, such as `nh4`, for so many `hours`.
        """
        return what_if(self.belief, self._forecaster, changes, load or {}, hours, self.meter)

    def futures(self) -> Futures | None:
        """While a blower or pump is out: the next 24 hours if it is mended now, and if it is not. No step runs this."""
        return both_futures(self.assessment, self._forecaster) if self.assessment else None

    def snapshot(self) -> Snapshot:
        """What `make_plan` needs. It is a copy, so another thread may plan from it."""
        known = self.belief, self._estimator.findings(), self._estimator.corrections()
        return snapshot_of(*known, self._forecaster, self.meter, self._watch.standings)

    def checkpoint(self) -> bytes:
        return memory.pack(*self.contents())

    def contents(self) -> tuple[memory.Views, dict[str, Any]]:
        """What a checkpoint holds. The arrays are the twin's own, and change with its next step."""
        notes = {"time": self.time, "has_forecast": self._has_forecast, "usual": self._estimator.stated()}
        notes |= {"heeded": self._heeded, "signals": self._conditioner.notes(), "energy": self._accounts.notes()}
        parts = {"estimator": self._estimator.notes(), "watch": self._watch.notes(), "ledger": self.ledger.notes()}
        return self._views() | self.ledger.views(), notes | parts | {"untold": self._notes}

    @classmethod
    def restore(cls, plant: Plant, data: bytes) -> Self:
        """Raises CheckpointError. After an edit of the plant file, whatever has no place is started afresh.

        What a later release has added to the state starts from its default, with no note. A gridded tank's
        state is carried over to however many compartments it has now.
        """
        return cls.recalled(plant, *memory.unpack(data))

    @classmethod
    def recalled(cls, plant: Plant, saved: memory.Views, notes: dict[str, Any]) -> Self:
        """As `restore`, from what `contents` gave."""
        try:
            twin = cls(plant, notes["time"], blank=True)
            views = twin._views()
            saved = recut(saved, views) if plant.grids else saved
            missing = memory.refill(views, saved)
            # A field's part is named after its grid, so an unknown one comes from an edit too.
            unfilled = {*memory.of_known_parts(missing, saved), *(n for n in missing if n.startswith("field."))}
            # A pump's factor is zero until it fails, so one that the checkpoint lacks has lost nothing.
            if new := [name for name in unfilled if name.partition(":")[2] not in twin._estimator.forcing.pumps]:
                twin._estimator.start(saved)
                memory.refill(views, saved)
                twin._notes.append(
                    f"the plant file has changed: {len(new)} of {len(views)} parts of the state start afresh"
                )
            twin._notes += notes.get("untold", ())
            twin._has_forecast, twin._heeded = notes["has_forecast"], notes.get("heeded", twin._heeded)
            twin._estimator.recall(notes["estimator"], notes["usual"])
            twin._conditioner.recall(notes.get("signals", {}))
            twin._accounts.recall(notes.get("energy", {}))
            twin._forecaster.recall(saved)
            twin.ledger.recall(saved, notes.get("ledger", {}))
            twin._watch.recall(notes["watch"])
        except (LookupError, TypeError, AttributeError) as error:
            raise memory.CheckpointError(f"the checkpoint is damaged: {error!r}") from None
        return twin

    def _views(self) -> memory.Views:
        return self._estimator.views() | self._forecaster.views()
