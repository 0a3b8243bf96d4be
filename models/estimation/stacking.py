"""Weights for a blend of forecasts, from the record of their errors (stacking, after Breiman 1996)."""

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import apart, kernel
from models.estimation.solving import eliminate
from models.lanes import WIDTH, above, absolute, largest, load, spread, store

_BOLD_ROUNDS = 6  # in which all the wrong experts change sides at once. That mostly ends sooner, but may go in circles.
_MOST_ROUNDS = 100  # Later rounds move one expert each, which ends unless rounding prevents it.
_WORTHWHILE = 1e-9  # the slope of the error at which an expert that is left out is taken in


def stacked(products: Floats, awake: Floats) -> Floats:
    """The weights (..., experts) that are not negative, add up to one, and give the least squared error.

    `products` (..., experts, experts) holds the sums of the experts' errors times each other's, and must be positive
    definite. An expert for which `awake` is zero gets no weight; a case with none awake is passed over.
    """
    count, weights = products.shape[-1], np.empty(products.shape[:-1])
    weights[...] = awake
    room, flat = np.zeros((2, count + 2, count * WIDTH)), np.ascontiguousarray(products).reshape(-1, count, count)
    _stack(flat, weights.reshape(-1, count), np.empty(WIDTH, np.int64), room[0], room[1])
    return weights


@kernel
def _stack(products: Floats, weights: Floats, chosen: Ints, cases: Floats, system: Floats) -> None:
    """Solves the cases as soon as eight are `chosen` for the lanes. `weights` comes in saying who is awake."""
    count, filled = weights.shape[1], 0
    for at in range(len(weights)):
        anyone = False
        for one in range(count):
            anyone |= weights[at, one] > 0
        if anyone:
            for one in range(count):
                cases[count, one * WIDTH + filled] = cases[count + 1, one * WIDTH + filled] = weights[at, one] > 0
                for other in range(count):
                    cases[one, other * WIDTH + filled] = products[at, one, other]
            chosen[filled] = at
            filled += 1
        if filled == WIDTH or at == len(weights) - 1:
            _pivot(cases, system)
            for lane in range(filled):
                total = 0.0
                for one in range(count):
                    total += max(system[count, one * WIDTH + lane], 0.0)
                for one in range(count):
                    weights[chosen[lane], one] = max(system[count, one * WIDTH + lane], 0.0) / total
            filled = 0


@apart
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
