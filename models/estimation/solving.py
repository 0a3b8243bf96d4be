"""Many small symmetric systems of equations, solved eight at a time."""

import numpy as np

from models.arrays import Floats
from models.compiling import apart, kernel
from models.lanes import WIDTH, aligned, load, store

_LEAST_RIDGE = 1e-12  # holds a feature that has always been zero to its prior


def ridge_fits(grams: Floats, moments: Floats, prior: Floats | float, penalty: Floats, share: float = 0.0) -> Floats:
    """The weights (..., features) of ridge regressions, from their sums of products, `grams` and `moments`.

    The `penalty`, a sum of squared features, pulls them to the `prior`. Both broadcast to the weights. This `share` of
    each feature's own sum is added to the penalty, which covers the rounding of sums kept in single precision.
    """
    size = moments.shape[-1]
    sides = np.empty((3, *moments.shape))
    sides[0], sides[1], sides[2] = moments, prior, penalty
    grams = np.ascontiguousarray(grams, float).reshape(-1, size, size)
    _fit(grams, sides.reshape(3, len(grams), size), share, aligned(size + 2, size * WIDTH))
    return np.asarray(sides[0])


@kernel
def _fit(grams: Floats, sides: Floats, share: float, system: Floats) -> None:
    """`sides` holds the moments, the prior and the penalty. The weights take the moments' place."""
    count, size = len(grams), grams.shape[1]
    for first in range(0, count, WIDTH):
        for row in range(size):
            for lane in range(WIDTH):
                at = min(first + lane, count - 1)
                for column in range(row):
                    system[row, column * WIDTH + lane] = grams[at, row, column]
                ridge = sides[2, at, row] + share * grams[at, row, row] + _LEAST_RIDGE
                system[row, row * WIDTH + lane] = grams[at, row, row] + ridge
                system[size, row * WIDTH + lane] = sides[0, at, row] + ridge * sides[1, at, row]
        eliminate(system)
        for at in range(first, min(first + WIDTH, count)):
            for row in range(size):
                sides[0, at, row] = system[size, row * WIDTH + at - first]


@apart
def eliminate(system: Floats) -> None:
    """Solves a positive definite system in each lane, by Cholesky's method without roots (L D L').

    The rows of `system` are the matrix's lower triangle, then the right side, which becomes the solution, then room.
    """
    size = len(system) - 2
    right, factors = system[size], system[size + 1]
    for column in range(size):
        own = system[column]
        for earlier in range(column):
            store(factors, earlier, load(own, earlier) * load(system[earlier], earlier))
        for row in range(column, size + 1):
            line = system[row]
            rest = load(line, column)
            for earlier in range(column):
                rest = rest - load(line, earlier) * load(factors, earlier)
            store(line, column, rest)
        store(own, column, 1.0 / load(own, column))
    for column in range(size - 1, -1, -1):
        own = system[column]
        solved = load(right, column) * load(own, column)
        store(right, column, solved)
        for earlier in range(column):
            store(right, earlier, load(right, earlier) - load(own, earlier) * solved)
