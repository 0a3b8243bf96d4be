"""Process noise: what disturbs the members in each step.

Random numbers come from a `key`, which is hashed with a counter. To seed one of numpy's generators would take longer
than all the rest.
"""

import math
from statistics import NormalDist

import numpy as np

from models.arrays import Bools, Floats, Ints
from models.compiling import apart, inner, kernel
from models.ensemble.rows import add, assign, dot, get, mean_of, put
from models.lanes import WIDTH, larger, smaller, spread

# On a state, process noise is a share of that state, in the root of a day.
FIRST_NOISE = 0.1  # on what a probe reads, until that has adapted
_SLUDGE_NOISE = 0.02  # on the solids, for wasting and yield that are not as stated
_TRANSFER_SHARE, _MOST_TRANSFER = 0.3, 0.15  # of the largest process noise that goes on oxygen transfer, and its top
_LARGEST_PUSH = 0.6  # of a state in one step, which keeps it above zero
_METER_NOISE = 0.7  # of a meter's jitter: a step's mean of two readings has the root of half their variance
_EXPLAINED = 1e-6  # of a row's variance: what is left of it below this is rounding

_LEVEL_BITS = 10  # A draw is one of 1,024 equally likely values, which is far finer than an ensemble can show.
_LEVELS = np.array([NormalDist().inv_cdf((at + 0.5) / 2**_LEVEL_BITS) for at in range(2**_LEVEL_BITS)])
_LEVELS /= _LEVELS.std()
_STRIDE, _FIRST_MIX, _SECOND_MIX = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


