"""The ensemble run on from now, with sampled influent and the plant's controllers in charge."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.arrays import Bools, Floats, Ints, averaged
from models.driving.paths import Normals, add_wandering, fade, mirror
from models.network import INFLOW
from models.network.engine import Run
from twin.estimation.forcing import UPSET_SPREAD, Forcing
from twin.estimation.influent import thinning
from twin.forecast.outlook import DURATION_SPREAD, outlook
from twin.forecast.tendency import add_transfer_error, run_with_sources
from twin.plant.phosphorus import precipitates
from twin.plant.plant import Plant
from twin.plant.readouts import Readouts
from twin.plant.recutting import recut
from twin.records.assessment import Belief, Draws, key_of
from twin.times import DAY, HOUR, MINUTE, QUARTER, local_days

QUARTERS = 96
_LEAST_MEMBERS = 16
TOLERANCE = 0.12  # of a step; docs/benchmarks.md has the errors that this leaves
_TRICKLE = 0.2  # of the usual inflow, below which the ratio of two meters' readings is mostly their noise
_FAILURE_HOURS = 3.0  # the median time that a failed blower is taken to stay out
_forcing_of = lru_cache(maxsize=32)(Forcing)  # Advice tries the same few plants again and again.


@dataclass(frozen=True)
class Scenario:
    """`lasts` is how many hours the present upset's cause goes on; None leaves that to chance.

    `extra` multiplies series, such as `inflow`, for the first `extra_hours`; more inflow is storm water, and dilutes.
    The `restored` series, such as a failed pump's flow, go back to their usual values, and the `held` stay as they are.
    """

    lasts: float | None = None
    extra: Mapping[str, float] = field(default_factory=dict)
    extra_hours: float = 0.0
    restored: tuple[str, ...] = ()
    held: tuple[str, ...] = ()


class Future(NamedTuple):
    """`read` is (times, names, members), in the engine's units. The first time is now; the rest are on the grid."""

    times: Ints
    read: Floats
    sound: bool
    """False where most members did not stay finite, and the rest stand in for them."""


class Drive(NamedTuple):
    """Where the members start, and their `inputs` at the `times`, which include the quarter hours of the `grid`.

    `water` holds the series, the factors and the inflow's excess from which the inputs were made.
    """

    grid: Ints
    times: Ints
    state: Floats
    inputs: Floats
    water: tuple[Floats, Floats, Floats]


class _Sample(NamedTuple):
    """Futures in the terms of the twin's own plant, as `Forcing.inputs` takes them, and when a blower is `failing`."""

    times: Ints
    days: Floats
    state: Floats
    values: Floats
    factors: Floats
    wet: Floats
    usual: Floats
    failing: Bools | None


def run_ahead(
    belief: Belief, own: Forcing, readouts: Readouts, scenario: Scenario, members: int | None = None
) -> Future:
    """`readouts` may be of a changed plant. The draws do not depend on that, so two runs differ only by the change."""
    return Ahead(belief, own, scenario, members).run(readouts)


