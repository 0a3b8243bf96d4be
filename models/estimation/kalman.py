"""The ensemble Kalman filter's update, in the deterministic form of Sakov and Oke (2008)."""

from functools import cache

import numpy as np

from models.arrays import Floats, Ints

_TRUSTED = 3.0  # standard deviations


def anomalies(members: Floats) -> Floats:
    return np.asarray(members - members.sum(axis=1, keepdims=True) / members.shape[1])


def assimilate(E: Floats, HE: Floats, y: Floats, R: Floats, reach: Floats, doubt: Floats | float = 1.0) -> None:
    """Moves the ensemble `E` (states, members) in place towards the readings `y`, whose variances are `R`.

    `HE` is what each member would read. `reach` (states, readings) damps the gain where a small ensemble would see
    links that are not there. A reading far outside the ensemble counts as that much noisier, so it pulls but never
    throws the state. For a state whose `doubt` is above 1, every reading counts as that many times noisier.
    """
    N = E.shape[1]
    A, Y = anomalies(E), anomalies(HE)
    d = y - HE.sum(axis=1) / N  # the innovation
    S = Y @ Y.T / (N - 1)  # the covariance of the readings, without their noise
    spread = S.diagonal() + R
    R = R + spread * np.maximum(np.abs(d) / np.sqrt(spread) / _TRUSTED - 1, 0)
    # With S = U diag(s) U' in units of the noise, one decomposition serves every level of doubt.
    s, U = np.linalg.eigh(S / np.sqrt(np.outer(R, R)))
    U /= np.sqrt(R)[:, None]
    K = reach * ((A @ (Y.T @ U) / (N - 1) / (s + np.reshape(doubt, (-1, 1)))) @ U.T)  # the gain
    E += K @ (d[:, None] - Y / 2)


def fresh_noise(random: np.random.Generator, rows: int, apart_from: Floats) -> Floats:
    """Unit noise (rows, members) with no mean, and by construction no correlation with the rows of `apart_from`."""
    members = apart_from.shape[1]
    known = anomalies(apart_from[: members // 2])
    known /= np.sqrt((known * known).sum(axis=1, keepdims=True)) + 1e-30
    noise = anomalies(random.standard_normal((rows, members)))
    noise -= np.linalg.solve(known @ known.T + 1e-6 * np.eye(len(known)), known @ noise.T).T @ known
    return np.asarray(noise * np.sqrt((members - 1) / (noise * noise).sum(axis=1, keepdims=True)))


def quantiles(members: Floats) -> Floats:
    """The 5, 50 and 95 % points over the last axis, on a new first axis."""
    ordered = np.sort(members, axis=-1)
    below, above, share = _places(members.shape[-1])
    lower = ordered[..., below]
    points: Floats = lower + (ordered[..., above] - lower) * share
    return points.transpose(-1, *range(points.ndim - 1))


@cache
def _places(count: int) -> tuple[Ints, Ints, Floats]:
    places = np.array([0.05, 0.5, 0.95]) * (count - 1)
    below = places.astype(int)
    return below, np.minimum(below + 1, count - 1), places - below
