"""A median regression for each probe and lead, on the sensors' own past. It knows nothing of the process model.

It is fitted to the whole history every day, so it is as good as ever right after a sensor is added or removed.
"""

import zlib
from collections.abc import Sequence

import numpy as np

from models.arrays import Floats, clipped
from models.estimation.leads import LEADS, median_ridge
from models.forecasting.features import (
    CURVES,
    FORTNIGHT,
    MEANS,
    MOVING_OF_PAST,
    OF_PAST,
    PROFILE,
    READINGS,
    SIGNS,
    TOLD,
    YESTERDAY,
    describe_past,
    smooth_days,
    tabulate_past,
    to_readings,
    weigh_features,
)
from models.forecasting.gaps import known_median, mean_of_shifts, median_of_shifts, zeroed
from twin.forecast.experts.seam import AHEAD, AT_LEADS, EASED, PLACES, Expert
from twin.forecast.history import DAYS, History
from twin.forecast.process import QUARTERS
from twin.plant.probes import Probe
from twin.records.memory import Views, by_name
from twin.times import DAY, HOUR

_ROWS = OF_PAST + TOLD  # of each tag's features
_MOST_PEERS = 14  # A month of cases cannot support more.
_DAYS_AGO = np.arange(1, DAYS + 1)
# Which days make up yesterday, this weekday and a fortnight.
_EARLIER = np.array([_DAYS_AGO == 1, _DAYS_AGO % 7 == 0, _DAYS_AGO <= 14], np.float32)[:, None]
_BACK = QUARTERS * _DAYS_AGO
_LAST_DAY, _NEXT_DAY = (QUARTERS + sign * np.arange(0, QUARTERS, 4) for sign in (-1, 1))  # hours, in the series
_MEMORY_DAYS = 21  # in which a case loses two thirds of its weight
_BOUND = 10.0  # times a feature's usual size, beyond which it is not extrapolated
# The ridge penalty, in cases. It grows with the lead, since the errors of longer leads repeat each other.
_PENALTY = 10.0 * LEADS[:, None] ** 1.5
_ON_MAIN, _ON_PEERS = 0.1, 3.0  # times that: on the three features that every signal needs, and on other sensors'
# Before any case, half of the profile's swing is followed, and most of a departure from it fades in eight hours.
_PRIOR = np.column_stack([np.full(len(LEADS), 0.5), 0.7 * np.expm1(-LEADS / 8)])
_YOUNG_HOURS, _YOUNG_EVERY = 4 * 24, 4 * HOUR  # While the history is short, it is fitted more often.
_ENOUGH_HOURS = 7 * 24  # After a long gap the old fit stands until there is so much new history.


