"""The features of the experts that are regressions, and the forecast that their weights make of them.

A *table* is (rows, quarter hours ahead). A feature that is the same at every lead fills only its first column.
`places` says where each quarter hour lies among the leads: at 2.25, it is a quarter of the way from the third on.
"""

import math

import numpy as np

from models.arrays import Bools, Floats, Ints
from models.compiling import inner, kernel
from models.forecasting.gaps import mean_of, or_zero
from models.lanes import WIDTH, Lanes, absolute, gather, larger, scatter, smaller, spread

_DAY = 96  # quarter hours


@inner
def leads_around(place: float) -> tuple[int, int, float]:
    """The leads before and after one of the `places`, and the share of the second."""
    before = int(place)
    return before, before + (place > before), place - before


@inner
def interpolated(held: Floats, row: int, column: int | np.int64, places: Floats, first: int, count: int) -> Lanes:
    """One of the numbers that are `held` (leads, rows, columns), at up to eight of the `places` from the `first`."""
    place, total = gather(places, first, count, places), spread(0.0)
    for lead in range(int(places[first]), math.ceil(places[first + count - 1]) + 1):
        total = total + larger(1.0 - absolute(place - float(lead)), 0.0) * held[lead, row, column]
    return total


@kernel
def weigh_features(
    table: Floats, rows: Ints, moves: Bools, bounds: Floats, weights: Floats, places: Floats, tags: Ints, still: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Sums each series' features by their `weights` (leads, series, each), in its row among the `tags` of `out`.

    A series' features are some `rows` of the `table`, held within their `bounds`. `moves` says which differ from lead
    to lead. `still` (leads, series, 1) is zeros, and gets the sum of the others.
    """
    times = len(places)
    for series in range(len(rows)):
        for each in range(len(moves)):
            if not moves[each]:
                value = min(max(table[rows[series, each], 0], -bounds[series, each]), bounds[series, each])
                for lead in range(len(still)):
                    still[lead, series, 0] += weights[lead, series, each] * value
        for first in range(0, times, WIDTH):
            count = min(WIDTH, times - first)
            total = interpolated(still, series, np.int64(0), places, first, count)
            for each in range(len(moves)):
                if moves[each]:
                    feature = gather(table, rows[series, each] * times + first, count, table)
                    weight, bound = interpolated(weights, series, each, places, first, count), bounds[series, each]
                    total = total + weight * smaller(larger(feature, -bound), bound)
            scatter(out, tags[series] * times + first, count, total)


@kernel
def keep_case(
    table: Floats, rows: Ints, moves: Bools, leads: Ints, tags: Ints, pace: Floats, bound: float, size: Floats,
    case: np.ndarray,
) -> None:  # fmt: skip
    """Moves each feature's usual `size` at its tag's `pace`, and copies the features to `case` (leads, series, each).

    There they are held within `bound` times that size. `leads` are in quarter hours. `tags` has each series' tag.
    """
    for series in range(len(rows)):
        for each in range(len(moves)):
            row, step, total = rows[series, each], moves[each], 0.0
            for lead in range(len(leads)):
                total += abs(table[row, leads[lead] * step])
            usual = size[series, each]
            usual = size[series, each] = usual + (total / len(leads) - usual) * pace[tags[series]]
            for lead in range(len(leads)):
                case[lead, series, each] = min(max(table[row, leads[lead] * step], -bound * usual), bound * usual)


OF_MODEL, SHARED = 22, 2
"""The corrected model's features of a tag itself, and those after them, which its peers read."""
MOVING_OF_MODEL = (0, 1, 3, 4, 7, 15, 16, 17, 18, 19)


@kernel
def describe_model(
    process: Floats, pattern: Floats, by_hour: Floats, hours: Ints, lately: Floats, places: Floats, tables: Floats
) -> None:
    """The features in `tables` (tags, features, quarter hours) that come from the `process` model and its errors.

    `by_hour` holds the usual forecast and outcome (hours of the day, leads, tags, 2), and `lately` the last error and
    the recent mean (2, leads, tags). The weekly `pattern` ends with the forecast.
    """
    now = pattern.shape[1] - len(places)
    for tag in range(len(tables)):
        table, model = tables[tag], process[tag]
        for at in range(len(places)):
            before, after, share = leads_around(places[at])
            hour, usual = hours[at], pattern[tag, now + at]
            forecast = (1 - share) * by_hour[hour, before, tag, 0] + share * by_hour[hour, after, tag, 0]
            outcome = (1 - share) * by_hour[hour, before, tag, 1] + share * by_hour[hour, after, tag, 1]
            table[0, at] = or_zero(usual - model[at])
            table[1, at] = or_zero(model[at] - forecast) if forecast else 0.0
            table[3, at] = or_zero(outcome + model[at] - forecast - usual) if forecast else 0.0
            table[4, at] = or_zero((model[at] - model[0]) - (usual - pattern[tag, now]))
            table[7, at] = (1 - share) * lately[1, before, tag] + share * lately[1, after, tag]
        table[2, 0], table[6, 0], table[8, 0] = table[1, 0], lately[0, 0, tag], 1.0


@kernel
def describe_departures(
    process: Floats, pattern: Floats, means: np.ndarray, alike: np.ndarray, latest: Floats, odd: Floats, tables: Floats
) -> None:
    """The features in `tables` that say how the `means` up to now have departed from the weekly `pattern`.

    The pattern begins with the means and ends with the forecast. `alike` is what followed on like days. Where the last
    mean is missing, the `process` model stands in. `odd` is room for a tag's departures, newest first.
    """
    now, count = len(odd) - 1, tables.shape[2]
    for tag in range(len(tables)):
        table, usual, like = tables[tag], pattern[tag], alike[tag]
        for ago in range(len(odd)):
            odd[ago] = means[tag, now - ago] - usual[now - ago]
        read = means[tag, now] if odd[0] == odd[0] else process[tag, 0]
        at_once, level, size = read - usual[now], 0.0, 1e-9
        hour, day = mean_of(odd[:4]), mean_of(odd[:_DAY])
        for at in range(count):
            level += usual[now + at] / count
            size += abs(usual[now + at]) / count
        for at in range(count):
            total = known = 0.0
            for ago in range(_DAY - at - 2, _DAY - at + 3, 2):  # around this time yesterday
                total += or_zero(odd[max(ago, 0)])
                known += odd[max(ago, 0)] == odd[max(ago, 0)]
            followed = (like[at - 1] + like[at] + like[at + 1]) / 3 if 0 < at < count - 1 else like[at]
            table[15, at] = or_zero(total / known - day)
            table[16, at] = usual[now] - usual[now + at]
            table[17, at] = level - usual[now + at]
            table[18, at] = or_zero(at_once * (usual[now + at] - usual[now]) / size)
            table[19, at] = or_zero(followed - usual[now + at])
        table[5, 0], table[9, 0] = or_zero(read - process[tag, 0]), or_zero(at_once)
        table[10, 0] = or_zero(hour - at_once)
        table[11, 0] = or_zero(mean_of(odd[:16]) - at_once)
        table[12, 0] = or_zero(mean_of(odd[16:48]) - day)
        table[13, 0], table[14, 0] = or_zero(day), or_zero(at_once - odd[2])
        table[20, 0], table[21, 0] = table[19, 0], or_zero(latest[tag] - means[tag, now])
        table[OF_MODEL, 0] = or_zero(hour)
        table[OF_MODEL + 1, 0] = or_zero(mean_of(odd[:2]) - mean_of(odd[4:10]))


OF_PAST, TOLD = 20, 3
"""The regression's features of a tag itself, and those after them, which its peers read."""
MEANS, READINGS, PROFILE, YESTERDAY, WEEKDAY, FORTNIGHT = range(6)
"""The regression's series (these, tags, quarter hours). The last three are means of earlier days."""
MOVING_OF_PAST = np.array([0, 2, 12, 13, 15])
CURVES, SIGNS = np.array([PROFILE, PROFILE, YESTERDAY, WEEKDAY, FORTNIGHT]), np.array([1, -1, 1, 1, 1], np.float32)
"""To each feature that moves, one of the series at the time forecast is still to be added, with a sign."""
_SPANS = ((8, 16), (16, 32), (32, 48), (0, _DAY))  # quarter hours ago, for mean departures beyond the last two hours


@kernel
def smooth_days(series: np.ndarray, room: Floats, sums: Floats) -> None:
    """Smooths the profile over three quarter hours, and the earlier days' departures from it over five.

    `sums` gets the running sum of the means' departures. `room` has two more numbers than a series at each end.
    """
    count = series.shape[2]
    for tag in range(series.shape[1]):
        profile, total = series[PROFILE, tag], 0.0
        for kind in range(PROFILE, FORTNIGHT + 1):
            curve, wide = series[kind, tag], kind != PROFILE
            for at in range(count):
                room[at + 2] = or_zero(np.float64(curve[at]) - (profile[at] if wide else 0.0))
            room[0] = room[1] = room[2]
            room[-1] = room[-2] = room[-3]
            outer, share = (1.0, 1 / 5) if wide else (0.0, 1 / 3)
            for at in range(count):
                curve[at] = share * (room[at + 1] + room[at + 2] + room[at + 3] + outer * (room[at] + room[at + 4]))
        for at in range(count):
            total += or_zero(np.float64(series[MEANS, tag, at]) - profile[at])
            sums[tag, at] = total


@kernel
def describe_past(
    series: np.ndarray, sums: Floats, today: np.ndarray, level: np.ndarray, now: np.ndarray, features: np.ndarray
) -> None:
    """`features` (tags, features, cases), for cases an hour apart from a day into the `series`.

    In each, the sensors read `now`, the last day's median was `today`, and the next day's profile had this `level`.
    """
    for tag in range(len(features)):
        own, means, total = features[tag], series[MEANS, tag], sums[tag]
        for case in range(features.shape[2]):
            at, read = _DAY + 4 * case, now[tag, case]
            departure = read - series[PROFILE, tag, at]
            hour, before = (total[at] - total[at - 4]) / 4, (total[at - 4] - total[at - 8]) / 4
            own[0, case], own[1, case], own[2, case] = -series[PROFILE, tag, at], departure, level[tag, case]
            own[3, case], own[4, case] = read - means[at], departure - hour
            own[5, case], own[6, case] = means[at] - means[at - 2], hour - before
            for each in range(len(_SPANS)):
                near, far = _SPANS[each]
                own[7 + each, case] = (total[at - near] - total[at - far]) / (far - near)
            own[11, case], own[12, case], own[13, case] = today[tag, case] - read, -series[YESTERDAY, tag, at], 0.0
            own[14, case], own[15, case] = series[WEEKDAY, tag, at], -series[FORTNIGHT, tag, at]
            for hours in range(1, 4):
                own[15 + hours, case] = series[READINGS, tag, at - 4 * hours] - read
            own[19, case], own[OF_PAST, case], own[OF_PAST + 1, case] = 1.0, hour, hour - before
            own[OF_PAST + 2, case] = own[7, case] + own[8, case]
            for each in range(OF_PAST):
                own[each, case] = or_zero(np.float64(own[each, case]))


@kernel
def tabulate_past(features: np.ndarray, series: np.ndarray, tables: Floats) -> None:
    """Fills the `tables` (tags, features, quarter hours) from the `features` of one case, and its `series`."""
    for tag in range(len(tables)):
        for each in range(tables.shape[1]):
            tables[tag, each, 0] = features[tag, each, 0]
        for at in range(len(CURVES)):
            each, curve, sign = MOVING_OF_PAST[at], CURVES[at], SIGNS[at]
            for ahead in range(tables.shape[2]):
                tables[tag, each, ahead] = features[tag, each, 0] + sign * series[curve, tag, _DAY + ahead]


@kernel
def to_readings(now: Floats, seen: Floats, scale: Floats, eased: Floats, changes: Floats) -> None:
    """Turns `changes` (tags, quarter hours) of asinh(reading / `scale`), by the share `eased`, into readings.

    They start from `now`, and go no further beyond the range that has been `seen` (2, tags) than that is.
    """
    for tag in range(len(changes)):
        start = now[tag]
        low, high = seen[0, tag] if seen[0, tag] < start else start, seen[1, tag] if seen[1, tag] > start else start
        for at in range(len(eased)):
            value = start + changes[tag, at] * eased[at]
            grown = math.exp(low if value < low else high if value > high else value)
            changes[tag, at] = (grown - 1 / grown) / 2 * scale[tag]
