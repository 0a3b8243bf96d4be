"""From the process model's quantiles and the blend to a forecast's bands.

A band is (p05, p50 and p95, quarter hours, names), and its widths are those below and above. `scales` has a column for
each name, and the rows below. `columns` says which name each of the blend's tags is, and what the blend gives is (tags,
quarter hours).
"""

import math

from models.arrays import Bools, Floats, Ints
from models.compiling import kernel

GAIN, OFFSET, CEILING, LOW, HIGH, UNIT, ZERO = range(7)
"""A probe reads `GAIN` times the truth plus `OFFSET`, from `LOW` to `HIGH`. The truth stays under the `CEILING`.

In the engine's unit, a value is `UNIT` times its own plus `ZERO`.
"""
_UNCHECKED = 1.25  # Stretches the band of a figure that no sensor checks, for what the model leaves out.
_NEXT_TO_NOTHING = 0.1  # of the usual forecast: as nitrate with no air, of which the model's usual error says nothing
_NEAR_TOP = 0.1  # of a probe's range: a blend within this of the top may stand for anything above it


@kernel
def read_by_probes(process: Floats, scales: Floats, bounded: Floats, shown: Floats) -> None:
    """Holds the `process` model's band under its ceilings. `bounded` is what the probes would read of that.

    `shown` (names, 3, quarter hours after now) is the same in their own units.
    """
    for name in range(process.shape[2]):
        gain, offset, ceiling = scales[GAIN, name], scales[OFFSET, name], scales[CEILING, name]
        low, high, unit, zero = scales[LOW, name], scales[HIGH, name], scales[UNIT, name], scales[ZERO, name]
        for point in range(len(process)):
            for at in range(process.shape[1]):
                true = process[point, at, name] = min(process[point, at, name], ceiling)
                read = bounded[point, at, name] = min(max(true * gain + offset, low), high)
                shown[name, point, max(at - 1, 0)] = (read - zero) / unit


@kernel
def own_spreads(bounded: Floats, columns: Ints, apart: Floats, model_share: Floats, spreads: Floats) -> None:
    """The blend's `spreads`: its share of the process model's, and how far `apart` its experts are."""
    for side in range(len(spreads)):
        for tag in range(len(columns)):
            name = columns[tag]
            for at in range(apart.shape[1]):
                own = model_share[tag, at] * (bounded[side + 1, at, name] - bounded[side, at, name])
                spreads[side, at, tag] = math.sqrt(own * own + apart[tag, at] * apart[tag, at])


@kernel
def shift_to_blend(
    process: Floats, scales: Floats, columns: Ints, median: Floats, model_share: Floats, blended: Floats,
    shift: Floats, widths: Floats,
) -> None:  # fmt: skip
    """What to add to the `process` model's medians, and the band's `widths`, both on the lab's scale.

    The blend's `median` and its `blended` widths are on the probes' scales.
    """
    for at in range(len(shift)):
        for name in range(shift.shape[1]):
            shift[at, name] = 0.0
            widths[0, at, name] = _UNCHECKED * (process[1, at, name] - process[0, at, name])
            widths[1, at, name] = _UNCHECKED * (process[2, at, name] - process[1, at, name])
        for tag in range(len(columns)):
            name = columns[tag]
            gain, high, true = scales[GAIN, name], scales[HIGH, name], process[1, at, name]
            read = true * gain + scales[OFFSET, name]
            near_top = min(max(1 - (1 - median[tag, at] / high) / _NEAR_TOP, 0.0), 1.0)
            beyond = (read - min(max(read, scales[LOW, name]), high)) * near_top
            moved = (median[tag, at] + model_share[tag, at] * beyond - read) / gain
            shift[at, name] = min(moved, scales[CEILING, name] - true)
            widths[0, at, name], widths[1, at, name] = blended[0, at, tag] / gain, blended[1, at, tag] / gain


