"""What will come in, learned online. Each series is its weekly pattern times one plus a departure.

A departure has an ordinary part, and an excess beyond that: a storm or a shock. A regression for each lead learns how
both fade, and how rain adds to them. The inflow's excess dilutes the influent.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from models.arrays import Bools, Floats, Layout, packer, unpacked
from models.compiling import unchecked
from models.estimation import tracking
from models.estimation.leads import LEADS, LeadRegression
from models.estimation.weekly import WeeklyPattern, basis, basis_at, pattern_at
from twin.estimation import rain
from twin.estimation.feeds import FeedHistory
from twin.estimation.forcing import Forcing
from twin.records.assessment import FeedPast, InfluentState
from twin.records.memory import Part, Views, by_name, views_of
from twin.times import DAY, HOUR, QUARTER, local_day, summer_quarters

_ORDINARY_CASES, _EXCESS_PENALTY = 15, 30  # ridge penalties that hold the fading to its prior: about a day of cases
_REFIT_EVERY = 4 * HOUR  # for the fading, after the first day: it rests on weeks of cases, which a few hardly move
_observe, _learn = unchecked(tracking.observe), unchecked(tracking.learn)


def thinning(dilution: Floats, wet: Floats) -> Floats:
    """What an excess of inflow multiplies each patterned series by."""
    return np.asarray(np.exp(-dilution[:, None] * np.log1p(wet)))


class _Memory(NamedTuple):
    """The tracker's arrays that a forecast rests on. The last three are those of the regression for each lead."""

    values: Floats
    usual: Floats
    wet: Floats
    scatter: Floats
    pattern: Floats
    level: Floats
    smoothed: Floats
    dilution: Floats
    diluted: Bools
    heard: Bools
    cases: Floats
    miss: Floats
    fading: Floats

    def described(self, rainfall: Floats | None) -> tuple[Floats, Floats, Floats]:
        """The features of a forecast, with those of the `rainfall`; its error; and the powers of dilution."""
        features, error, power = np.zeros(self.fading.shape), np.empty(self.miss.shape), np.empty(len(self.level))
        tracking.describe(
            self.smoothed, self.scatter, self.dilution, self.diluted, self.cases, self.miss, features, error, power
        )
        if rainfall is not None:
            features[:, 0, tracking.FEATURES :] = rainfall
        return features, error, power


def _state_of(packed: bytes, layout: Layout, rainfall: Floats | None, feeds: tuple[FeedPast, ...]) -> InfluentState:
    kept = _Memory._make(unpacked(packed, layout))
    features, error, power = kept.described(rainfall)
    return InfluentState(
        kept.values, kept.usual, kept.wet, kept.scatter, kept.pattern, kept.level, power, features[0, :, :2].T,
        features * kept.fading, error, kept.heard | ~kept.diluted, feeds,
    )  # fmt: skip


