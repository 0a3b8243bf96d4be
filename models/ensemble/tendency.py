"""Learning the model's tendency error from each hour's sum of the filter's increments."""

import math

from models.arrays import Floats, Ints
from models.compiling import kernel

RECENT_HOURS = 12.0  # over which the departure from the pattern is averaged, and in which it fades
_PATTERN_DAYS = 7  # over which each hour's increments are averaged, so that every day of the week counts
_WILD = 4.0  # mean absolute departures, at which one is cut off: a probe's fault must not come back the next day

RECENT, _SCATTER, _HOURS_SEEN, _THIS_HOUR, ROWS = range(24, 29)
"""The rows of a memory, after the pattern's 24. It has a column for each thing that is followed."""


@kernel
def add_increments(memory: Floats, rows: Ints, prior: Floats, means: Floats, calm: bool) -> None:
    """Adds to this hour's sums how far an update has moved these `rows` of the `means`, or NaN unless it was `calm`."""
    for at in range(len(rows)):
        memory[_THIS_HOUR, at] += means[rows[at]] - prior[rows[at]] if calm else math.nan


@kernel
def learn_hour(memory: Floats, neighbours: Floats, hour: int) -> None:
    """Takes in the sums of this `hour` of the day, unless any is NaN, and empties them.

    What is usual at an hour is the pattern, averaged by its row of `neighbours` (24, 24).
    """
    kept, total = math.exp(-1 / RECENT_HOURS), 0.0
    for at in range(memory.shape[1]):
        total += memory[_THIS_HOUR, at]
    for at in range(memory.shape[1]):
        memory[RECENT, at] *= kept
        if math.isfinite(total):
            usual, scatter, seen = 0.0, memory[_SCATTER, at], memory[_HOURS_SEEN, at]
            for other in range(24):
                usual += neighbours[hour, other] * memory[other, at]
            departure, most = memory[_THIS_HOUR, at] - usual, math.inf if seen < 24 else _WILD * scatter
            memory[_SCATTER, at] += (abs(departure) - scatter) / min(seen + 1, 24.0 * _PATTERN_DAYS)
            departure = min(max(departure, -most), most)
            memory[RECENT, at] += (1 - kept) * departure
            # The pattern starts as one day of no error, so that the filter's first corrections count by half.
            memory[hour, at] += (usual + departure - memory[hour, at]) / min(int(seen) // 24 + 2, _PATTERN_DAYS)
            memory[_HOURS_SEEN, at] = seen + 1
        memory[_THIS_HOUR, at] = 0.0
