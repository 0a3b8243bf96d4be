"""Residuals as logarithms, with NaN where there is no reading, and their usual sizes."""

import math

import numpy as np
from numpy.typing import NDArray

from models.arrays import Floats, Ints
from models.compiling import kernel


@kernel
def fill_residuals(readings: Floats, read: Floats, floors: Floats, size: int, spans: bool, binned: Floats) -> None:
    """`binned` (bins, probes, runs) gets the mean logarithm of `readings` over `read`, each with its probe's floor.

    The last bin ends with the last time, and each has `size` times, of which half must be known. Where a reading
    `spans` the interval before its time, it is set against the mean of the run's two ends.
    """
    skipped = len(readings) - size * len(binned)
    for each in range(len(binned)):
        for probe in range(len(floors)):
            for run in range(read.shape[2]):
                above, below, count = 1.0, 1.0, 0
                for at in range(skipped + each * size, skipped + (each + 1) * size):
                    made = (read[at, probe, run] + read[at - 1 if spans and at else at, probe, run]) / 2
                    seen = readings[at, probe]
                    if math.isfinite(seen + made):
                        above *= max(seen, 0.0) + floors[probe]
                        below *= max(made, 0.0) + floors[probe]
                        count += 1
                binned[each, probe, run] = math.log(above / below) / count if 2 * count >= size else math.nan


@kernel
def strangeness(residual: Floats, doubts: Floats, deviation: Floats, recent: int, eased: Floats) -> float:
    """The sum over the probes of the squared mean of their `recent` residuals, each in its usual `deviation`.

    Those are first `eased`: each bin's are scaled down as if so many `doubts` of a deviation were added to it.
    """
    total, recent = 0.0, min(recent, len(residual))
    for probe in range(len(deviation)):
        lately = 0.0
        for at in range(len(residual)):
            eased[at, probe] = value = residual[at, probe] / math.sqrt(1 + doubts[at] * doubts[at])
            if at >= len(residual) - recent and not math.isnan(value):
                lately += value / deviation[probe] / recent
        total += lately * lately
    return total


@kernel
def add_case(
    sizes: NDArray[np.float32], latest: Floats, before: Floats, kept: int, least: int, counted: Floats, counts: Ints
) -> None:
    """Moves `sizes` (cases, 2, probes) on by the size of the `latest` residual and of its step over the root of two.

    `counted` (2 * probes, cases) gets the known ones among the `kept` oldest, or so many more as make the `least`
    number, and `counts` how many those are.
    """
    cases, probes = len(sizes), len(latest)
    for kind in range(2):
        for probe in range(probes):
            newest = abs((latest[probe] - before[probe]) / math.sqrt(2) if kind else latest[probe])
            row, count = kind * probes + probe, 0
            for at in range(cases):
                sizes[at, kind, probe] = sizes[at + 1, kind, probe] if at + 1 < cases else newest
                counted[row, at] = math.inf
                if math.isfinite(sizes[at, kind, probe]) and (at < kept or count < least):
                    counted[row, count] = sizes[at, kind, probe]
                    count += 1
            counts[row] = count


@kernel
def fill_deviations(ordered: Floats, counts: Ints, least: int, floor: float, deviations: Floats) -> None:
    """From each row's first `counts` sizes, in order. It is infinite with fewer than the `least` number.

    The median of a normal error's size is 0.674 deviations, and its ninth tenth 1.645. The larger estimate counts,
    which allows for heavy tails.
    """
    for row in range(len(counts)):
        middle, high = ordered[row, counts[row] // 2] / 0.674, ordered[row, int(0.9 * counts[row])] / 1.645
        deviations[row] = max(max(middle, high), floor) if counts[row] >= least else math.inf
