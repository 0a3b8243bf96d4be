"""A forecast: the blend of the experts, with calibrated bands and the chance of passing each limit."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats, clipped
from models.ensemble.summaries import quantiles
from models.forecasting import issuing
from models.forecasting.members import within
from twin.estimation.filter import shown_names
from twin.estimation.forcing import Forcing
from twin.forecast.bands import Bands
from twin.forecast.blend import Blend
from twin.forecast.carrying import carries_of
from twin.forecast.experts import EXPERTS
from twin.forecast.experts.pretrained import Connection, Pretrained
from twin.forecast.history import History
from twin.forecast.permit.days import sources
from twin.forecast.permit.ledger import Ledger
from twin.forecast.permit.prospects import standings
from twin.forecast.plain import PlainForecaster
from twin.forecast.process import QUARTERS, Future, Scenario, run_ahead
from twin.forecast.risk import Permit
from twin.forecast.scoring import Scores
from twin.plant.readouts import Readouts
from twin.records import Forecast, Score
from twin.records.assessment import Assessment
from twin.records.memory import Views, by_name
from twin.times import HOUR, QUARTER

_BLIND = 1.3  # Stretches the band of a sensor that is missing, whose calibration was learned with it.


class Forecaster:
    def __init__(self, forcing: Forcing) -> None:
        self.forcing, self.plant = forcing, forcing.plant
        plant, names = self.plant, shown_names(self.plant)
        self.readouts = Readouts(plant, names)
        self._tags = [name for name in names if name in plant.probes and not plant.probes[name].table.lab]
        self._rows = np.array([names.index(tag) for tag in self._tags], int)
        self.history, self._bands, self._permit = History(self._tags, plant.zone), Bands(self._tags), Permit(plant)
        self._experts = [make([plant.probes[tag] for tag in self._tags], self.history) for make in EXPERTS]
        self._blend = Blend(self._experts, self._tags)
        self._plain = PlainForecaster(plant)
        self.ledger = Ledger(plant)
        self._run = Readouts(plant, list(dict.fromkeys([*names, *sources(plant)])))
        probes = [plant.probes.get(name) for name in names]
        # As `issuing` has them, for probes that the lab does not correct and with no ceilings.
        self._scales = np.array([
            (1.0, 0.0, np.inf, *(probe.range if probe else (0.0, np.inf)), *(probe.scale if probe else (1.0, 0.0)))
            for probe in probes
        ]).T.copy()  # fmt: skip
        self._units = self._scales[issuing.UNIT, self._rows]
        self._low, self._high = self._scales[[issuing.LOW, issuing.HIGH]][:, self._rows, None]
        self._carries = np.array(carries_of(plant, names, self._tags), float).reshape(-1, 5)
        # The process model's latest medians, and what the blend added to them.
        self._middle, self._shift = np.zeros((2, QUARTERS + 1, len(names)))
        self._shifted_at = np.zeros(1, np.int64)

    def connect(self, connection: Connection | None) -> None:
        for expert in self._experts:
            if isinstance(expert, Pretrained):
                expert.connection = connection

    def learn(self, now: Assessment) -> Sequence[Score]:
        """On every step. On the hour the blend and the bands learn, and it gives its score."""
        time, history, read = now.time, self.history, now.as_read
        plain = self._plain.learn(now)
        if history.record(time, np.array([read.get(tag, np.nan) for tag in self._tags])):
            self._blend.skip_gap()
            self._bands.skip_gap()
            for expert in self._experts:
                expert.skip_gap()
        if time % QUARTER:
            return ()
        self._permit.record(time, [now.estimates[tag].p50 for tag in self._permit.tags])
        for expert in self._experts:
            expert.learn(time, now.calm)
        if time % HOUR:
            return ()
        outcome = history.outcome
        self._blend.learn(time // HOUR, outcome)
        self._bands.learn(time // HOUR, outcome, history.mean(QUARTERS))
        return Scores(self._bands.scoring(self._units, self._blend, now.calm) + plain)

    def issue(self, now: Assessment) -> Forecast:
        time, names, row, scales = now.time, self.readouts.names, self.readouts.row, self._scales_at(now)
        times, run, _ = run_ahead(now.belief, self.forcing, self._run, Scenario())
        times, points = times[1:], quantiles(run)
        process = np.ascontiguousarray(points[..., : len(names)])
        band, alone = np.empty(process.shape), np.empty((len(names), 3, QUARTERS))
        issuing.read_by_probes(process, scales, band, alone)
        widths, shown = self._shift_to_blend(now, process, band, scales), np.empty(alone.shape)
        detailed = np.array([name in now.corrections or name in self._permit.tags for name in names])
        details = np.empty((2, *alone.shape))
        issuing.finish_bands(self._middle, self._shift, widths, scales, detailed, band, shown, details)
        if time % HOUR == 0:
            self._bands.remember(time // HOUR, band.take(self._rows, axis=2), self.history.latest)
        members, unexplained = {}, self._plain.issue(now)
        for tag in self._permit.tags:
            if tag in unexplained:
                low, middle, high = unexplained[tag]
                members[tag] = within(np.zeros_like(run[1:, :1]), 0, np.array([middle, middle - low, high - middle]))
            else:
                members[tag] = within(run[1:], row[tag], details[issuing.SPANS, row[tag]])
        risks = self._permit.risks(times, members)
        bands = dict(zip(names, shown, strict=True)) | unexplained
        corrected = {tag: details[issuing.TRUE, row[tag]].copy() for tag in now.corrections}
        flows = {self._run.names[at]: points[:, 1:, at] for at in range(len(names), run.shape[1])}
        known = bands | corrected | flows
        # The band of a plain sensor that has never reported is only its kind's usual range.
        for tag in unexplained:
            if now.sensors[tag].last_seen is None:
                del known[tag]
        permit, plain = standings(self.ledger, time, times, known, risks), dict(zip(names, alone, strict=True))
        return Forecast(time, times, bands, plain, risks, now.missing, corrected=corrected, permit=permit)

    def corrected(self, readouts: Readouts, future: Future) -> Floats:
        """Another run's members, moved as the latest forecast moved the process model, in each name's own unit."""
        read, row = future.read.copy(), self.readouts.row
        quarters = future.times // QUARTER - self._shifted_at.item() // QUARTER
        names = np.array([row.get(name, -1) for name in readouts.names], np.int64)
        issuing.shift_members(read, quarters, names, self._middle, self._shift, self._scales)
        return read

    def views(self) -> Views:
        names = self.readouts.names
        views = by_name("shift", names, self._shift, 1) | by_name("shift.from", names, self._middle, 1)
        views |= self.history.views() | self._blend.views() | self._bands.views() | self._permit.views()
        for expert in self._experts:
            views |= expert.views()
        return views | self._plain.views() | {"shifted_at": self._shifted_at}

    def recall(self, saved: Views) -> None:
        for expert in self._experts:
            expert.recall(saved)

    def _scales_at(self, now: Assessment) -> Floats:
        scales, row = self._scales.copy(), self.readouts.row
        for tag, each in now.corrections.items():
            scales[issuing.GAIN, row[tag]], scales[issuing.OFFSET, row[tag]] = each.gain, each.offset
        for name, ceiling in now.belief.ceilings.items():
            if name in row:
                scales[issuing.CEILING, row[name]] = ceiling
        return scales

    def _shift_to_blend(self, now: Assessment, process: Floats, bounded: Floats, scales: Floats) -> Floats:
        """Notes what to add to the `process` model's medians, and gives the band's widths below and above.

        The experts see that model `bounded`, as the probes would read it.
        """
        time, rows = now.time, self._rows
        model = bounded[1].T.take(rows, axis=0).T
        forecasts = np.array([expert.predict(time, model).T for expert in self._experts])
        self.history.release()
        clipped(forecasts, self._low, self._high, out=forecasts)
        mixed = self._blend.mix(None if time % HOUR else time // HOUR, forecasts.T, now.calm)
        spreads, widths = np.empty((2, *model.shape)), np.empty((2, *self._shift.shape))
        median, model_share = mixed.median.T, mixed.model_share.T
        issuing.own_spreads(bounded, rows, mixed.apart.T, model_share, spreads)
        blended = self._bands.widths(spreads)
        for at, tag in enumerate(self._tags):
            if not now.sensors[tag].usable:
                blended[..., at] *= _BLIND
        issuing.shift_to_blend(process, scales, rows, median, model_share, blended, self._shift, widths)
        issuing.carry(self._carries, process, self._shift, widths)
        self._middle[:], self._shifted_at[0] = process[1], time
        return widths
