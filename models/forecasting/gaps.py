"""Statistics of series that have gaps."""

import math

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import inner, kernel


def zeroed(values: Floats) -> Floats:
    """With zero for NaN."""
    return np.where(values == values, values, 0.0)


@inner
def or_zero(value: float) -> float:
    """`zeroed` for one number."""
    return value if value == value else 0.0


def known_mean(values: Floats) -> Floats:
    """Over the first axis. NaN where nothing is known."""
    known = np.isfinite(values)
    count = known.sum(axis=0)
    return np.asarray(np.where(known, values, 0.0).sum(axis=0) / np.where(count, count, np.nan))


@inner
def mean_of(values: Floats) -> float:
    """`known_mean` for one series."""
    total = count = 0.0
    for at in range(len(values)):
        if abs(values[at]) < math.inf:
            total += values[at]
            count += 1
    return total / count


def known_median(values: Floats) -> Floats:
    """Over the first axis. NaN where nothing is known."""
    count = np.isfinite(values).sum(axis=0)
    lower, upper = np.take_along_axis(np.sort(values, axis=0), np.array([(count - 1) // 2, count // 2]), 0)
    return np.asarray((lower + upper) / 2)


def median_of_shifts(series: np.ndarray, starts: Ints, count: int, step: int = 1) -> np.ndarray:
    """(series, count): the known median of a few stretches of `series` (series, times), in single precision.

    Each stretch begins at one of the `starts`, and takes every `step`th time.
    """
    stretches = np.empty((len(starts), len(series) * count), np.float32)
    _gather(series, starts, count, step, stretches)
    return middle_of(stretches).reshape(len(series), count)


@kernel
def _gather(series: np.ndarray, starts: Ints, count: int, step: int, stretches: np.ndarray) -> None:
    for row in range(len(series)):
        for each in range(len(starts)):
            source, stretch = series[row, starts[each] :], stretches[each, row * count :]
            for at in range(count):
                stretch[at] = source[np.uint64(at * step)]


def middle_of(values: np.ndarray, trimmed: int | None = None) -> np.ndarray:
    """The known median of each column, or its known mean with so many rows `trimmed` from each end of its order.

    `values` has a few rows, is in single precision, and is left sorted. What is unknown comes last in the order.
    """
    middles = np.empty(values.shape[1], np.float32)
    _sort_columns(values, middles, -1 if trimmed is None else trimmed)
    return middles


@kernel
def _sort_columns(values: np.ndarray, middles: np.ndarray, trimmed: int) -> None:
    """An insertion sort with no branches orders all the columns at once. Infinity stands for the unknown."""
    for last in range(len(values)):
        newest = values[last]
        for at in range(len(newest)):
            newest[at] = newest[at] if newest[at] < math.inf else math.inf
        for row in range(last):
            lower = values[row]
            for at in range(len(newest)):
                one, other = lower[at], newest[at]
                lower[at] = one if one < other else other
                newest[at] = other if one < other else one
    for at in range(len(middles)):
        known = len(values)
        while known and values[known - 1, at] == math.inf:
            known -= 1
        first = trimmed if trimmed >= 0 else max(known - 1, 0) // 2
        end = min(known, len(values) - trimmed if trimmed >= 0 else known // 2 + 1)
        total = 0.0
        for row in range(first, end):
            total += values[row, at]
        middles[at] = total / max(end - first, 0)


def mean_of_shifts(series: np.ndarray, starts: Ints, count: int, weights: np.ndarray) -> np.ndarray:
    """(kinds, series, count): known means of the stretches of `series` (series, times) that begin at the `starts`.

    `weights` is (kinds, series, starts). All is in single precision.
    """
    means = np.zeros((len(weights) + 1, len(series), count), np.float32)
    _mean_of_shifts(series, starts, weights, means)
    return means[:-1]


@kernel
def _mean_of_shifts(series: np.ndarray, starts: Ints, weights: np.ndarray, means: np.ndarray) -> None:
    """The last kind of `means` is room for the weight that is known."""
    nothing = np.float32(0)
    for row in range(len(series)):
        for kind in range(len(weights)):
            total, known = means[kind, row], means[-1, row]
            for each in range(len(starts)):
                weight, stretch = weights[kind, row, each], series[row, starts[each] :]
                for at in range(len(total) if weight else 0):
                    value = stretch[at]
                    total[at] += weight * value if value == value else nothing
                    known[at] += weight if value == value else nothing
            for at in range(len(total)):
                total[at] /= known[at]
                known[at] = nothing