class InfluentTracker:
    """After `observe`: `values` holds each series, read or filled in, and `usual` its pattern on the local `day`.

    `departure` is relative to the pattern after dilution, `scatter` its ordinary standard deviation, and `wet` the
    inflow's excess. A series that has never been `heard` has no departure here: the filter carries that.
    """

    def __init__(self, forcing: Forcing) -> None:
        self.forcing, self._zone = forcing, forcing.plant.zone
        self._count = count = forcing.patterned
        diluted = np.zeros(count, bool)
        diluted[forcing.strengths] = True
        level = np.where(forcing.usual[:count] > 0, forcing.usual[:count], 1.0)
        known = self._known = tracking.untaught(level, diluted)
        self.heard, self.usual, self.departure, self.wet = known.heard, known.usual, known.departure, known.wet
        self.scatter, self.days_seen = known.scatter, known.days_seen
        self._pattern = WeeklyPattern(np.where(np.arange(count) == 0, 0.2, 0.0))
        self._fading = LeadRegression(count, tracking.FEATURES + rain.FEATURES, memory_days=25)
        self._rain = rain.Rain(forcing.plant)
        self._rained = True  # until a step finds no rain sensor, and no rain left from a checkpoint
        self._feeds = FeedHistory(forcing)
        self.values = forcing.usual.copy()
        self.day, self._terms = 0.0, basis_at(0.0)
        self._memory = _Memory(
            self.values, known.usual, known.wet, known.scatter, self._pattern.weights, known.level, known.smoothed,
            known.dilution, known.diluted, known.heard, self._fading.count, self._fading.miss, self._fading.weights,
        )  # fmt: skip
        self._packed, self._layout = packer(self._memory)
        leads = LEADS[:, None]
        # At first an ordinary departure fades in three hours, a storm in five, and half of a day's mean stays.
        self._prior = np.zeros(self._fading.weights.shape)
        self._prior[..., 0] = 0.8 * np.exp(-leads / 3)
        self._prior[..., 1] = np.exp(-((leads / 5) ** 1.5))
        self._prior[..., 3] = 0.5 * -np.expm1(-leads / 3)
        self._refit_fading()

    def observe(self, time: int, step: int, read: Floats, rainfall: Mapping[str, float]) -> None:
        """`read` holds each series' reading in this step, or NaN."""
        hours, fed = step / HOUR, len(self._feeds.rows)
        day = self.day = local_day(time, self._zone)
        before, self._terms = self.values.copy() if fed else self.values, basis_at(day)
        if self._rained:
            self._rained = self._rain.felt
            self._rain.observe(time, hours, rainfall)
        _observe(self._known, self._pattern.weights, self._terms, np.ascontiguousarray(read, float), hours, self.values)
        if fed:
            self._feeds.note(day, read, self.values)
            self._feeds.fill(self.values, before, read, hours)

    def learn(self, time: int, step: int, read: Floats, inferred: Floats) -> None:
        """`inferred` is the fast part of the filter's factor on each of the measures, for those with no sensor."""
        pattern, quarter, on_the_hour = self._pattern, time // QUARTER, time % HOUR == 0
        half = (quarter + summer_quarters(quarter, self._zone)) // 2
        read, inferred = np.ascontiguousarray(read, float), np.ascontiguousarray(inferred, float)
        seen = _learn(self._known, pattern.gram, pattern.moments, self._terms, read, inferred, half, step / DAY)
        if on_the_hour or seen < 0.1:
            pattern.refit(on_the_hour / 24)
            # The level of a measure with no sensor is the filter's to find; only its shape is learned here.
            if not all(self.heard.tolist()):
                pattern.weights[~self.heard, 0] = 1 - pattern.weekly_mean()[~self.heard]
        if on_the_hour:
            self._fading.learn(time // HOUR, np.where(np.isfinite(read[: self._count]), self.departure, np.nan))
            if seen < 1 or time % _REFIT_EVERY == 0:
                self._refit_fading()
            self._fading.remember(time // HOUR, self._memory.described(self._rainfall(time))[0])

    def forget_departure(self, at: int) -> None:
        """For a series whose sensor has turned out to be wrong."""
        self._known.smoothed[at, 0] = self.departure[at] = self._known.smoothed[at, 1]

    def taught(self) -> list[Part]:
        """What each series' readings have taught of its pattern and its departure."""
        known, pattern = self._known, self._pattern
        parts = {
            "heard": known.heard,
            "departure": known.departure,
            "scatter": known.scatter,
            "days_seen": known.days_seen,
            "excess_hours": known.excess_hours,
            "week": known.week,
            "smoothed": known.smoothed,
            "dilution": known.dilution,
            "gram": pattern.gram,
            "moments": pattern.moments,
            "weights": pattern.weights,
        }
        names = self.forcing.series[: self._count]
        return [Part(f"influent.{part}", names, array) for part, array in parts.items()]

    def expected(self, at: int, days: Floats, wet: Floats) -> Floats:
        """A series at these local `days`, with no reading: its pattern and departure, diluted by the excess `wet`."""
        usual = pattern_at(self._pattern.weights, basis(days))[:, at] * self._known.level[at]
        return np.asarray(usual * thinning(self._memory.described(None)[2], wet)[at] * (1 + self.departure[at]))

    def state(self, time: int) -> InfluentState:
        return self.state_later(time)()

    def state_later(self, time: int) -> "partial[InfluentState]":
        """Gives the `state` as it is now, whenever it is called. In most steps nobody asks."""
        return partial(_state_of, self._packed(), self._layout, self._rainfall(time), self._feeds.state())

    def views(self) -> Views:
        names = self.forcing.series[: self._count]
        views = (
            self._rain.views()
            | self._feeds.views()
            | {"influent.wet": self.wet}
            | by_name("influent.value", self.forcing.series, self.values)
        )
        views |= by_name("influent.level", names, self._known.level) | by_name("influent.usual", names, self.usual)
        views |= views_of(self.taught())
        for at, name in enumerate(names):
            views |= {f"influent.fading.{part}:{name}": view for part, view in self._fading.of_series(at).items()}
        return views

    def _rainfall(self, time: int) -> Floats | None:
        return self._rain.features(time) if self._rained else None

    def _refit_fading(self) -> None:
        penalty = np.full(self._prior.shape[1:], 0.3)
        penalty[:, :4] = _ORDINARY_CASES * self.scatter[:, None] ** 2
        penalty[:, 1] = _EXCESS_PENALTY
        self._fading.refit(self._prior, penalty)