@inner
def _hashed(bits: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator."""
    bits = (bits ^ bits >> np.uint64(30)) * _FIRST_MIX
    bits = (bits ^ bits >> np.uint64(27)) * _SECOND_MIX
    return np.uint64(bits ^ bits >> np.uint64(31))


@inner
def _normal(counter: np.uint64) -> float:
    return float(_LEVELS[_hashed(counter) >> np.uint64(64 - _LEVEL_BITS)])


@kernel
def draw_normals(key: int, noise: Floats) -> None:
    """Fills `noise` (rows, members) with standard normal numbers, the same for the same `key`."""
    counter = _hashed(np.uint64(key))
    for at in range(len(noise)):
        for member in range(noise.shape[1]):
            counter += _STRIDE
            noise[at, member] = _normal(counter)


@apart
def _set_apart(rows: Floats, at: int, basis: Floats, count: int, shares: Floats, length: float) -> None:
    """Gram-Schmidt against a constant and the first `count` rows of the `basis`, and then to this `length`.

    A row that those all but explain becomes zero.
    """
    assign(rows, at, 1.0, rows, at, -mean_of(rows, at))
    whole = dot(rows, at, rows, at)
    for other in range(count):
        shares[other] = dot(rows, at, basis, other)
    for first in range(0, rows.shape[1], WIDTH):
        rest = get(rows, at, first)
        for other in range(count):
            rest -= shares[other] * get(basis, other, first)
        put(rows, at, first, rest)
    left = dot(rows, at, rows, at)
    assign(rows, at, length / math.sqrt(left) if left > _EXPLAINED * whole else 0.0, rows, at, 0.0)


@inner
def _decorrelate(noise: Floats, apart_from: Floats, shares: Floats) -> None:
    """Gives each row of `noise` no mean, unit variance, and no correlation with the rows of `apart_from`.

    It heeds only half as many of those as there are members, and overwrites them. `shares` is room for so many numbers.
    """
    members = noise.shape[1]
    known = min(len(apart_from), members // 2)
    for at in range(known):
        _set_apart(apart_from, at, apart_from, at, shares, 1.0)
    for at in range(len(noise)):
        _set_apart(noise, at, apart_from, known, shares, math.sqrt(members - 1))


@inner
def _gather_known(read: Floats, rows: Ints, members: Floats, known: Floats) -> None:
    """What noise must not seem to explain: these `rows` of what the `members` last `read`, and then their factors."""
    factors = len(known) - len(rows)
    for at in range(len(rows)):
        assign(known, at, 1.0, read, rows[at], 0.0)
    for at in range(factors):
        assign(known, len(rows) + at, 1.0, members, len(members) - 2 * factors + at, 0.0)
        add(known, len(rows) + at, 1.0, members, len(members) - factors + at)


@inner
def _disturb(
    members: Floats, noise: Floats, kept: Floats, spreads: Floats, transfers: Bools, sizes: Floats, watching: Bools,
    bounds: Ints, sources: Ints, weights: Floats,
) -> None:  # fmt: skip
    """One step's process noise, from unit `noise`: a row for each part of a factor, each probe, and the sludge.

    Each part of a factor is an autoregression: it has `kept` a share of itself, and noise makes up its spread.
    The probes' rows are scaled, in place, to their `sizes`.
    The `terms_of` a matrix (states, probes + 1) say by which share of itself they and the sludge's push each state.
    """
    states, parts, largest = len(bounds) - 1, len(kept), 0.0
    for at in range(len(sizes)):
        # Noise that no reading takes back again would be a random walk, so a probe that is out adds little.
        size = sizes[at] if watching[at] else min(sizes[at], FIRST_NOISE)
        largest = max(largest, size)
        assign(noise, parts + at, size, noise, parts + at, 0.0)
    assign(noise, len(noise) - 1, _SLUDGE_NOISE, noise, len(noise) - 1, 0.0)
    # Oxygen forgets a push within minutes, so its noise goes on its transfer.
    on_transfer = min(_TRANSFER_SHARE * largest, _MOST_TRANSFER)
    for at in range(parts):
        size = math.sqrt(1 - kept[at] * kept[at]) * max(spreads[at], on_transfer if transfers[at] else 0.0)
        assign(members, states + at, kept[at], members, states + at, 0.0)
        add(members, states + at, size, noise, at)
    for at in range(states):
        if bounds[at] < bounds[at + 1]:
            for first in range(0, members.shape[1], WIDTH):
                push = spread(0.0)
                for term in range(bounds[at], bounds[at + 1]):
                    push += weights[term] * get(noise, parts + sources[term], first)
                share = smaller(larger(push, -_LARGEST_PUSH), _LARGEST_PUSH)
                put(members, at, first, get(members, at, first) * (1.0 + share))


@kernel
def add_noise(
    key: int, read: Floats, rows: Ints, noise: Floats, known: Floats, shares: Floats, members: Floats,
    kept: Floats, spreads: Floats, transfers: Bools, sizes: Floats, watching: Bools,
    bounds: Ints, sources: Ints, weights: Floats,
) -> None:  # fmt: skip
    """Draws `noise` by this `key`, sets it apart from what is `known`, and lets it disturb the `members`."""
    draw_normals(key, noise)
    _gather_known(read, rows, members, known)
    _decorrelate(noise, known, shares)
    _disturb(members, noise, kept, spreads, transfers, sizes, watching, bounds, sources, weights)


@kernel
def jitter_meters(key: int, values: Floats, metered: Ints, jitters: Floats, perturbed: Floats) -> None:
    """Gives each member the `values` (times, series), in `perturbed` (times, series, members).

    At the first time, the `metered` series get normal noise for these `jitters`, and stay at zero or above.
    """
    for time in range(len(values)):
        for at in range(values.shape[1]):
            for first in range(0, perturbed.shape[2], WIDTH):
                put(perturbed, time * values.shape[1] + at, first, spread(values[time, at]))
    counter = _hashed(np.uint64(key))
    for at in range(len(metered)):
        for member in range(perturbed.shape[2]):
            counter += _STRIDE
            value = values[0, metered[at]] + _METER_NOISE * jitters[at] * _normal(counter)
            perturbed[0, metered[at], member] = 0.0 if value < 0 else value
