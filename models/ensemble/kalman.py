"""The ensemble Kalman filter's (EnKF) update, in the deterministic form of Sakov and Oke (2008)."""

import math

import numpy as np

from models.arrays import Bools, Floats, Ints
from models.compiling import inner, kernel
from models.ensemble.rows import add, assign, dot, get, mean_of, put, scratch
from models.lanes import WIDTH

_TRUSTED = 3.0  # standard deviations of the innovation, beyond which a reading is taken to be noisier than stated


def assimilate(
    E: Floats, HE: Floats, used: Ints, readings: Floats, localisation: Floats, direct: Bools, inflation: float
) -> None:
    """Moves the ensemble `E` (states, members) in place towards some readings.

    Each row of `readings` starts with a value and its noise, for one of the `used` rows of `HE`, which is what each
    member would read. `localisation` (states, readings) damps the gain where a small ensemble would see correlations
    that are not there. `inflation` multiplies the readings' variance, for all but the `direct` states. A reading far
    outside the ensemble counts as that much noisier, so it pulls but never throws the state.
    """
    (room,), S = scratch((3, len(used), E.shape[1])), np.empty((len(used), len(used)))
    _update(E, HE, used, readings, localisation, direct, inflation, room, S)


@kernel
def _update(
    E: Floats, HE: Floats, used: Ints, readings: Floats, localisation: Floats, direct: Bools, inflation: float,
    room: Floats, S: Floats,
) -> None:  # fmt: skip
    Y, D, W = room[0], room[1], room[2]
    _whiten(HE, used, readings, Y, D)
    for inflated in range(1 if inflation == 1 else 2):
        _solve(Y, inflation if inflated else 1.0, S, W)
        for state in range(len(E)):
            if inflation == 1 or direct[state] != inflated:
                K = S[0]  # this state's gain
                for at in range(len(W)):  # The rows of W have no mean, so that of E drops out.
                    K[at] = localisation[state, at] * dot(E, state, W, at) if localisation[state, at] else 0.0
                for at in range(len(W)):
                    if K[at]:
                        add(E, state, K[at], D, at)


@inner
def _whiten(HE: Floats, used: Ints, readings: Floats, Y: Floats, D: Floats) -> None:
    """Gives the anomalies `Y` of the readings and each member's pull `D`, over the noise and the root of N - 1."""
    N = HE.shape[1]
    for at in range(len(used)):
        mean, R = mean_of(HE, used[at]), readings[at, 1] * readings[at, 1]
        assign(Y, at, 1.0, HE, used[at], -mean)
        d = readings[at, 0] - mean  # the innovation
        spread = dot(Y, at, Y, at) / (N - 1) + R
        noise = R + spread * max(abs(d) / math.sqrt(spread) / _TRUSTED - 1, 0.0)
        scale = 1 / math.sqrt(noise * (N - 1))
        assign(Y, at, scale, Y, at, 0.0)
        assign(D, at, -0.5, Y, at, d * scale)


@inner
def _solve(Y: Floats, level: float, S: Floats, W: Floats) -> None:
    """Solves (`Y Y'` + `level` I) `W` = `Y` by elimination, in the upper half of `S`.

    That matrix is symmetric and positive definite, so it needs no pivots.
    """
    for row in range(len(S)):
        assign(W, row, 1.0, Y, row, 0.0)
        for column in range(row, len(S)):
            S[row, column] = dot(Y, row, Y, column)
        for earlier in range(row):
            times = -S[earlier, row] / S[earlier, earlier]
            add(W, row, times, W, earlier)
            for first in range(row, len(S), WIDTH):
                put(S, row, first, get(S, row, first) + times * get(S, earlier, first))
        S[row, row] = level + max(S[row, row], 0.0)
    for row in range(len(S) - 1, -1, -1):
        for later in range(row + 1, len(S)):
            add(W, row, -S[row, later], W, later)
        assign(W, row, 1 / S[row, row], W, row, 0.0)
