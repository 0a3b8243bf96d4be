"""What a run of the plant comes to: hours over each limit, loads, the blanket's peak, air, power and cost."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.arrays import Bools, Floats, Ints, averaged
from twin.forecast.permit.days import series_of, sources
from twin.forecast.permit.ledger import Ledger
from twin.forecast.permit.runs import JudgedRun
from twin.plant.energy import Meter, Use
from twin.plant.plant import Plant
from twin.plant.readouts import STORM_WATER, Readouts
from twin.plant.routing import AWAY, EFFLUENT
from twin.plant.terms import FLOW
from twin.records.permit import Verdict
from twin.times import HOUR


@dataclass(frozen=True)
class Outcome:
    """Means over the members. Loads are in kg, the blanket in m, and air in m3.

    `permit` judges every limit over its own period. `hours_over` and `excess_load` are for the simple limits: an
    instant one where a tag has that, and else its daily one, for which they count the days whose mean is over it.
    `aeration` is the KLa times the volume, summed over time, which measures the effort where there is no blower.

    Of the water, in m3, so much was `stored` in storage tanks, `returned` from them to the works, and `spilled` to the
    effluent by weirs and full tanks. The tanks end up having `held` so much more. What is `turned_away` at the inlet,
    with its load, is in no other figure.

    `energy` is in kWh and `peak_power` in kW. The `cost` is that of power and chemicals, in the plant's currency.
    """

    hours_over: dict[str, float]
    excess_load: dict[str, float]
    load: dict[str, float]
    blanket_peak: float | None
    air: float
    aeration: float
    treated: float
    permit: tuple[Verdict, ...] = field(default=(), kw_only=True)
    stored: float = 0.0
    returned: float = 0.0
    spilled: float = 0.0
    held: float = 0.0
    turned_away: float = 0.0
    turned_away_load: dict[str, float] = field(default_factory=dict)
    energy: float = 0.0
    peak_power: float = 0.0
    cost: float = 0.0


@dataclass(frozen=True)
class Rerun:
    """A stretch of history beside another course that it could have taken. `curves[name]` is that one, at `times`."""

    title: str
    times: Ints
    curves: dict[str, Floats]
    happened: Outcome
    otherwise: Outcome
    assumed: tuple[str, ...] = ()
    """Sentences on the typical figures behind energy and cost."""


def outcome_readouts(plant: Plant, more: list[str]) -> Readouts:
    air = [tank.air for tank in plant.layout.tanks if tank.air]
    blankets = [f"{name}.blanket" for name, unit in plant.file.clarifiers.items() if unit.model == "layered"]
    names = [*more, *plant.figures, *sources(plant), *air, *blankets, *(f"{EFFLUENT}.{each}" for each in STORM_WATER)]
    names += [name.replace(EFFLUENT, AWAY, 1) for name in (FLOW, *plant.figures)]
    return Readouts(plant, list(dict.fromkeys([*names, *Meter(plant).names])))


def use_of(meter: Meter, readouts: Readouts, times: Ints, read: Floats) -> Use:
    """`read` is as for `outcome_of`. A sensor may bear a readout's name, and then has it in its own unit."""
    probes, rows = readouts.plant.probes, {name: read[:, readouts.row[name]] for name in meter.names}
    return meter.use(times, {name: probes[name].scale.inward(v) if name in probes else v for name, v in rows.items()})


class Tally:
    """The parts of an `Outcome` that advice needs, each worked out when it is asked for. See `outcome_of`."""

    def __init__(
        self, readouts: Readouts, times: Ints, read: Floats, past: Ledger | None = None, use: Use | None = None
    ) -> None:
        self._plant, self._times, self._past = readouts.plant, times, past
        self._readouts, self._read, self._use = readouts, read, use
        self.of = dict(zip(readouts.names, read.swapaxes(0, 1), strict=True))
        self._hours = np.convolve((times[1:] - times[:-1]) / HOUR, [0.5, 0.5])  # by the trapezoid rule
        simple = (each for each in self._plant.permit.terms if each.simple)
        self._simple = {term.tag: term for term in sorted(simple, key=lambda term: term.period.kind == "instant")}
        self.hours_over = {
            tag: self.judged.days_over(term)[0] if term.period.kind == "day" else self.total(self.of[tag] > term.limit)
            for tag, term in self._simple.items()
        }

    @cached_property
    def judged(self) -> JudgedRun:
        return JudgedRun(self._plant, self._times, series_of(self._plant, self.of), self._past)

    @cached_property
    def use(self) -> Use:
        return self._use or use_of(Meter(self._plant), self._readouts, self._times, self._read)

    @property
    def air(self) -> float:
        return self.total(self.use.air)

    @property
    def aeration(self) -> float:
        tanks = self._plant.layout.tanks
        return sum(self.total(self.of[tank.air]) * tank.kla_per_air * tank.volume / 24 for tank in tanks if tank.air)

    @property
    def treated(self) -> float:
        return (self.total(self.of[FLOW]) - self.total(self.of[f"{EFFLUENT}.spilled"])) / 24

    def total(self, rate: Floats | Bools) -> float:
        """The members' mean of its integral over hours."""
        return float(averaged(self._hours.dot(rate)))

    @cached_property
    def excess_load(self) -> dict[str, float]:
        excess, probes, water = {}, self._plant.probes, self.of[FLOW] / 24 / 1000
        for tag, term in self._simple.items():
            if term.period.kind == "day":
                excess[tag] = self.judged.days_over(term)[1]
            else:
                scale = probes[tag].scale.scale if tag in probes else 1.0
                excess[tag] = self.total(np.maximum(self.of[tag] - term.limit, 0) * scale * water)
        return excess


def outcome_of(
    readouts: Readouts, times: Ints, read: Floats, past: Ledger | None = None, use: Use | None = None
) -> Outcome:
    """`read` (times, names, members) is in each name's own unit. The `past` had counted before the first time.

    Without its `use`, power and cost go by the plant file alone.
    """
    plant, tally = readouts.plant, Tally(readouts, times, read, past, use)
    of, total, use, water = tally.of, tally.total, tally.use, tally.of[FLOW] / 24 / 1000
    peaks = [float(values.max(axis=0).mean()) for name, values in of.items() if name.endswith(".blanket")]
    storm, away = {each: total(of[f"{EFFLUENT}.{each}"]) / 24 for each in STORM_WATER}, of[f"{AWAY}.flow"] / 24
    return Outcome(
        tally.hours_over,
        tally.excess_load,
        {name: total(of[name] * water) for name in plant.figures},
        max(peaks, default=None),
        tally.air,
        tally.aeration,
        tally.treated,
        permit=tally.judged.verdicts(),
        stored=storm["stored"],
        returned=storm["returned"],
        spilled=storm["spilled"],
        held=storm["stored"] - storm["released"],
        turned_away=total(away),
        turned_away_load={name: total(of[name.replace(EFFLUENT, AWAY, 1)] * away) / 1000 for name in plant.figures},
        energy=total(use.power),
        peak_power=float(use.power.max(axis=0).mean()),
        cost=total(use.cost),
    )