class Ahead:
    """The sampled futures of the twin's `own` plant, drawn once, through which it and changed plants can be run."""

    def __init__(
        self, belief: Belief, own: Forcing, scenario: Scenario, members: int | None = None, quarters: int = QUARTERS
    ) -> None:
        self._belief, self._own, self._scenario = belief, own, scenario
        self._count = members or max(_LEAST_MEMBERS, belief.members.shape[1] // 2)
        self._grid = (belief.time // QUARTER + np.arange(quarters + 1)) * QUARTER
        self._grid[0] = belief.time
        self._samples: dict[int, _Sample] = {}
        self._drives: dict[Plant, Drive] = {}

    def run(self, readouts: Readouts) -> Future:
        belief, plant = self._belief, readouts.plant
        grid, times, state, inputs, water = self.drive(plant)
        run = run_with_sources(belief.tendency, plant, state, times, inputs, readouts.wanted, TOLERANCE)
        read = readouts.finish(run.values)
        if plant is self._own.plant:
            self._own.fill_strengths(readouts, read, *water)
        return _future(belief, readouts, grid, read if times is grid else read[np.searchsorted(times, grid)], run.lost)

    def run_changed_later(self, before: Readouts, after: Readouts, start: int) -> Future:
        """The twin's own plant until `start`, a quarter hour at least half an hour off, and then a changed one.

        It gives the names that are read `after`. One that is not read `before`, such as a new aerator's, is zero till
        then.
        """
        belief = self._belief

        def run(readouts: Readouts, drive: Drive, state: Floats, part: np.ndarray) -> tuple[Run, Floats]:
            times, inputs, known = drive.times[part], drive.inputs[part], belief.tendency
            done = run_with_sources(
                known, readouts.plant, state, times, inputs, readouts.wanted, TOLERANCE, belief.time
            )
            return done, readouts.finish(done.values)[(times % QUARTER == 0) | (times == belief.time)]

        usual, changed = self.drive(before.plant), self.drive(after.plant)
        first, early = run(before, usual, usual.state, usual.times <= start)
        second, late = run(after, changed, adopted(before.plant, after.plant, first.state), changed.times >= start)
        if before.names != after.names:
            columns = [early[:, before.row[name]] if name in before.row else 0 * early[:, 0] for name in after.names]
            early = np.stack(columns, axis=1)
        return _future(belief, after, usual.grid, np.concatenate([early, late[1:]]), first.lost | second.lost)

    def drive(self, plant: Plant) -> Drive:
        """Carries the futures over to `plant`, which may be a changed one. Do not write to what it gives."""
        if plant not in self._drives:
            step = plant.step if plant.cycles else 0
            if step not in self._samples:
                times = np.arange(self._grid[0], self._grid[-1] + 1, step) if step else self._grid
                self._samples[step] = _sampled(self._belief, self._own, self._scenario, times, self._count)
            self._drives[plant] = _driven(self._belief, self._own, plant, self._grid, self._samples[step])
        return self._drives[plant]


def _future(belief: Belief, readouts: Readouts, grid: Ints, read: Floats, lost: np.ndarray) -> Future:
    """`read` is changed in place."""
    read = np.ascontiguousarray(read)
    for name, offset in belief.offsets.items():
        if offset and name in readouts.row:
            read[:, readouts.row[name]] += offset
    if count := np.count_nonzero(lost):
        read[..., lost] = read[:1, :, lost] if lost.all() else read[..., ~lost][..., :1]
    return Future(grid, np.maximum(read, 0.0, out=read), bool(2 * count < len(lost)))


def hours_and_days(times: Ints, plant: Plant) -> tuple[Floats, Floats]:
    """The hours since the first of the `times`, and their local days."""
    start, end = times.item(0), times.item(-1)
    hours, (first, last) = (times - start) / HOUR, local_days((start, end), plant.zone)
    if abs((last - first) * DAY - (end - start)) > MINUTE:  # The clocks change on the way.
        return hours, np.array(local_days(times.tolist(), plant.zone))
    return hours, first + hours / 24


def _sampled(belief: Belief, own: Forcing, scenario: Scenario, times: Ints, count: int) -> _Sample:
    hours, days = hours_and_days(times, own.plant)
    random = Normals(key_of(belief.seed, belief.time, Draws.FORECAST))
    few, rows = np.empty((len(belief.members), count)), len(own.factors)
    mirror(belief.members, own.plant.network.concentrations, few)
    state, slow, fast = few[: -2 * rows], few[-2 * rows : -rows], few[-rows:]
    values, wet, pattern = outlook(belief.influent, days, count, random, scenario.lasts)
    factors = _factors_ahead(own, belief.fast_spread, slow, fast, hours, random, scenario.lasts)
    add_transfer_error(belief.tendency, own, times, factors)
    failing = None
    if belief.crippled:
        ends = _FAILURE_HOURS * np.exp(DURATION_SPREAD * random.standard_normal((count,)))
        failing = hours[:, None] < (ends if scenario.lasts is None else scenario.lasts)
    for name, times_as_much in scenario.extra.items():
        during = hours < scenario.extra_hours
        values[during, own.series.index(name)] *= times_as_much
        if name == INFLOW and times_as_much > 1:
            values[during, : own.patterned] *= thinning(belief.influent.dilution, np.array([times_as_much - 1]))
    for at in map(own.series.index, scenario.restored):
        values[:, at] = pattern[:, at, None] if at < pattern.shape[1] else own.usual[at]
    for at in map(own.series.index, scenario.held):
        values[:, at] = belief.influent.values[at]
    return _Sample(times, days, state, values, factors, wet, own.usual_strengths(pattern, averaged(slow)), failing)


def _driven(belief: Belief, own: Forcing, plant: Plant, grid: Ints, sample: _Sample) -> Drive:
    times, days, state, values, factors, wet, usual, failing = sample
    paced = _paced_as_now(own, plant, belief.influent.values) if own.paced else {}
    if plant is own.plant:
        forcing, values = own, values.copy()
    else:
        forcing = _forcing_of(plant)
        shape = dict(zip(own.measures, (usual / np.maximum(own.usual[own.strengths], 1e-9)).T, strict=True))
        usual = np.column_stack([shape.get(name, np.ones(len(days))) for name in forcing.measures])
        usual *= forcing.usual[forcing.strengths]
        values, factors, state = carried_over(own, forcing, values, factors, state)
    forcing.hand_to_controllers(values)
    for name in paced.keys() & forcing.series:
        values[:, forcing.series.index(name)] = paced[name] * plant.admitted(values[:, 0])
    inputs = forcing.inputs(days, values, factors, wet, usual)
    if failing is not None:
        for setting, most in belief.crippled.items():
            cripple(own.plant, plant, inputs, setting, np.where(failing, most, np.nan))
    return Drive(grid, times, state, inputs, (values, factors, wet))


def _paced_as_now(own: Forcing, plant: Plant, values: Floats) -> dict[str, float]:
    """Each metered, flow-paced feed's present share of the inflow. One that `plant` changes goes by its file."""
    inflow, driven = own.plant.admitted(values[0]), set(plant.layout.driven)
    return {
        name: float(values[own.series.index(name)] / inflow)
        for feed, table in own.plant.file.feeds.items()
        if (name := f"{feed}.flow") in (own.paced.keys() & own.series) - driven
        and plant.file.feeds.get(feed) == table
        and inflow > _TRICKLE * own.usual[0]
    }


def _factors_ahead(
    forcing: Forcing,
    spread: Floats,
    slow: Floats,
    fast: Floats,
    hours: Floats,
    random: Normals,
    lasts: float | None,
) -> Floats:
    """(times, factors, members). With `lasts`, an upset's fast parts hold for so many hours.

    After that an inhibition wears off slowly, and any other cause ends at once.
    """
    paths, upset, memory = np.empty((len(hours), *fast.shape)), spread > UPSET_SPREAD, forcing.fast_hours
    if lasts is not None:
        memory = np.where(upset & [not name.endswith("activity") for name in forcing.factors], 0.0, memory)
    fade(hours, float(lasts or 0), memory, slow, fast, paths)
    add_wandering(random, hours, forcing.fast_hours, np.where(upset, forcing.fast_spread, spread)[None], paths)
    return paths


def cripple(usual: Plant, plant: Plant, inputs: Floats, setting: str, most: Floats) -> None:
    """Holds a failed blower to `most` (times, members), where that is not NaN. What `plant` adds still works."""
    rows = plant.network.input_row
    if key := next(
        (each for each in (f"{setting}.max", f"{setting.rpartition('.')[0]}.value", setting) if each in rows), None
    ):
        standby = max(plant.layout.settings[key] - usual.layout.settings.get(key, np.inf), 0.0)
        inputs[:, rows[key]] = np.where(np.isnan(most), inputs[:, rows[key]], most + standby)


def carried_over(
    old: Forcing, new: Forcing, values: Floats, factors: Floats, state: Floats
) -> tuple[Floats, Floats, Floats]:
    """The same series, factors and state, for a changed plant. A series moves as far as its value in the file did."""
    moved = np.empty((len(values), len(new.series), values.shape[2]))
    for at, name in enumerate(new.series):
        moved[:, at] = new.usual[at]
        if name in old.series:
            was = old.series.index(name)
            if new.usual[at] == old.usual[was]:
                moved[:, at] = values[:, was]
            elif at < new.strengths.stop and old.usual[was]:
                moved[:, at] = values[:, was] * new.usual[at] / old.usual[was]
    if new.factor_row != old.factor_row:
        nothing, rows = np.zeros_like(factors[:, 0]), old.factor_row
        factors = np.stack([factors[:, rows[name]] if name in rows else nothing for name in new.factors], axis=1)
    return moved, factors, adopted(old.plant, new.plant, state)


def adopted(old: Plant, new: Plant, state: Floats) -> Floats:
    if new.network.states == old.network.states:
        return state
    # A metal that is dosed only from now has made no sludge yet.
    fresh = precipitates(new.kinetics) - {*old.kinetics.components}
    known = {name: np.zeros(1) for name in new.network.states if name.rpartition(".")[2] in fresh}
    carried = recut(dict(zip(old.network.states, state, strict=True)), new.network.states)
    return new.network.adopt(known | carried, new.steady)
