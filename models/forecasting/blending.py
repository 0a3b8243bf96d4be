"""The blend's record of its experts' errors, the mix that its weights make, and the calibration of its bands.

The record has two kinds of hour, ordinary and unusual, on its first axis, and then leads and tags.
"""

import math

import numpy as np

from models.arrays import Bools, Floats, Ints
from models.compiling import kernel
from models.forecasting.features import interpolated, leads_around
from models.forecasting.gaps import or_zero
from models.lanes import WIDTH, absolute, gather, given, scatter, spread

_MEMORY = 24 * 10, 24 * 4  # hours of each kind that make up the record
_USUAL_HOURS = 120  # over which the usual error, and the usual distance between experts, are averaged
_NEAR = 0.5  # of the usual error. Each case counts in inverse proportion to its error above this, as for a median.
_FAR = 2.0  # times the usual distance between model and statistics, where an hour starts to be unusual; fully at twice

_OUTSIDE = 0.05  # of the outcomes, on each side of a band
_PACE = 0.06  # of the stretch's logarithm for each outcome beyond the band; three times that on the first day
_MOST_STRETCH = 2.5  # as a logarithm, either way
_ERRORS = 1.2  # recent errors, which with the spread and the first stretch comes to a normal 90 % band
_ORDINARY = 5.0  # recent errors, beyond which a spread is an upset's
_SCORED_HOURS = 14 * 24


@kernel
def book_errors(
    issued: np.ndarray, slots: Ints, outcome: Floats, errors: Floats, products: Floats, cases: Floats, miss: Floats
) -> None:
    """Adds the forecasts that are due to the record. `errors` is room for a number for each expert.

    Each lead's slot of `issued` holds each expert's forecast, then the blend's, then how unusual the hour was.
    """
    count = len(errors)
    for lead in range(len(slots)):
        for tag in range(len(outcome)):
            made = issued[slots[lead], lead, tag]
            own, unusual = made[count] - outcome[tag], made[count + 1]
            if abs(own) < math.inf:
                hours = min(cases[0, lead, tag] + cases[1, lead, tag] + 1, _USUAL_HOURS)
                miss[lead, tag] += (abs(own) - miss[lead, tag]) / hours
                # An expert that gave no forecast is booked with the blend's error, and as much again of its own.
                for one in range(count):
                    errors[one] = made[one] - outcome[tag] if made[one] == made[one] else own
                for kind in range(2):
                    share, record = unusual if kind else 1.0 - unusual, products[kind, lead, tag]
                    worth, kept = share / (max(abs(own), _NEAR * miss[lead, tag]) + 1e-9), 1 - share / _MEMORY[kind]
                    cases[kind, lead, tag] = cases[kind, lead, tag] * kept + share
                    for one in range(count if share else 0):
                        for other in range(count):
                            record[one, other] = record[one, other] * kept + worth * errors[one] * errors[other]
                        record[one, one] += 0.0 if made[one] == made[one] else worth * own * own
            for one in range(count + 2):
                made[one] = math.nan


@kernel
def pool_records(
    products: Floats, cases: Floats, sharing: Floats, priors: Floats, believed: float, scales: Floats, pooled: Floats
) -> None:
    """Adds up in `pooled` the `products` of neighbouring leads, in cases of the best expert's, with their priors.

    The experts' matrices are flat here. The `priors` are a factor on all, what ordinary hours start from, which is
    `believed` as so many cases, and the factor by which unusual hours start from an ordinary case. `scales` is room
    for a number for each kind and lead.
    """
    leads, tags, size = products.shape[1:]
    for tag in range(tags):
        for kind in range(len(scales)):
            for source in range(leads):
                least, most = math.inf, 0.0
                for at in range(0, size, int(math.sqrt(size)) + 1):
                    square = products[kind, source, tag, at]
                    least, most = min(least, square), max(most, square)
                scales[kind, source] = max(cases[kind, source, tag], 1e-9) / (least + 1e-6 * most + 1e-30)
        for lead in range(leads):
            for first in range(0, size, WIDTH):
                count, ordinary, unusual, worth = min(WIDTH, size - first), spread(0.0), spread(0.0), believed
                second = leads * tags * size  # where the unusual hours begin
                for source in range(leads):
                    share, at = sharing[lead, source], (source * tags + tag) * size + first
                    worth += share * cases[0, source, tag]
                    ordinary = ordinary + gather(products, at, count, pooled) * (share * scales[0, source])
                    unusual = unusual + gather(products, second + at, count, pooled) * (share * scales[1, source])
                factor, at = gather(priors, first, count, pooled), (lead * tags + tag) * size + first
                ordinary = ordinary * factor + gather(priors, size + first, count, pooled)
                start = ordinary * gather(priors, 2 * size + first, count, pooled) * (1 / worth)
                scatter(pooled, at, count, ordinary)
                scatter(pooled, second + at, count, unusual * factor + start)


