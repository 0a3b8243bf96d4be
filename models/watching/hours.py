"""Readings counted by the hour."""

import numpy as np

from models.arrays import Floats
from models.compiling import kernel


@kernel
def count_in(hourly: np.ndarray, hour: int, readings: Floats) -> None:
    """Adds to the first day's `hour` in `hourly`, which is (series, count or sum or peak, days, hours). NaN is none."""
    for at in range(len(hourly)):
        if readings[at] == readings[at]:
            hourly[at, 0, 0, hour] += 1.0
            hourly[at, 1, 0, hour] += readings[at]
            if readings[at] > hourly[at, 2, 0, hour]:
                hourly[at, 2, 0, hour] = readings[at]
