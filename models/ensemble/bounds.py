"""Keeping an ensemble within bounds: above zero, within the factors' limits, and under the mass balance's ceilings."""

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import inner, kernel
from models.ensemble.rows import get, mean_of, put
from models.lanes import WIDTH, above, larger, largest, smaller, spread


def terms_of(matrix: Floats) -> tuple[Ints, Ints, Floats]:
    """A sparse matrix as bounds, columns and weights. Row `i` has the terms from `bounds[i]` up to `bounds[i + 1]`."""
    rows, columns = matrix.nonzero()
    return np.searchsorted(rows, np.arange(len(matrix) + 1)), columns.copy(), matrix[rows, columns]


@kernel
def bound(members: Floats, positive: int, limits: Floats, beyond: float) -> None:
    """The first `positive` rows stay at zero or above. The means of the last ones stay within `limits` (2, rows).

    Moving all members alike keeps their spread, without which a row could not leave its limit again. A single member
    may be so far `beyond`.
    """
    for row in range(positive):
        for first in range(0, members.shape[1], WIDTH):
            put(members, row, first, larger(get(members, row, first), 0.0))
    for at in range(limits.shape[1]):
        row = len(members) - limits.shape[1] + at
        low, high, mean = limits[0, at], limits[1, at], mean_of(members, row)
        shift = min(max(mean, low), high) - mean
        for first in range(0, members.shape[1], WIDTH):
            put(members, row, first, smaller(larger(get(members, row, first) + shift, low - beyond), high + beyond))


@kernel
def pools_fed(share: float, influent: Floats, dosed: Floats, holds: Floats, least: Floats, feeding: Floats) -> None:
    """Each pool of the mixed inflow, which is a `share` of `influent` and what is `dosed`, or the `least` if more.

    `holds` (pools, components) is what one unit of each component counts for.
    """
    for pool in range(len(feeding)):
        brought = 0.0
        for at in range(len(influent)):
            brought += holds[pool, at] * (share * influent[at] + dosed[at])
        feeding[pool] = max(brought, least[pool])


@kernel
def follow_peaks(kept: float, fed: Floats, feeding: Floats, peaks: Floats, signals: Ints, readings: Floats) -> None:
    """What was `fed` and the `peaks` fade to a share that is `kept`, and rise to the `feeding` and the `readings`.

    Each reading is of one of the `signals`.
    """
    for pool in range(len(fed)):
        fed[pool] = max(kept * fed[pool], feeding[pool])
    for at in range(len(peaks)):
        peaks[at] *= kept
    for at in range(len(readings)):
        if readings[at] > peaks[signals[at]]:
            peaks[signals[at]] = readings[at]


@inner
def _pool_tops(fed: Floats, per_peak: Floats, peaks: Floats, tops: Floats) -> None:
    """Each pool's ceiling: what was `fed`, or what the probes' `peaks` stand for, by `per_peak` (pools, peaks)."""
    for pool in range(len(tops)):
        read = 0.0
        for at in range(len(peaks)):
            read += per_peak[pool, at] * peaks[at]
        tops[pool] = max(fed[pool], read)


@kernel
def cap_sums(
    members: Floats, bounds: Ints, rows: Ints, weights: Floats, pools: Ints, room: float,
    fed: Floats, per_peak: Floats, peaks: Floats, tops: Floats,
) -> bool:  # fmt: skip
    """Scales down the rows of each weighted sum that is above `room` times its pool's top. Says whether any was.

    The sums are given as the `terms_of` a matrix (sums, rows), and sum `i` is of `pools[i]`.
    """
    _pool_tops(fed, per_peak, peaks, tops)
    capped = False
    for at in range(len(pools)):
        most = room * tops[pools[at]]
        for first in range(0, members.shape[1], WIDTH):
            held = spread(0.0)
            for term in range(bounds[at], bounds[at + 1]):
                held += weights[term] * get(members, rows[term], first)
            if largest(held) > most:
                capped, share = True, above(held, most, most / held, 1.0)
                for term in range(bounds[at], bounds[at + 1]):
                    put(members, rows[term], first, get(members, rows[term], first) * share)
    return capped


@kernel
def signal_ceilings(
    state: Floats, tanks: int, per_pool: Floats, per_solid: Floats, ceilings: Floats,
    fed: Floats, per_peak: Floats, peaks: Floats, tops: Floats,
) -> None:  # fmt: skip
    """Each is `per_pool` times the `tops`, and `per_solid` times the most of each component in any member's `tanks`."""
    _pool_tops(fed, per_peak, peaks, tops)
    components = per_solid.shape[1]
    for at in range(len(ceilings)):
        ceilings[at] = 0.0
        for pool in range(len(tops)):
            ceilings[at] += per_pool[at, pool] * tops[pool]
    for component in range(components):
        most = spread(0.0)
        for tank in range(tanks):
            for first in range(0, state.shape[1], WIDTH):
                most = larger(most, get(state, tank * components + component, first))
        thickest = largest(most)
        for at in range(len(ceilings)):
            ceilings[at] += per_solid[at, component] * thickest
