"""When a signal is back in range."""

import math

import numpy as np

from models.arrays import Floats
from models.compiling import kernel

STAYS_HOURS = 2.0


def recovery_hours(hours: Floats, values: Floats, low: float | Floats, high: float | Floats) -> Floats:
    """For each member of `values` (times, ..., members), the first hour from which it stays in range for two more.

    Crossings are interpolated. Infinite where that is not within the horizon.
    """
    found, margin = np.empty(values.shape[1:]), np.minimum(values - low, high - values, order="C", dtype=float)
    _recover(np.array(hours, float), margin.reshape(len(hours), -1), found.reshape(-1))
    return found


@kernel
def _recover(hours: Floats, margin: Floats, found: Floats) -> None:
    """`margin` is how far each member is inside the range."""
    for member in range(len(found)):
        first = -1
        for at in range(len(hours)):
            if first >= 0 and hours[at] - hours[first] >= STAYS_HOURS:
                break
            if margin[at, member] < 0:
                first = -1
            elif first < 0:
                first = at
        if first <= 0:
            found[member] = hours[0] if first == 0 else math.inf
        else:
            out, inside = margin[first - 1, member], margin[first, member]
            found[member] = hours[first - 1] - out / max(inside - out, 1e-30) * (hours[first] - hours[first - 1])
