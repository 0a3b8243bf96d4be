"""What the sensors' own past says of the next 24 hours, as features for the corrected model."""

import numpy as np

from models.arrays import Floats
from models.estimation.weekly import WeeklyPattern, basis, basis_at, basis_by_quarters
from models.forecasting.features import describe_departures
from models.forecasting.gaps import mean_of_shifts
from models.forecasting.likeness import weigh_days
from twin.forecast.history import DAYS, History
from twin.forecast.process import QUARTERS
from twin.records.memory import Views, by_name
from twin.times import HOUR, QUARTER, local_day, local_days

_IN_UPSETS = 0.2  # of a reading's weight in the pattern
_BACK = QUARTERS + 2  # quarter hours of departures: to half an hour before this time yesterday
_AROUND = np.arange(-_BACK, QUARTERS + 1)
_DAYS_AGO = np.arange(1, DAYS + 1)
_EARLIER = QUARTERS * _DAYS_AGO
# Today is compared with an earlier day at every half hour. The last eight hours count the most in that.
_LATELY = np.exp(-np.arange(0, QUARTERS, 2) / 32)
_SHARPNESS = 5.0  # A day that is as far from today as the average day counts e to the minus this.
# The same weekday counts about as much as the other six.
_SAME_WEEKDAY = np.where(_DAYS_AGO % 7 == 0, 5, 1).astype(np.float32)[None]


class Departures:
    """Each tag's weekly pattern, and how the history has lately departed from it."""

    def __init__(self, history: History) -> None:
        self._history, self._tags, self._zone = history, history.tags, history.zone
        self._pattern = WeeklyPattern(np.zeros(len(self._tags)), level=0.0)
        self._in_calm, self._in_upsets = (np.full(len(self._tags), worth / QUARTERS) for worth in (1.0, _IN_UPSETS))

    def learn(self, time: int, calm: bool) -> None:
        """On every quarter hour. Upsets and stray readings hardly move the pattern."""
        terms = basis_at(local_day(time, self._zone))
        self._pattern.learn(terms, self._history.mean(0), self._in_calm if calm else self._in_upsets)
        if time % HOUR == 0:
            self._pattern.refit(1 / 24)

    def describe(self, process: Floats, tables: Floats) -> Floats:
        """Fills in its features of the `tables`, and gives the pattern (tags, quarter hours) up to the forecast's end.

        The `process` model (tags, quarter hours) stands in for a reading that is missing now.
        """
        history, now = self._history, self._history.quarter
        if history.clock_shifts(now - _BACK, len(_AROUND)) is None:
            terms = basis_by_quarters(local_day(now * QUARTER, self._zone) - _BACK / QUARTERS, len(_AROUND))
        else:
            terms = basis(np.array(local_days((QUARTER * (now + _AROUND)).tolist(), self._zone)))
        pattern, means = self._pattern.weights.dot(terms.T), history.means(now - _BACK, _BACK + 1)
        describe_departures(process, pattern, means, self._like_days(), history.latest, np.empty(_BACK + 1), tables)
        return np.asarray(pattern)

    def views(self) -> Views:
        views = by_name("history.scatter", self._tags, self._pattern.scatter, -1)
        for part in ("gram", "moments", "weights"):
            views |= by_name(f"history.{part}", self._tags, getattr(self._pattern, part))
        return views

    def _like_days(self) -> np.ndarray:
        """What followed on earlier days, weighted by how like today they were, in this tag and in the others."""
        past, count = self._history.around().after(QUARTERS), len(self._tags)
        weights, room = _SAME_WEEKDAY.repeat(count, axis=0), np.zeros((count + 2, DAYS))
        weigh_days(past.means, past.first, past.first - _EARLIER, _LATELY, _SHARPNESS, room, weights)
        followed = mean_of_shifts(past.means, past.origin - _EARLIER, past.width, weights[None])
        return np.ascontiguousarray(followed[0][:, past.when])
