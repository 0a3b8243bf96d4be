"""How far the probes usually are from a run of the model that they do not correct."""

import numpy as np

from models.arrays import Floats
from models.residuals.sizes import add_case, fill_deviations
from twin.records.memory import Views, by_name

_KEPT = 168  # cases: a week of hourly ones, or a fortnight of those that come every two hours
_LEAST = 0.005  # of the reading: no model and probe agree better


class Usual:
    """`deviation` is that of each probe's residuals, and `roughness` that of their steps over the root of two.

    The newest `lag` cases do not count yet, so that a slow trouble does not become the usual before it is named.
    """

    def __init__(self, tags: list[str], lag: int) -> None:
        self._tags, self._lag = tags, lag
        self._sizes = np.full((_KEPT + lag, 2, len(tags)), np.nan, np.float32)
        self._learned = np.full((2, len(tags)), np.inf)
        self.deviation, self.roughness = self._learned

    def add(self, residual: Floats, before: Floats, least: int) -> None:
        """One case, with NaN where there is no reading. A probe is judged once it has the `least` number."""
        counted, counts = np.empty((self._learned.size, len(self._sizes))), np.empty(self._learned.size, np.int64)
        add_case(self._sizes, residual, before, _KEPT, least, counted, counts)
        counted.sort()
        fill_deviations(counted, counts, least, _LEAST, self._learned.reshape(-1))

    def forget_newest(self) -> None:
        """They were a trouble's."""
        self._sizes[_KEPT:] = np.nan

    def covariance(self, bins: int) -> Floats:
        """(probes, bins, bins): half of the steps' variance is white, and the rest an autoregression that fits both."""
        total, white = np.minimum(self.deviation, 1e2) ** 2, np.minimum(self.roughness, 1e2) ** 2 / 2
        smooth = np.maximum(total - white, white)[:, None, None]
        apart = np.abs(np.arange(bins) - np.arange(bins)[:, None])
        return np.asarray(smooth * (1 - white[:, None, None] / smooth) ** apart + white[:, None, None] * np.eye(bins))

    def views(self, name: str) -> Views:
        return by_name(f"{name}.sizes", self._tags, self._sizes, 2) | by_name(name, self._tags, self._learned, 1)
