"""The soft sensors that every member has of its own. A kernel with `soft` fills its rows from `at`."""

from models.arrays import Floats, Ints
from models.compiling import inner, kernel
from models.ensemble.rows import assign, get, put
from models.lanes import WIDTH, given, larger, smaller, spread

_LEAST_LEAVING = 1e-9  # g/d of solids, which keeps the sludge age finite


@kernel
def read_soft(
    state: Floats, read: Floats, production: Floats, soft: Floats, at: int,
    gauges: Ints, solids: Floats, sizes: Floats, levels: Ints, outlets: Ints, flows: Floats,
    oxygen: int, shares: Floats,
) -> None:  # fmt: skip
    """The `gauges` among what the members `read`, the sludge age if there are `outlets`, and the oxygen uptakes."""
    for row in range(len(gauges)):
        assign(soft, at + row, 1.0, read, gauges[row], 0.0)
    at += len(gauges)
    if len(outlets):
        _sludge_age(state, solids, sizes, levels, read, outlets, flows, soft, at)
        at += 1
    _uptakes(production, oxygen, shares, soft, at)


@inner
def _sludge_age(
    state: Floats, solids: Floats, sizes: Floats, levels: Ints, read: Floats, outlets: Ints, flows: Floats,
    soft: Floats, at: int,
) -> None:  # fmt: skip
    """The `solids` that the tanks hold, over those that leave in a day.

    A tank's size is its volume, or its area where `levels` has a row of the `state` for it and not -1. `outlets` has
    the rows of `read` for each one's flow and solids. `flows` that are not NaN stand in for those that are read.
    """
    for first in range(0, soft.shape[1], WIDTH):
        held, leaving = spread(0.0), spread(_LEAST_LEAVING)
        for tank in range(len(sizes)):
            thickness = spread(0.0)
            for component in range(len(solids)):
                thickness += solids[component] * get(state, tank * len(solids) + component, first)
            if levels[tank] >= 0:
                thickness *= get(state, levels[tank], first)
            held += sizes[tank] * thickness
        for outlet in range(len(outlets)):
            flow = given(flows[outlet], get(read, outlets[outlet, 0], first))
            leaving += flow * get(read, outlets[outlet, 1], first)
        put(soft, at, first, held / leaving)


@inner
def _uptakes(production: Floats, oxygen: int, shares: Floats, soft: Floats, at: int) -> None:
    """Sums of the `oxygen` in the `production` (tanks, components, members), by `shares` (sums, tanks)."""
    for row in range(len(shares)):
        for first in range(0, soft.shape[1], WIDTH):
            uptake = spread(0.0)
            for tank in range(len(production)):
                if shares[row, tank]:
                    uptake += shares[row, tank] * get(production, tank * production.shape[1] + oxygen, first)
            put(soft, at + row, first, uptake)


@kernel
def blanket_heights(solids: Floats, threshold: float, thickness: float, heights: Floats) -> None:
    """Gives the `heights` (times, members) of the layers whose `solids` (times, layers, members) reach the `threshold`.

    A layer counts in part from half the threshold, so that the height moves smoothly.
    """
    layers = solids.shape[1]
    for time in range(len(heights)):
        for first in range(0, heights.shape[1], WIDTH):
            filled = spread(0.0)
            for layer in range(time * layers, (time + 1) * layers):
                filled += smaller(larger(get(solids, layer, first) * (2 / threshold) - 1.0, 0.0), 1.0)
            put(heights, time, first, filled * thickness)
