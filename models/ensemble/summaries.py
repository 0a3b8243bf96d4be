"""What is said of an ensemble as a whole: its means, spreads and quantiles."""

import math

import numpy as np

from models.arrays import Floats, Ints, averaged
from models.compiling import kernel
from models.ensemble.rows import add, assign, dot, get, mean_of, put
from models.lanes import WIDTH, larger

_SHARES = 0.05, 0.5, 0.95


def anomalies(members: Floats) -> Floats:
    return members - averaged(members)[:, None]


def means_and_spreads(members: Floats) -> Floats:
    """(2, rows): each row's mean, and its standard deviation about that."""
    results = np.empty((2, len(members)))
    _moments(np.ascontiguousarray(members), np.empty(members.shape), results)
    return results


@kernel
def _moments(members: Floats, centred: Floats, results: Floats) -> None:
    for at in range(len(members)):
        results[0, at] = mean_of(members, at)
        assign(centred, at, 1.0, members, at, -results[0, at])
        results[1, at] = math.sqrt(dot(centred, at, centred, at) / members.shape[1])


@kernel
def sum_up(members: Floats, means: Floats, factors: Floats) -> float:
    """Gives each row's mean, and the `factors`, whose slow and fast parts are the last rows.

    Returns the sum of all squares.
    """
    squares, count = 0.0, len(factors)
    for at in range(len(members)):
        means[at] = mean_of(members, at)
        squares += dot(members, at, members, at)
    for at in range(count):
        assign(factors, at, 1.0, members, len(members) - 2 * count + at, 0.0)
        add(factors, at, 1.0, members, len(members) - count + at)
    return squares


@kernel
def show(values: Floats, offsets: Floats, read: Floats, means: Floats) -> None:
    """The members `read` the model's `values` (1, rows, members) plus each row's offset, and never less than zero."""
    for at in range(len(read)):
        for first in range(0, read.shape[1], WIDTH):
            put(read, at, first, larger(get(values, at, first) + offsets[at], 0.0))
        means[at] = mean_of(read, at)


def quantiles(members: Floats) -> Floats:
    """The 5, 50 and 95 % points over the last axis, on a new first axis."""
    ordered = np.array(members, float, order="C").reshape(-1, members.shape[-1])
    ordered.sort()
    points = np.empty((len(_SHARES), len(ordered)))
    _interpolate(ordered, points)
    return points.reshape(len(_SHARES), *members.shape[:-1])


@kernel
def _interpolate(ordered: Floats, points: Floats) -> None:
    last = ordered.shape[1] - 1
    for point in range(len(_SHARES)):
        place = _SHARES[point] * last
        below = int(place)
        above = min(below + 1, last)
        for at in range(len(ordered)):
            points[point, at] = ordered[at, below] + (ordered[at, above] - ordered[at, below]) * (place - below)


@kernel
def shown_bands(ordered: Floats, capped: Ints, ceilings: Floats, scales: Floats, points: Floats) -> None:
    """The `quantiles` of `ordered` rows, with the `capped` rows under their `ceilings`.

    The first rows are then put into their own units: `scales` has the factor and the offset that led from those.
    """
    _interpolate(ordered, points)
    for point in range(len(points)):
        for at in range(len(capped)):
            if points[point, capped[at]] > ceilings[at]:
                points[point, capped[at]] = ceilings[at]
        for at in range(len(scales)):
            points[point, at] = (points[point, at] - scales[at, 1]) / scales[at, 0]
