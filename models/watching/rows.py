"""Tables of recent rows that lie one after another in one array, and all move on by a row at once.

They have equally many rows, oldest first, and each has its own width. Their *row* is each one's in turn.
"""

import math
from typing import Any

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import kernel


@kernel
def move_on(old: Floats, new: Floats, widths: Ints, rows: int, latest: Floats) -> None:
    """Fills `new`, which may be `old` itself, with all rows but the oldest, and then with the `latest`."""
    start = taken = np.uint64(0)  # Unsigned indexes let numba move several numbers at a time.
    for table in range(len(widths)):
        width = np.uint64(widths[table])
        last = start + np.uint64(rows - 1) * width
        for at in range(start, last):
            new[at] = old[at + width]
        for at in range(width):
            new[last + at] = latest[taken + at]
        start, taken = last + width, taken + width


@kernel
def add_step(
    old: Floats, new: Floats, widths: Ints, means: Floats, ends: Floats, held: int, departures: Floats, usual: Floats,
    rest: Floats, latest: Floats,
) -> None:  # fmt: skip
    """Moves on by the row `latest`, which it makes of `means`, the second of a step's two `ends`, and the others.

    From the column `held` on, the first of the `ends` replaces what the row before had there.
    """
    at = _put(means, latest, np.int64(0))
    at = _put(ends[1], latest, at)
    at = _put(departures, latest, at)
    at = _put(usual, latest, at)
    rows, series = len(new) // _put(rest, latest, at), ends.shape[1]
    move_on(old, new, widths, rows, latest)
    for column in range(held, series):
        new[rows * len(means) + (rows - 2) * series + column] = ends[0, column]


@kernel
def _put(part: Floats, row: Floats, at: Any) -> Any:
    for column in range(len(part)):
        row[at + column] = part[column]
    return at + len(part)


@kernel
def first_finite(table: Floats) -> int:
    """The first row whose numbers are all finite, or -1."""
    for row in range(len(table)):
        column = 0
        while column < table.shape[1] and math.isfinite(table[row, column]):
            column += 1
        if column == table.shape[1]:
            return row
    return -1


@kernel
def any_below(table: Floats, columns: Ints, bar: float) -> bool:
    found = False
    for row in range(len(table)):
        for at in range(len(columns)):
            found |= table[row, columns[at]] < bar
    return found


@kernel
def sum_up(values: Floats, readings: Floats, steps: int, held: int, means: Floats, medians: Floats) -> None:
    """Of the last `steps` rows: the mean of each column of `values`, and the median of each one's finite `readings`.

    The means go into the last row of `means`. From the column `held` on, the row before that gets those of the rows
    which are one earlier.
    """
    first, last = max(len(values) - steps, 0), len(means) - 1
    for column in range(values.shape[1]):
        means[last, column] = _mean(values, column, first, len(values))
        if column >= held:
            means[last - 1, column] = _mean(values, column, max(first - 1, 0), len(values) - 1)
    for column in range(readings.shape[1]):
        medians[last, column] = _median(readings, column, first)


@kernel
def _mean(table: Floats, column: int, first: int, stop: int) -> float:
    total = 0.0
    for row in range(first, stop):
        total += table[row, column]
    return total / (stop - first)


@kernel
def _median(table: Floats, column: int, first: int) -> float:
    """There are so few that each is ranked by counting. A comparison with NaN counts for neither side."""
    low = high = math.nan
    for row in range(first, len(table)):
        value, below, above, count = table[row, column], 0, 0, 0
        for other in range(first, len(table)):
            below += table[other, column] < value
            above += table[other, column] > value
            count += math.isfinite(table[other, column])
        if math.isfinite(value) and 2 * below < count and 2 * above <= count:
            low = value
        if math.isfinite(value) and 2 * below <= count and 2 * above < count:
            high = value
    return (low + high) / 2