@kernel
def carry(carries: Floats, process: Floats, shift: Floats, widths: Floats) -> None:
    """Fills in the figures' `shift` and `widths` from the sensors'. Each of the `carries` is a row of five numbers.

    The first name takes a share, the fourth number, of the second's correction. On its way to the third, the outlet,
    that passes a mixed volume whose residence time in hours is the fifth.
    """
    for each in carries:
        figure, sensor, outlet, share = int(each[0]), int(each[1]), int(each[2]), each[3]
        at_outlet = at_sensor = 1e-9 * len(shift)
        for at in range(len(shift)):
            at_outlet += process[1, at, outlet]
            at_sensor += process[1, at, sensor]
        # Where the signal falls on its way to the outlet, so does its error.
        kept = math.exp(-1 / (4 * each[4] + 1e-9))
        taken, moved = share * min(at_outlet / at_sensor, 1.0) * (1 - kept), 0.0
        for at in range(len(shift)):
            moved = kept * moved + taken * shift[at, sensor]
            shift[at, figure] += max(moved, -share * process[1, at, outlet])
        for side in range(2):
            width = spread = 0.0
            for at in range(len(shift)):
                width = kept * width + taken * widths[side, at, sensor]
                spread = kept * spread + taken * (process[side + 1, at, sensor] - process[side, at, sensor])
                own = process[side + 1, at, figure] - process[side, at, figure]
                rest = (own if figure == outlet else widths[side, at, figure]) - spread
                widths[side, at, figure] = width + max(rest, 0.0)


TRUE, SPANS = range(2)
"""The details of a band: the same on the lab's scale, and as its median and two widths."""


@kernel
def finish_bands(
    middle: Floats, shift: Floats, widths: Floats, scales: Floats, detailed: Bools, band: Floats, shown: Floats,
    details: Floats,
) -> None:  # fmt: skip
    """The `band` that the probes will read, about the process model's `middle` plus the `shift`.

    `shown` (names, 3, quarter hours after now) is the same in each name's own unit. So are both kinds of `details`,
    which only the `detailed` names get.
    """
    for name in range(middle.shape[1]):
        gain, offset, unit, zero = scales[GAIN, name], scales[OFFSET, name], scales[UNIT, name], scales[ZERO, name]
        low, high, wanted = scales[LOW, name], scales[HIGH, name], detailed[name]
        least, most = (low - offset) / gain, min((high - offset) / gain, scales[CEILING, name])
        for point in range(len(band)):
            side, sign = point // 2, point - 1
            for at in range(len(middle)):
                median = min(max(middle[at, name] + shift[at, name], least), most)
                width, after = widths[side, at, name] if sign else 0.0, max(at - 1, 0)
                true = min(max(median + sign * width, least), most)
                read = band[point, at, name] = min(max(true * gain + offset, low), high)
                shown[name, point, after] = (read - zero) / unit
                if wanted:
                    details[TRUE, name, point, after] = max(true, 0.0) / unit
                    details[SPANS, name, side + 1 if sign else 0, after] = (width if sign else median - zero) / unit


@kernel
def shift_members(read: Floats, quarters: Ints, names: Ints, middle: Floats, shift: Floats, scales: Floats) -> None:
    """Moves the members in `read` (times, rows, members) by the `shift` at their `quarters`, and into their own units.

    `names` says which name each row is, or is negative. Where the shift is down, what is under the `middle` shrinks in
    proportion, and so stays above zero. A shift up fades out for a member that has next to nothing.
    """
    for at in range(len(read)):
        quarter = min(max(quarters[at], 0), len(shift) - 1)
        for row in range(len(names)):
            name = names[row]
            if name >= 0:
                members, moved, median = read[at, row], shift[quarter, name], middle[quarter, name]
                whole_from = median if moved < 0 else _NEXT_TO_NOTHING * median
                shrink, zero, per_unit = moved / max(whole_from, 1e-9), scales[ZERO, name], 1 / scales[UNIT, name]
                for member in range(len(members)):
                    value = members[member]
                    value += value * shrink if value < whole_from else moved
                    members[member] = ((0.0 if value < 0 else value) - zero) * per_unit


@kernel
def passing(members: Floats, limit: float, chances: Floats, peaks: Floats) -> tuple[int, int]:
    """Of `members` (times, members): the `chances` of being over a `limit` at each time, and each member's `peaks`.

    Gives the first time with an even chance or more, and the first after it with less. Each is -1 if there is none.
    """
    start = end = -1
    for at in range(len(members)):
        over = 0
        for one in range(len(peaks)):
            value = members[at, one]
            over += value > limit
            peaks[one] = value if at == 0 or value > peaks[one] else peaks[one]
        chances[at] = over / len(peaks)
        if start < 0 and chances[at] >= 0.5:
            start = at
        elif start >= 0 and end < 0 and chances[at] < 0.5:
            end = at
    return start, end