@kernel
def judge_hour(
    forecasts: Floats, leads: Ints, mechanistic: Bools, awake: Floats, cases: Floats, miss: Floats, usual: Floats,
    calm: bool, kept: bool, asked: Floats, case: np.ndarray,
) -> None:  # fmt: skip
    """Finds how unusual this hour is, and so for which kinds of hour the weights of those `awake` are `asked`.

    `forecasts` is (experts, tags, quarter hours). The `case` gets them at the `leads`, and how unusual they are. If it
    is to be `kept`, it moves each expert's `usual` distance from the statistical experts' mean.
    """
    count = len(forecasts)
    for lead in range(len(leads)):
        for tag in range(forecasts.shape[1]):
            total = known = far = 0.0
            at, missed = leads[lead], miss[lead, tag]
            for one in range(count):
                made = case[lead, tag, one] = forecasts[one, tag, at]
                if made == made and not mechanistic[one]:
                    total += made
                    known += 1
            pace = kept / min(cases[0, lead, tag] + cases[1, lead, tag] + 1, _USUAL_HOURS)
            for one in range(count):
                apart, before = or_zero(abs(forecasts[one, tag, at] - total / known)), usual[lead, tag, one]
                if mechanistic[one]:
                    far = max(far, apart / (before + missed + 1e-9))
                usual[lead, tag, one] = before + (apart - before) * pace
            unusual = case[lead, tag, count + 1] = min(max(far / _FAR - 1, 0.0), 1.0) * (missed > 0) if calm else 1.0
            for one in range(count):
                wanted = asked[0, lead, tag, one] = awake[lead, tag, one]
                asked[1, lead, tag, one] = wanted if unusual else 0.0


@kernel
def mix_experts(
    forecasts: Floats, weights: Floats, unusual: Floats, case: np.ndarray, places: Floats, mechanistic: Bools,
    mixed: Floats,
) -> None:  # fmt: skip
    """`mixed` (3, tags, quarter hours): the blend, the experts' mean distance from it, and the mechanistic share.

    The `weights` first move towards those for `unusual` hours, as far as the `case` is one.
    """
    experts, tags, times = forecasts.shape
    for tag in range(tags):
        for lead in range(len(weights)):
            for one in range(experts):
                weights[lead, tag, one] += case[lead, tag, -1] * (unusual[lead, tag, one] - weights[lead, tag, one])
        for first in range(0, times, WIDTH):
            count, at, each = min(WIDTH, times - first), tag * times + first, tags * times
            median = apart = model = spread(0.0)
            for one in range(experts):
                weight = interpolated(weights, tag, one, places, first, count)
                median = median + weight * given(gather(forecasts, one * each + at, count, mixed), 0.0)
                model = model + weight * (1.0 if mechanistic[one] else 0.0)
            for one in range(experts):
                distance = absolute(given(gather(forecasts, one * each + at, count, mixed), 0.0) - median)
                apart = apart + interpolated(weights, tag, one, places, first, count) * distance
            scatter(mixed, at, count, median)
            scatter(mixed, each + at, count, apart)
            scatter(mixed, 2 * each + at, count, model)


@kernel
def book_bands(
    issued: Floats, slots: Ints, readings: Floats, yesterday: Floats, count: Floats, stretch: Floats, scores: Floats
) -> None:
    """Judges the bands that are due. Each lead's slot of `issued` holds a band, and the reading when it was made.

    The `scores` are the error, persistence's, yesterday's, and the share inside.
    """
    for lead in range(len(slots)):
        for tag in range(len(readings)):
            made, read = issued[slots[lead], lead, tag], readings[tag]
            if abs(read - made[1]) < math.inf:
                cases = count[lead, tag] = count[lead, tag] + 1
                beyond = read < made[0], read > made[2]
                for side in range(2):
                    moved = stretch[side, lead, tag] + _PACE * (1 + 48 / (cases + 24)) * (beyond[side] - _OUTSIDE)
                    stretch[side, lead, tag] = min(max(moved, -_MOST_STRETCH), _MOST_STRETCH)
                earlier = yesterday[tag] if yesterday[tag] == yesterday[tag] else made[3]
                inside = 0.0 if beyond[0] or beyond[1] else 1.0
                latest = abs(read - made[1]), abs(read - made[3]), abs(read - earlier), inside
                for at in range(4):
                    scores[at, lead, tag] += or_zero(latest[at] - scores[at, lead, tag]) / min(cases, _SCORED_HOURS)
            made[0] = made[1] = made[2] = made[3] = math.nan


@kernel
def stretch_spreads(
    spreads: Floats, errors: Floats, count: Floats, places: Floats, nearer: Floats, room: Floats, widths: Floats
) -> None:
    """`widths` (2, quarter hours, tags) comes in as the share by which to stretch each of the `spreads`.

    These are first joined to the recent `errors` (leads, tags), of which each quarter hour takes the share `nearer`.
    """
    for tag in range(errors.shape[1]):
        # A lead that has had no outcome yet is taken to be no easier than the shorter ones.
        worst = 0.0
        for lead in range(len(room)):
            worst = max(worst, errors[lead, tag])
            room[lead] = errors[lead, tag] if count[lead, tag] > 0 else worst
        for at in range(len(places)):
            before, after, share = leads_around(places[at])
            error = ((1 - share) * room[before] + share * room[after]) * nearer[at]
            for side in range(2):
                joined = math.sqrt(spreads[side, at, tag] * spreads[side, at, tag] + _ERRORS * error * _ERRORS * error)
                # The stretch was learned on ordinary spreads, so an upset's wide one is not multiplied by it.
                ordinary = min(joined, _ORDINARY * error) if error > 0 else joined
                widths[side, at, tag] = joined + widths[side, at, tag] * ordinary
