"""What estimation hands upward. Forecasts, rules and advice read only this, and cannot reach the filter through it.

Every array is a copy, in the engine's units, so an assessment stays as it was while the twin goes on.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np

from models.arrays import Bools, Floats
from twin.records.corrections import Correction
from twin.records.deferred import deferring
from twin.records.excursions import Excursion
from twin.records.results import AlertKind, Band, SensorHealth

Evidence = Literal["routine", "clear", "strong"]
"""A `routine` finding is unusual for the hour, but this plant often sees the like. A `strong` one has two witnesses."""


class Draws(IntEnum):
    """What random numbers are drawn for."""

    FILTER = 0
    FORECAST = 1
    BOX = 2
    START = 3
    PLAN = 4
    METERS = 5


_KEYS = 2**63 - 25  # the largest prime that a kernel's integer holds, so that every bit of a long seed counts


def key_of(seed: int, time: int, purpose: Draws) -> int:
    """What random numbers are drawn by: the same for the same seed, time and purpose, whatever was drawn before."""
    return (seed << 44 | time // 1000 % 2**40 << 4 | purpose) % _KEYS


def generator(seed: int, time: int, purpose: Draws) -> np.random.Generator:
    return np.random.default_rng(key_of(seed, time, purpose))


class FeedPast(NamedTuple):
    """The last weeks of a feed's flow or strength, which is the series at `row`. See `FeedHistory`."""

    row: int
    past: Floats | None
    """None for one that does not repeat from day to day or from week to week."""


class InfluentState(NamedTuple):
    """What is known of each series that drives the model, such as the inflow. See `InfluentTracker`."""

    values: Floats
    usual: Floats
    wet: Floats
    scatter: Floats
    pattern: Floats
    """The weights of each series' weekly pattern, in units of its `level`."""
    level: Floats
    dilution: Floats
    """The power of the inflow's excess by which each series is diluted."""
    now: Floats
    """The present departure from the pattern: its ordinary part, and the excess beyond that."""
    ahead: Floats
    """(leads, series, features): what each feature adds to the departure at each lead."""
    error: Floats
    """(leads, series): the standard deviation of the departure's forecast."""
    sampled: Bools
    """False for a series whose uncertainty the filter's factor carries."""
    feeds: tuple[FeedPast, ...] = ()


class Tendency(NamedTuple):
    """What the filter adds in an hour to some `states`, and then to some `factors`. See `TendencyTracker`."""

    states: tuple[str, ...]
    factors: tuple[str, ...]
    pattern: Floats
    """A row for each hour of the day."""
    recent: Floats
    """The latest departure from the pattern."""


class Window(NamedTuple):
    """The ensemble's means over the last few hours, oldest first, so that they can be run again.

    Row `i` of `values` is for the step that starts at row `i` of the others. `readings` are NaN where a probe gave
    nothing plausible. Nothing is of use until the window is `full`.
    """

    states: Floats
    slow: Floats
    fast: Floats
    values: Floats
    departures: Floats
    usual: Floats
    readings: Floats
    wet: Floats
    days: Floats
    unsettled: Floats
    """1 where an upset was under way or an input was guessed, so that the model is less sure."""
    hours: Floats

    @property
    def full(self) -> bool:
        return bool(np.isfinite(self.states).all())


class Normal(NamedTuple):
    """`Plant.normal` and `Plant.oxygen_floors` under the set-points in force.

    `moved` are the DO probes whose set-point is not the plant file's, or was not a short while ago.
    """

    ranges: Mapping[str, tuple[float, float]]
    floors: Mapping[str, float]
    moved: frozenset[str]


@dataclass(frozen=True)
class Finding:
    """An upset that diagnosis has named, from `since` until the plant has recovered.

    `seen` gives the evidence in words. The cause itself `lasts`, or else ended at `last_lasted`.
    """

    kind: AlertKind
    tag: str
    seen: str
    since: int
    lasts: bool
    last_lasted: int
    evidence: Evidence = "clear"


@deferring("influent")
@dataclass(frozen=True)
class Belief:
    """All that is needed to run the model on from `time`.

    `members` has a column for each member of the ensemble. Its rows are the plant's states, and then the slow and the
    fast parts of each factor's logarithm. `offsets` is what a probe reads above the model's value at its place.
    `crippled` gives what each failed blower still delivers. `ceilings` is the most that the mass balance allows, for
    each sensor and effluent figure that has such a bound.
    """

    time: int
    seed: int
    members: Floats
    fast_spread: Floats
    influent: InfluentState
    offsets: Mapping[str, float]
    crippled: Mapping[str, float]
    tendency: Tendency
    ceilings: Mapping[str, float]

    def random(self, purpose: Draws) -> np.random.Generator:
        return generator(self.seed, self.time, purpose)

    def parts(self, members: Floats | None = None) -> list[Floats]:
        """The states, slow factors and fast factors of `members`, which are this belief's own by default."""
        rows, factors = len(self.members), len(self.fast_spread)
        return np.split(self.members if members is None else members, [rows - 2 * factors, rows - factors])


@dataclass(frozen=True)
class Assessment:
    """The plant as the twin judges it after one step.

    `measured`, `estimates` and `soft` are as in `Step`. `trusted` holds the readings that the filter accepted, in the
    engine's units, with the results that analysers are holding. `drivers` and `inputs` are the series and the
    members' inputs at the end of the step.
    """

    belief: Belief
    measured: dict[str, float]
    trusted: Mapping[str, float]
    estimates: dict[str, Band]
    soft: dict[str, Band]
    sensors: dict[str, SensorHealth]
    findings: tuple[Finding, ...]
    calm: bool
    """No upset's cause has lasted for some hours, so that errors are the model's own."""
    suspected: bool
    """This step's readings may be the start of an upset."""
    news: bool
    """An upset has started in this step, or its cause has ended."""
    window: Window
    drivers: Floats
    inputs: Floats
    normal: Normal
    corrections: Mapping[str, Correction] = field(default_factory=dict, kw_only=True)
    """For each probe that the lab checks. `trusted` and `estimates` are corrected by them, and `measured` is not."""
    excursions: tuple[Excursion, ...] = field(default=(), kw_only=True)
    """Of the plain sensors that have left their usual range and are not yet well back, oldest first."""
    delivered: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    """The members' mean of each readout that a `Meter` needs, and of the effluent's flow."""

    @property
    def time(self) -> int:
        return self.belief.time

    @property
    def as_read(self) -> Mapping[str, float]:
        """The `trusted` readings on each probe's own scale."""
        raw = {tag: each.raw for tag, each in self.corrections.items() if tag in self.trusted}
        return {**self.trusted, **raw} if raw else self.trusted

    @property
    def lasting(self) -> bool:
        return any(finding.lasts for finding in self.findings)

    @property
    def missing(self) -> tuple[str, ...]:
        return tuple(tag for tag, health in self.sensors.items() if not health.usable)
