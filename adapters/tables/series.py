"""One column of readings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Series:
    """Times are milliseconds since 1970, UTC. A reading that is not `good` may have NaN for its value."""

    times: NDArray[np.int64]
    values: NDArray[np.float64]
    good: NDArray[np.bool_]

    @staticmethod
    def tidied(parts: Sequence["Series"]) -> "Series":
        """The parts as one, in order of time. Of several readings for one time, the first good one stands."""
        if not parts:
            return Series(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.bool_))
        times = np.concatenate([part.times for part in parts]).astype(np.int64, copy=False)
        values = np.concatenate([part.values for part in parts]).astype(np.float64, copy=False)
        good = np.concatenate([part.good for part in parts]).astype(np.bool_, copy=False)
        if (times[1:] > times[:-1]).all():
            return Series(times, values, good)
        order = np.lexsort((~good, times))
        order = order[np.append(True, np.diff(times[order]) > 0)]
        return Series(times[order], values[order], good[order])

    def between(self, start: int | None, end: int | None) -> "Series":
        """Of a tidied series. Both ends are included."""
        first = 0 if start is None else np.searchsorted(self.times, start)
        last = len(self.times) if end is None else np.searchsorted(self.times, end, side="right")
        return Series(self.times[first:last], self.values[first:last], self.good[first:last])
