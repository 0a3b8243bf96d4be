"""What the statistical experts keep of each step's readings, and of the process model's errors."""

import math

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import kernel

TOTAL, COUNT, LATEST, AGE = range(4)
"""Of each tag: the sum and number of this quarter hour's readings, its last reading, and that one's age."""
_LARGEST = 1e30  # A reading beyond this counts as missing, since sums of it would overflow single precision.
_USUAL_DAYS = 4  # over which the usual forecast and outcome for each hour of the day are averaged
_LATELY_HOURS = 24  # over which the recent error is averaged


@kernel
def add_readings(readings: Floats, passed: int, held: int, slot: int, present: Floats, rings: np.ndarray) -> None:
    """Adds a step's `readings` to the `present`. One stands for its sensor until it is `held` old.

    A `slot` that is not negative ends the quarter hour, whose mean and last reading go there in the two `rings`.
    """
    for tag in range(len(readings)):
        if abs(readings[tag]) < _LARGEST:
            present[TOTAL, tag] += readings[tag]
            present[COUNT, tag] += 1
            present[LATEST, tag], present[AGE, tag] = readings[tag], 0.0
        else:
            present[AGE, tag] += passed
            if present[AGE, tag] >= held:
                present[LATEST, tag] = math.nan
        if slot >= 0:
            count, latest = present[COUNT, tag], present[LATEST, tag]
            rings[0, tag, slot], rings[1, tag, slot] = present[TOTAL, tag] / count if count else latest, latest
            present[TOTAL, tag] = present[COUNT, tag] = 0.0


@kernel
def add_errors(
    issued: Floats, slots: Ints, readings: Floats, usual: Floats, lately: Floats, seen: Floats, errors: Floats
) -> None:
    """Takes the forecasts that are due out of each lead's slot of `issued`, and gives their `errors` (leads, tags).

    It updates the `usual` forecast and outcome for this hour of the day, the last and the mean error in `lately`, and
    what has been `seen`: the number of cases, and the largest error.
    """
    for tag in range(len(readings)):
        seen[0, tag] += readings[tag] == readings[tag]
        for lead in range(len(slots)):
            forecast = issued[slots[lead], lead, tag]
            issued[slots[lead], lead, tag] = math.nan
            error = errors[lead, tag] = readings[tag] - forecast
            lately[0, lead, tag] = 0.0
            if abs(error) < math.inf:
                seen[1, tag] = max(seen[1, tag], abs(error))
                days = _USUAL_DAYS if usual[lead, tag, 0] or usual[lead, tag, 1] else 1
                usual[lead, tag, 0] += (forecast - usual[lead, tag, 0]) / days
                usual[lead, tag, 1] += (readings[tag] - usual[lead, tag, 1]) / days
                lately[0, lead, tag] = error
                lately[1, lead, tag] += (error - lately[1, lead, tag]) / _LATELY_HOURS
