"""Daily and weekly patterns of several series: ridge regression on harmonics, which forgets slowly."""

import math
from functools import cache

import numpy as np

from models.arrays import Floats
from models.compiling import inner, kernel
from models.estimation.solving import ridge_fits

_DAILY, _WEEKEND, _WEEKLY = 8, 5, 2  # harmonics
_MEMORY_DAYS = 24.0
_LEAST_SHARE, _LEAST = 0.05, 1e-6  # of its level, and outright: a pattern stays above these
_ORDINARY = 2.0  # usual distances from the pattern, beyond which a reading counts for less and less
_SETTLED = 2 * 96  # values, two days of quarter hours, until which the usual distance is too unsure for that
_SCATTER_OVER = 5 * 96  # values, over which the usual distance is averaged


def basis(days: Floats) -> Floats:
    """(times, terms), for local time in days since a Monday's midnight, to the minute."""
    return _by_minute().take(np.rint(days % 7 * 1440).astype(int), axis=0, mode="wrap")


def basis_at(day: float) -> Floats:
    """One row of `basis`. Do not change it."""
    terms: Floats = _by_minute()[round(day % 7 * 1440) % (7 * 1440)]
    return terms


def basis_by_quarters(day: float, count: int) -> Floats:
    """The rows of `basis` for up to a week of quarter hours, from the one at this `day`. Do not change them."""
    first = round(day * 96) % (7 * 96)
    return _by_quarter()[first : first + count]


@cache
def _by_quarter() -> Floats:
    return np.tile(_by_minute()[::15], (2, 1))


@cache
def _by_minute() -> Floats:
    days = np.arange(7 * 1440) / 1440
    # A sewer's weekend starts and ends in the small hours, when little flows.
    into = (days - 4.625) % 7
    weekend = np.clip(np.minimum(into - 0.4, 2.6 - into) * 5, 0, 1)[:, None]
    daily = 2 * np.pi * days[:, None] * np.arange(1, _DAILY + 1)
    weekly = 2 * np.pi / 7 * days[:, None] * np.arange(1, _WEEKLY + 1)
    sines, cosines = np.sin(daily), np.cos(daily)
    level = np.ones_like(weekend)
    on_weekends = weekend * np.hstack([level, sines[:, :_WEEKEND], cosines[:, :_WEEKEND]])
    of_week = np.hstack([np.sin(weekly), np.cos(weekly)])
    # The day's swing grows and shrinks through the week, as where industry sends its load on working days.
    swelling = [wave[:, :1] * of_week[:, ::_WEEKLY] for wave in (sines, cosines)]
    return np.hstack([level, sines, cosines, on_weekends, of_week, *swelling])


def _penalty(known_level: bool) -> Floats:
    """Each term's ridge penalty, in days of readings. It grows with the frequency, which keeps the pattern smooth."""
    daily, weekend = np.arange(1, _DAILY + 1) ** 2, np.arange(1, _WEEKEND + 1) ** 2
    return np.concatenate(
        [
            [0.2 if known_level else 1e-3],
            *[0.05 + 0.012 * daily] * 2,
            [0.3],
            *[0.2 + 0.03 * weekend] * 2,
            [8.0] * 2 * _WEEKLY,
            [1.0] * 4,
        ]
    )


def pattern_at(weights: Floats, terms: Floats) -> Floats:
    """(times, series) for rows of `basis`. It stays above a twentieth of its level, so that one can divide by it."""
    return np.maximum(terms @ weights.T, _LEAST_SHARE * np.abs(weights[:, 0]) + _LEAST)


@inner
def pattern_of(weights: Floats, at: int, terms: Floats) -> float:
    """The same for one series at one time."""
    total = 0.0
    for term in range(len(terms)):
        total += weights[at, term] * terms[term]
    return float(max(total, _LEAST_SHARE * abs(weights[at, 0]) + _LEAST))


@inner
def learn_one(gram: Floats, moments: Floats, at: int, terms: Floats, value: float, days: float) -> None:
    """One series' value at one moment, which counts as so many `days` of readings."""
    for row in range(len(terms)):
        moments[at, row] += days * value * terms[row]
        term = terms[row]
        for column in range(len(terms)):
            gram[at, row, column] += days * (term * terms[column])


@kernel
def _learn_all(
    gram: Floats, moments: Floats, weights: Floats, scatter: Floats, terms: Floats, values: Floats, days: Floats
) -> None:
    for at in range(len(values)):
        apart = values[at]
        for term in range(len(terms)):
            apart -= weights[at, term] * terms[term]
        apart = abs(apart)
        if apart < math.inf:
            usual, cases = scatter[0, at], scatter[1, at]
            ordinary = apart if cases < _SETTLED else min(apart, _ORDINARY * usual + 1e-9)
            weight = ordinary / max(apart, 1e-9) if apart > ordinary else 1.0
            learn_one(gram, moments, at, terms, values[at], weight * days[at])
            scatter[0, at] += (min(apart, 2 * ordinary) - usual) / min(cases + 1, _SCATTER_OVER)
            scatter[1, at] += 1


class WeeklyPattern:
    """Before any reading, each series is at `level`, with a daily amplitude of `swing`."""

    def __init__(self, swing: Floats, level: float = 1.0) -> None:
        penalty = _penalty(known_level=level > 0)
        self._prior = np.zeros((len(swing), len(penalty)))
        self._prior[:, 0] = level
        # Highest at three in the afternoon, as in most towns.
        self._prior[:, 1] = self._prior[:, 1 + _DAILY] = -swing / np.sqrt(2)
        self._penalty = penalty
        self.gram = np.zeros((len(swing), len(penalty), len(penalty)))
        self.moments = np.zeros_like(self._prior)
        self.weights = self._prior.copy()
        self.scatter = np.zeros((2, len(swing)))
        """Of the values that `learn` was given: their usual distance from the pattern, and their number."""

    def weekly_mean(self) -> Floats:
        """Of each series' pattern, without its level."""
        return self.weights[:, 1 + 2 * _DAILY] * 2 / 7

    def learn(self, terms: Floats, values: Floats, days: Floats) -> None:
        """One moment's values, or NaN. Each counts as so many `days` of readings, and a stray one for less."""
        _learn_all(self.gram, self.moments, self.weights, self.scatter, terms, values, days)

    def refit(self, days_since: float) -> None:
        kept = math.exp(-days_since / _MEMORY_DAYS)
        self.gram *= kept
        self.moments *= kept
        self.weights[:] = ridge_fits(self.gram, self.moments, self._prior, self._penalty)
