"""The learned correction: for each sensor and lead, a small regression on the twin's own past errors.

With no history, or where the process model is already right, its weights stay at zero.
"""

import numpy as np

from models.arrays import Floats
from models.estimation.leads import LEADS, LeadRegression, between_leads, issued_for
from twin.core.memory import Views, by_name
from twin.forecast.process import QUARTERS
from twin.times import HOUR, QUARTER

AT_LEADS = 4 * LEADS
BETWEEN = between_leads(np.arange(QUARTERS + 1) / 4)
_SLOTS = 15 * QUARTERS
_AHEAD = np.arange(QUARTERS + 1)
_FEATURES = 14
_FIRMNESS = 40.0  # hours of cases


def _known_mean(values: Floats, axis: int = 0) -> Floats:
    known = np.isfinite(values)
    count = known.sum(axis=axis)
    return np.where(count > 0, np.where(known, values, 0.0).sum(axis=axis) / np.maximum(count, 1), np.nan)


def _middle(values: Floats) -> Floats:
    """The mean of the known values on the first axis, without the highest and lowest where there are enough."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    place = np.arange(len(values)).reshape(-1, *[1] * count.ndim)
    cut = (count + 1) // 4
    return _known_mean(np.where((place >= cut) & (place < count - cut), ordered, np.nan))


class Correction:
    """Values are in the engine's units, with one column for each of `tags`."""

    def __init__(self, tags: list[str]) -> None:
        self._tags, count = tags, len(tags)
        self._history = np.full((_SLOTS, count), np.nan, np.float32)
        self._regression = LeadRegression(count, _FEATURES)
        self._issued = np.full((24, len(LEADS), count), np.nan)
        self._by_hour = np.zeros((24, len(LEADS), count))  # the usual error, by the hour of day that is forecast
        self._lately = np.zeros((2, len(LEADS), count))  # the last error, and the mean of about a day's
        self._size = np.zeros((count, _FEATURES))
        self._cases = np.zeros(count)

    def record(self, time: int, readings: Floats) -> None:
        """On every quarter hour. NaN where a sensor is not trusted."""
        self._history[time // QUARTER % _SLOTS] = readings

    def past(self, time: int, quarters_ago: np.ndarray | int) -> Floats:
        return self._history[(time // QUARTER - quarters_ago) % _SLOTS].astype(np.float64)

    def learn(self, time: int) -> None:
        """On every hour, after `record`."""
        hour = time // HOUR
        errors = self.past(time, 0) - self._issued[issued_for(hour)]
        self._issued[issued_for(hour)] = np.nan
        self._regression.learn(hour, errors)
        known = np.isfinite(errors)
        # An upset that nobody could foresee says nothing of tomorrow.
        bound = 4 * self._regression.miss
        errors = np.clip(np.where(known, errors, 0.0), -bound, bound)
        days = np.clip(self._regression.count / 24, 1, 7)
        self._by_hour[hour % 24] += known * (errors - self._by_hour[hour % 24]) / days
        self._lately[0] = errors
        self._lately[1] += known * (errors - self._lately[1]) / 24
        self._regression.refit(0.0, _FIRMNESS * self._size**2)

    def of(self, time: int, process: Floats) -> Floats:
        """What to add to the process model's medians (quarters from now, tags)."""
        features = self._features(time, process)
        if time % HOUR == 0:
            known = np.isfinite(self.past(time, 0))
            self._cases += known
            size = np.abs(features[AT_LEADS]).mean(axis=0)
            self._size += known[:, None] * (size - self._size) / np.clip(self._cases, 1, 240)[:, None]
        features = np.clip(features, -6 * self._size, 6 * self._size)
        if time % HOUR == 0:
            self._regression.remember(time // HOUR, features[AT_LEADS])
            self._issued[time // HOUR % 24] = process[AT_LEADS]
        correction = (features * np.tensordot(BETWEEN, self._regression.weights, 1)).sum(axis=-1)
        return np.asarray(correction * np.minimum(_AHEAD / 4, 1)[:, None])

    def views(self) -> Views:
        views = by_name("correction.size", self._tags, self._size)
        for part, array in (
            ("history", self._history), ("issued", self._issued), ("by_hour", self._by_hour), ("lately", self._lately),
            ("cases", self._cases),
        ):  # fmt: skip
            views |= by_name(f"correction.{part}", self._tags, array, -1)
        for at, tag in enumerate(self._tags):
            views |= {f"correction.{part}:{tag}": view for part, view in self._regression.of_series(at).items()}
        return views

    def _features(self, time: int, process: Floats) -> Floats:
        """(quarters, tags, features): other guesses, as differences from the process model's, and its past errors."""
        days_ago = QUARTERS * np.arange(1, 15)[:, None] - _AHEAD
        earlier = _known_mean(np.array([self.past(time, np.maximum(days_ago + shift, 0)) for shift in (-1, 0, 1)]))
        profile, today = _middle(earlier[:7]), self.past(time, np.arange(QUARTERS))
        now = np.where(np.isfinite(today[0]), today[0], process[0])
        hour = (time // QUARTER + _AHEAD) % QUARTERS / 4
        early, share = hour.astype(int), (hour % 1)[:, None, None]
        by_hour = (1 - share) * self._by_hour[early] + share * self._by_hour[(early + 1) % 24]
        level = _known_mean(today)
        columns = [
            now - process[0],
            process[0] - process,
            profile - process,
            earlier[0] - process,
            _known_mean(earlier[[6, 13]]) - process,
            level - _known_mean(profile[1:]),
            now - _middle(earlier[:7, 0]),
            level - process,
            (BETWEEN[..., None] * by_hour).sum(axis=1),
            BETWEEN @ self._lately[1],
            self._lately[0, 0],
            now - today[2],
            now - today[8],
            today[16] - level,
        ]
        return np.nan_to_num(np.stack(np.broadcast_arrays(*columns), axis=-1))
