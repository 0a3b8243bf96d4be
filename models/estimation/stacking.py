"""Weights for a blend of forecasts, from the record of their errors (stacking, after Breiman 1996)."""

import numpy as np

from models.arrays import Floats
from models.compiling import inner, kernel
from models.estimation.solving import eliminate
from models.lanes import WIDTH, above, absolute, largest, load, spread, store

_BOLD_ROUNDS = 6  # in which all the wrong experts change sides at once. That mostly ends sooner, but may go in circles.
_MOST_ROUNDS = 100  # Later rounds move one expert each, which ends unless rounding prevents it.
_WORTHWHILE = 1e-9  # the slope of the error at which an expert that is left out is taken in


def stacked(products: Floats, awake: Floats) -> Floats:
    """The weights (..., experts) that are not negative, add up to one, and give the least squared error.

    `products` (..., experts, experts) holds the sums of the experts' errors times each other's, and must be positive
    definite. An expert for which `awake` is zero gets no weight; at least one must be awake.
    """
    count, weights = products.shape[-1], np.empty(products.shape[:-1])
    weights[...] = awake
    room = np.empty((2, count + 2, count * WIDTH))
    _stack(np.ascontiguousarray(products).reshape(-1, count, count), weights.reshape(-1, count), room[0], room[1])
    return weights


@kernel
def _stack(products: Floats, weights: Floats, cases: Floats, system: Floats) -> None:
    """Takes eight cases at a time into the lanes. `weights` comes in saying who is awake."""
    count = weights.shape[1]
    for first in range(0, len(weights), WIDTH):
        for lane in range(WIDTH):
            at = min(first + lane, len(weights) - 1)
            for one in range(count):
                cases[count, one * WIDTH + lane] = cases[count + 1, one * WIDTH + lane] = weights[at, one] > 0
                for other in range(count):
                    cases[one, other * WIDTH + lane] = products[at, one, other]
        _pivot(cases, system)
        for at in range(first, min(first + WIDTH, len(weights))):
            total = 0.0
            for one in range(count):
                weights[at, one] = max(system[count, one * WIDTH + at - first], 0.0)
                total += weights[at, one]
            for one in range(count):
                weights[at, one] /= total


@inner
def _pivot(cases: Floats, system: Floats) -> None:
    """Finds the v >= 0 with the least v'Cv / 2 - sum(v), to which the weights are in proportion, by block pivoting.

    The rows of `cases` are C, then who is awake, then who is taken in. Each round solves for those taken in, drops
    those that come out negative, and takes in those that would lower the error. v is left as the `system`'s solution.
    """
    count = len(cases) - 2
    awake, taken, v = cases[count], cases[count + 1], system[count]
    for attempt in range(_MOST_ROUNDS):
        for one in range(count):
            for other in range(one):
                store(system[one], other, load(cases[one], other) * load(taken, one) * load(taken, other))
            store(system[one], one, above(load(taken, one), 0.0, load(cases[one], one), 1.0))
            store(v, one, load(taken, one))
        eliminate(system)
        moved = spread(0.0)
        for one in range(count):
            gain = load(awake, one)
            for other in range(count):
                gain = gain - load(cases[one], other) * load(v, other)
            wanted = above(load(taken, one), 0.0, load(v, one), (gain - _WORTHWHILE) * load(awake, one))
            change = above(wanted, 0.0, 1.0, 0.0) - load(taken, one)
            if attempt >= _BOLD_ROUNDS:
                change = above(moved, 0.0, 0.0, change)
            store(taken, one, load(taken, one) + change)
            moved = moved + absolute(change)
        if largest(moved) == 0:
            break
