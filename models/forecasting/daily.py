"""A signal and the flow that carries it, summed by day."""

import math

from models.arrays import Floats, Ints
from models.compiling import kernel

KNOWN, FLOWING, LEVEL, VOLUME, MASS, RESULTS, LOW, HIGH = range(8)


@kernel
def add_samples(values: Floats, flow: Floats, least: float, spans: Floats, day: Ints, sums: Floats) -> None:
    """Adds `values` and `flow` (times, members) to `sums` (rows, days, members), each for its span of its `day`.

    With no more than the `least` flow there is nothing to sample. The flow may be one for all members.
    """
    for at in range(len(values)):
        span, today = spans[at], day[at]
        for member in range(values.shape[1]):
            value, passing = values[at, member], flow[at, min(member, flow.shape[1] - 1)]
            flowing = 1.0 if passing > least else 0.0
            sums[KNOWN, today, member] += span
            sums[FLOWING, today, member] += flowing * span
            sums[LEVEL, today, member] += value * flowing * span
            sums[VOLUME, today, member] += passing * span
            sums[MASS, today, member] += value * passing * span
            if flowing and not math.isnan(value):
                low, high = sums[LOW, today, member], sums[HIGH, today, member]
                sums[LOW, today, member] = low if low < value else value
                sums[HIGH, today, member] = high if high > value else value


@kernel
def add_step(read: Floats, units: Floats, streams: Ints, least: Floats, span: float, sums: Floats) -> None:
    """Adds one step to the last day of `sums` (rows, days, signals), for each signal that is known with its flow.

    `read` begins with the signals. `streams` says where it has each one's flow, and `least` is as above. It is first
    brought to the engine's units: each one's row of `units` is a factor, an offset and a divisor.
    """
    for at in range(len(read)):
        read[at] = (read[at] * units[at, 0] + units[at, 1]) / units[at, 2]
    for at in range(len(streams)):
        value, flow = read[at], read[streams[at]]
        if abs(value + flow) < math.inf:
            sums[KNOWN, -1, at] += span
            sums[VOLUME, -1, at] += flow * span
            sums[MASS, -1, at] += value * flow * span
            if flow > least[at]:
                low, high = sums[LOW, -1, at], sums[HIGH, -1, at]
                sums[FLOWING, -1, at] += span
                sums[LEVEL, -1, at] += value * span
                sums[LOW, -1, at], sums[HIGH, -1, at] = low if low < value else value, high if high > value else value
