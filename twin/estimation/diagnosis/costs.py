"""The chi-square of residuals whose errors follow each other in time, and have causes in common across probes."""

import numpy as np

from models.arrays import Bools, Floats

_SIZES = 0.75, 1.33  # Sizes between those that were tried are reached by scaling the nearest, within these.


def _all_and_all_but_one(by_probe: Floats) -> Floats:
    """The sum over all probes, and then for each probe that over the others."""
    whole = by_probe.sum(axis=0, keepdims=True)
    return np.concatenate([whole, whole - by_probe])


class Costs:
    """`covariance` is (probes, bins, bins), and `residual` (bins, probes) with NaN where there is no reading.

    `nuisances` (bins, probes, count) is what one standard deviation of each harmless error would do, such as a
    constant that the filter has slightly wrong. They are integrated out, so what they could explain is no evidence.
    """

    def __init__(self, covariance: Floats, residual: Floats, nuisances: Floats) -> None:
        self._known: Bools = np.isfinite(residual)
        missing = 1e4 * ~self._known.T[..., None] * np.eye(len(residual))
        self._whitening = np.linalg.inv(np.linalg.cholesky(covariance + missing))
        self._seen, self._nuisances = self._whitened(residual[..., None]), self._whitened(nuisances)

    def excesses(self) -> tuple[float, Floats]:
        """The cost beyond what chance would give: of all probes, and of all but each one."""
        U, seen = self._nuisances, self._seen
        turned = U.swapaxes(1, 2)
        own = (seen * seen).sum(axis=(1, 2)) - self._known.sum(axis=0)
        products, along, cost = (_all_and_all_but_one(each) for each in (turned @ U, turned @ seen, own))
        cost -= (along * np.linalg.solve(products + np.eye(U.shape[2]), along)).sum(axis=(1, 2))
        return float(cost[0]), cost[1:]

    def gains(self, effects: Floats, without: int | None = None) -> Floats:
        """By how much each of the `effects` (bins, probes, count) lowers the cost, at its best size."""
        whitened = self._kept(self._whitened(effects), without)
        cleared = self._cleared(whitened, without)
        along, length = (cleared * self._kept(self._seen, without)).sum(axis=0), (cleared * whitened).sum(axis=0)
        size = np.clip(along / (length + 1e-9), *_SIZES)
        return np.asarray(2 * size * along - size**2 * length)

    def _whitened(self, columns: Floats) -> Floats:
        """A run that did not stay finite counts as very far off."""
        known = np.where(np.isfinite(columns), columns, 10.0)
        known[~self._known] = 0.0
        return np.asarray(self._whitening @ known.swapaxes(0, 1))

    def _kept(self, by_probe: np.ndarray, without: int | None) -> Floats:
        kept = by_probe if without is None else np.delete(by_probe, without, 0)
        return kept.reshape(-1, by_probe.shape[-1])

    def _cleared(self, columns: Floats, without: int | None) -> Floats:
        """Times the inverse of the covariance, by Woodbury's identity."""
        U = self._kept(self._nuisances, without)
        return np.asarray(columns - U @ np.linalg.solve(U.T @ U + np.eye(U.shape[1]), U.T @ columns))