class Regression(Expert):
    """It works on asinh(reading / median), so that a signal with rare peaks is not ruled by them."""

    name, trust = "regression", 0.35

    def __init__(self, probes: Sequence[Probe], history: History) -> None:
        super().__init__(probes, history)
        peers = [*self.inside, *(at for at in range(len(probes)) if at not in self.inside)][:_MOST_PEERS]
        self._told = [_ROWS * at + OF_PAST + kind for at in peers for kind in range(TOLD)]
        self._rows = np.array([[*range(_ROWS * at, _ROWS * at + OF_PAST), *self._told] for at in self.inside], np.int64)
        self._moves = np.isin(np.arange(OF_PAST + len(self._told)), MOVING_OF_PAST)
        self._earlier = _EARLIER.repeat(len(probes), axis=1)
        self._weights = np.zeros((len(LEADS), len(self.inside), len(self._moves)))
        self._bounds = np.zeros_like(self._weights[0])
        self._scale, self._range = np.ones(len(probes)), np.zeros((2, len(probes)))
        self._fitted_on = np.zeros(1)  # hours

    def learn(self, time: int, calm: bool) -> None:
        fitted_on = self._fitted_on.item()
        every = HOUR if not fitted_on else _YOUNG_EVERY if fitted_on < _YOUNG_HOURS else DAY
        if time % every or not self.inside:
            return
        count = DAYS * QUARTERS - 3
        read = self.history.readings(self.history.quarter + 1 - count, count)[:, ::4]
        heard = np.isfinite(read).any(axis=0)
        if heard.sum() >= min(max(fitted_on, 1), _ENOUGH_HOURS):
            self._fit(read[:, heard.argmax() :])
            self._fitted_on[0] = heard.sum()

    def predict(self, time: int, process: Floats) -> Floats:
        made = np.full(process.shape[::-1], np.nan)
        if self._fitted_on.item():
            now, tables = np.arcsinh(self.history.latest / self._scale), np.empty((len(made), _ROWS, len(AHEAD)))
            tabulate_past(*self._features(now.astype(np.float32)[:, None]), tables)
            table, still = tables.reshape(-1, len(AHEAD)), np.zeros((len(LEADS), len(self.inside), 1))
            weigh_features(
                table, self._rows, self._moves, self._bounds, self._weights, PLACES, self.inside_at, still, made
            )
            to_readings(now, self._range, self._scale, EASED, made)
        return made.T

    def views(self) -> Views:
        # A fit means nothing with other sensors, so they are part of its name.
        tags = self.history.tags
        part = f"regression.{zlib.crc32(repr(tags).encode())}"
        views = {part: self._fitted_on, f"{part}.scale": self._scale, f"{part}.range": self._range}
        inside = [tags[at] for at in self.inside]
        views |= by_name(f"{part}.weights", inside, self._weights, 1)
        return views | by_name(f"{part}.bounds", inside, self._bounds)

    def _fit(self, read: np.ndarray) -> None:
        """`read` (tags, hours) ends now."""
        self._scale[:] = zeroed(known_median(np.abs(read.T))) + 1e-3
        now, hours = np.arcsinh(read / self._scale.astype(np.float32)[:, None]), np.arange(read.shape[1])
        self._range[:] = np.fmin.reduce(now, axis=1), np.fmax.reduce(now, axis=1)
        own, series = self._features(now)
        due, later = QUARTERS + 4 * hours + AT_LEADS[:, None], hours + LEADS[:, None]
        outcomes = np.hstack([now, np.full((len(now), 24), np.nan)])
        recent = np.exp((hours - hours[-1]) / (24 * _MEMORY_DAYS))
        prior, size = np.zeros((len(LEADS), len(self._moves))), np.empty(len(self._moves))
        prior[:, :2] = _PRIOR
        features = np.empty((*prior.shape, len(hours)), np.float32)
        features[:, OF_PAST:], size[OF_PAST:] = _bounded(own.reshape(-1, len(hours))[None, self._told])
        for row, at in enumerate(self.inside):
            features[:, :OF_PAST], size[:OF_PAST] = _bounded(own[None, at, :OF_PAST])
            curves = series[CURVES, at].take(due, axis=1).swapaxes(0, 1)
            moving = own[at, MOVING_OF_PAST] + SIGNS[:, None] * curves
            features[:, MOVING_OF_PAST], size[MOVING_OF_PAST] = _bounded(moving)
            self._bounds[row] = _BOUND * size
            penalty = _PENALTY * size**2
            penalty[:, :3] *= _ON_MAIN
            penalty[:, OF_PAST:] *= _ON_PEERS
            # An error at a peak is larger in the reading's own unit than it looks here, and counts partly for that.
            worth = recent * zeroed(np.cosh(now[at])) ** 0.5
            changes, earlier = outcomes[at, later] - now[at], self._weights[:, row] if self._fitted_on else None
            self._weights[:, row] = median_ridge(features.swapaxes(1, 2), changes, worth, prior, penalty, earlier)

    def _features(self, now: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For forecasts issued an hour apart and up to the present, when the sensors read `now` (tags, cases).

        Gives the features (tags, features, cases), and the series from a day before the first to a day after the last.
        """
        history, (tags, cases) = self.history, now.shape
        count = 4 * (cases - 1) + 2 * QUARTERS + 1
        first = history.quarter + QUARTERS + 1 - count
        past = history.around() if cases == 1 else history.by_clock(first, count, DAYS)
        series = np.empty((FORTNIGHT + 1, tags, count), np.float32)
        series[MEANS], series[READINGS] = history.means(first, count), history.readings(first, count)
        series[PROFILE] = past.profile()
        series[YESTERDAY:] = mean_of_shifts(past.means, past.origin - _BACK, past.width, self._earlier)[..., past.when]
        series /= self._scale.astype(np.float32)[:, None]
        np.arcsinh(series, out=series)
        if np.count_nonzero(missing := np.isnan(series[PROFILE])):
            np.copyto(series[PROFILE], zeroed(known_median(series[MEANS, :, : 2 * QUARTERS].T))[:, None], where=missing)
        sums, features = np.empty((tags, count)), np.empty((tags, _ROWS, cases), np.float32)
        smooth_days(series, np.empty(count + 4), sums)
        today = median_of_shifts(series[MEANS], _LAST_DAY, cases, 4)
        level = median_of_shifts(series[PROFILE], _NEXT_DAY, cases, 4)
        describe_past(series, sums, today, level, np.ascontiguousarray(now), features)
        return features, series


def _bounded(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`features` (leads, features, cases) within their bounds, and the usual size of each."""
    size = np.abs(features).mean(axis=(0, 2))
    return clipped(features, -_BOUND * size[:, None], _BOUND * size[:, None]), size
