"""How like its own past a series is now. Each series is a row, in single precision, with NaN where it is unknown."""

import math

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import kernel
from models.forecasting.gaps import mean_of, or_zero

_SAMPLED = 5  # Every so many values are enough to tell a series' usual deviation.
_NEGLIGIBLE = 1e-30  # a weight that single precision could not multiply by


@kernel
def repeat_cycles(past: np.ndarray, weights: np.ndarray, latest: Floats, room: np.ndarray, ahead: Floats) -> None:
    """Continues each series in `ahead` with the period at which it best repeats, of those no shorter than the lead.

    `past` is newest first. A period is judged on the latest times, which have these `weights`, if over half of that
    weight is known. Where that gives nothing, the `latest` stands. `room` is (2, periods).
    """
    missed, known, nothing = room[0], room[1], np.float32(0)
    for series in range(len(past)):
        whole = 0.0
        for period in range(len(known)):
            missed[period] = known[period] = nothing
        for ago in range(len(weights)):
            earlier, weight, now = past[series, ago:], weights[ago], past[series, ago]
            whole += weight
            for period in range(len(known)):
                apart = abs(earlier[period] - now)
                missed[period] += weight * apart if apart == apart else nothing
                known[period] += weight if apart == apart else nothing
        best, least = 1, math.inf
        for lead in range(len(known) - 1, -1, -1):
            if lead and known[lead] > whole / 2 and missed[lead] / known[lead] <= least:
                best, least = lead, missed[lead] / known[lead]
            if lead < ahead.shape[1]:
                value = past[series, best - lead] if best >= lead else math.nan
                ahead[series, lead] = value if value == value else latest[series]


@kernel
def distances(
    past: np.ndarray, first: int, lags: Ints, weights: np.ndarray, unknown: float, root: np.ndarray, out: np.ndarray
) -> None:
    """Adds to `out` (series + 1, moments) how far each moment from the `first` on is from the last, and their mean.

    Two moments are compared at some `lags` before them. Where one of those is missing, the distance is `unknown`. It
    is measured on the signed `root`, which keeps rare peaks from ruling it, and in that root's mean deviations.
    """
    mean, share, missing = out[len(past)], np.float32(1 / len(past)), np.float32(unknown)
    for row in range(len(past)):
        series, total = past[row], out[row]
        for at in range(len(root)):
            root[at] = math.copysign(math.sqrt(abs(series[at])), series[at])
        level = deviation = count = 0.0
        for at in range(0, len(root), _SAMPLED):
            level += or_zero(np.float64(root[at]))
            count += root[at] == root[at]
        level /= count
        for at in range(0, len(root), _SAMPLED):
            deviation += or_zero(abs(root[at] - level))
        for at in range(len(lags)):
            then, now = root[first - lags[at] :], root[-1 - lags[at]]
            weight = np.float32(weights[at] / (deviation / count + 1e-9))
            for moment in range(len(total)):
                total[moment] += weight * abs(then[moment] - now)
        for moment in range(len(total)):
            total[moment] = total[moment] if total[moment] == total[moment] else missing
            mean[moment] += share * total[moment]


@kernel
def nearest(distance: np.ndarray, rows: Ints, apart: int, least: Floats, moments: Ints) -> None:
    """Lists in `moments` (rows, analogues) the nearest, by each row's `distance` plus the last row's.

    It takes at most one from each block of so many moments `apart`. `least` is room for their distances.
    """
    common, wanted = distance[-1], len(least)
    for at in range(len(rows)):
        own = distance[rows[at]]
        for block in range(len(own) // apart):
            best, found = math.inf, block * apart
            for moment in range(block * apart, (block + 1) * apart):
                value = own[moment] + common[moment]
                found, best = (moment, value) if value < best else (found, best)
            place = min(block, wanted)
            while place and best < least[place - 1]:
                if place < wanted:
                    least[place], moments[at, place] = least[place - 1], moments[at, place - 1]
                place -= 1
            if place < wanted:
                least[place], moments[at, place] = best, found


@kernel
def follow(
    past: np.ndarray, rows: Ints, moments: Ints, later: Ints, latest: Floats, fading: Floats, paths: np.ndarray
) -> None:
    """Fills `paths` (analogues, rows, later) with what came so much `later` than each of the rows' `moments`.

    Each path starts from the `latest` value, and that gap closes by the `fading`.
    """
    for at in range(len(rows)):
        series = past[rows[at]]
        for each in range(len(paths)):
            start = moments[at, each]
            gap = or_zero(latest[rows[at]] - series[start + later[0]])
            for lead in range(len(later)):
                paths[each, at, lead] = series[min(start + later[lead], len(series) - 1)] + gap * fading[lead]


@kernel
def weigh_days(
    past: np.ndarray, now: int, days: Ints, lately: Floats, sharpness: float, room: Floats, weights: np.ndarray
) -> None:
    """Multiplies `weights` (series, days) by how like the present each day was, in that series and in the others.

    `now` and `days` are times. They are compared at every second time before them, which counts as in `lately`. A day
    at the average distance gets e to the minus `sharpness`. `room` is (series + 2, days) zeros.
    """
    everywhere, heard = room[-2], room[-1]
    for row in range(len(past)):
        series, distance = past[row], room[row]
        for day in range(len(days)):
            total = count = 0.0
            for ago in range(len(lately)):
                apart = abs(series[np.uint64(days[day] - 2 * ago)] - series[np.uint64(now - 2 * ago)]) * lately[ago]
                if apart == apart:
                    total += apart
                    count += 1
            distance[day] = total / count
        usual = or_zero(mean_of(distance)) + 1e-9
        for day in range(len(days)):
            distance[day] /= usual
            everywhere[day] += or_zero(distance[day])
            heard[day] += distance[day] == distance[day]
    for row in range(len(past)):
        for day in range(len(days)):
            likeness = math.exp(-sharpness * (2 * room[row, day] + everywhere[day] / heard[day]) / 3)
            weights[row, day] *= likeness if likeness > _NEGLIGIBLE else 0.0
