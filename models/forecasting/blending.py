"""The blend's record of its experts' errors, the mix that its weights make, and the calibration of its bands.

The record has two kinds of hour, ordinary and unusual, on its first axis, and then leads and tags.
"""

import math

import numpy as np

from models.arrays import Bools, Floats, Ints
from models.compiling import kernel
from models.forecasting.features import leads_around
from models.forecasting.gaps import or_zero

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
    products: Floats, cases: Floats, sharing: Floats, priors: Floats, first: float, pooled: Floats
) -> None:
    """Adds up in `pooled` the `products` of neighbouring leads, in cases of the best expert's, with their priors.

    The experts' matrices are flat here. The `priors` are a factor on all, what ordinary hours start from, which is
    worth the `first` cases, and the factor by which unusual hours start from an ordinary case.
    """
    size = products.shape[3]
    for tag in range(products.shape[2]):
        for kind in range(2):
            for source in range(len(sharing)):
                record, least, most = products[kind, source, tag], math.inf, 0.0
                for square in range(0, size, int(math.sqrt(size)) + 1):
                    least, most = min(least, record[square]), max(most, record[square])
                scale = max(cases[kind, source, tag], 1e-9) / (least + 1e-6 * most + 1e-30)
                for lead in range(len(sharing)):
                    total, share = pooled[kind, lead, tag], scale * sharing[lead, source]
                    for at in range(size):
                        total[at] += share * record[at]
        for lead in range(len(sharing)):
            ordinary, unusual, count = pooled[0, lead, tag], pooled[1, lead, tag], first
            for source in range(len(sharing)):
                count += sharing[lead, source] * cases[0, source, tag]
            for at in range(size):
                ordinary[at] = ordinary[at] * priors[0, at] + priors[1, at]
                unusual[at] = unusual[at] * priors[0, at] + ordinary[at] * priors[2, at] * (1 / count)


@kernel
def weigh_hour(
    forecasts: Floats, leads: Ints, mechanistic: Bools, cases: Floats, miss: Floats, usual: Floats,
    calm: bool, kept: bool, weights: Floats, case: np.ndarray,
) -> None:  # fmt: skip
    """Moves the `weights` for ordinary hours towards those for unusual ones, as far as this hour is unusual.

    `forecasts` is (experts, tags, quarter hours). The `case` gets them at the `leads`, and how unusual they are. If it
    is to be `kept`, it moves each expert's `usual` distance from the statistical experts' mean.
    """
    count = len(forecasts)
    for lead in range(len(leads)):
        for tag in range(forecasts.shape[1]):
            total = known = far = 0.0
            for one in range(count):
                made = case[lead, tag, one] = forecasts[one, tag, leads[lead]]
                if made == made and not mechanistic[one]:
                    total += made
                    known += 1
            pace = kept / min(cases[0, lead, tag] + cases[1, lead, tag] + 1, _USUAL_HOURS)
            for one in range(count):
                apart = or_zero(abs(forecasts[one, tag, leads[lead]] - total / known))
                if mechanistic[one]:
                    far = max(far, apart / (usual[lead, tag, one] + miss[lead, tag] + 1e-9))
                usual[lead, tag, one] += (apart - usual[lead, tag, one]) * pace
            unusual = min(max(far / _FAR - 1, 0.0), 1.0) * (miss[lead, tag] > 0) if calm else 1.0
            case[lead, tag, count + 1] = unusual
            for one in range(count):
                weights[0, lead, tag, one] += unusual * (weights[1, lead, tag, one] - weights[0, lead, tag, one])


@kernel
def mix_experts(forecasts: Floats, weights: Floats, places: Floats, mechanistic: Bools, mixed: Floats) -> None:
    """`mixed` (3, quarter hours, tags): the blend, the experts' mean distance from it, and the mechanistic share."""
    for tag in range(forecasts.shape[1]):
        for at in range(len(places)):
            before, after, share = leads_around(places[at])
            median = apart = model = 0.0
            for one in range(len(forecasts)):
                weight = (1 - share) * weights[before, tag, one] + share * weights[after, tag, one]
                median += weight * or_zero(forecasts[one, tag, at])
                model += weight * mechanistic[one]
            for one in range(len(forecasts)):
                weight = (1 - share) * weights[before, tag, one] + share * weights[after, tag, one]
                apart += weight * abs(or_zero(forecasts[one, tag, at]) - median)
            mixed[0, at, tag], mixed[1, at, tag], mixed[2, at, tag] = median, apart, model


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
