"""Sampled futures of the inflow, the influent and the other series that drive the model."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.driving.paths import Random, add_wandering, follow_pattern, paired_normals
from models.estimation.leads import LEADS, between_leads
from models.estimation.tracking import wet_of
from models.estimation.weekly import basis, basis_by_quarters, pattern_at
from twin.estimation.feeds import futures
from twin.records.assessment import InfluentState

_HOURS = np.array([0, *LEADS])
_SECONDS, _QUARTER = 86_400.0, 900  # seconds in a day, and in a quarter hour
_MEMORY_HOURS = 4.0  # over which a forecast's errors follow each other
DURATION_SPREAD = 0.6
"""Of the logarithm: one upset in ten lasts over twice as long as the median, and one in ten under half."""


class Outlook(NamedTuple):
    """`values` is (times, series, members), `wet` (times, members), and `pattern` (times, series)."""

    values: Floats
    wet: Floats
    pattern: Floats


def outlook(known: InfluentState, days: Floats, members: int, random: Random, lasts: float | None = None) -> Outlook:
    """Futures at local `days`. With `lasts`, any excess holds for so many hours and then ends."""
    count, now, parts = len(known.level), known.now, known.ahead
    hours, mixing, between, unsettled, even = _interpolating(np.rint((days - days[0]) * _SECONDS).tobytes())
    ordinary = np.concatenate([now[:1], np.add.reduce(parts, -1) - parts[..., 1]])
    departure = mixing.dot(ordinary)[..., None].repeat(members, 2)
    # Nobody knows how long a storm or shock will last, so each member lives through it at its own pace.
    pace = paired_normals(random, members)
    for at in now[1].nonzero()[0].tolist():
        if lasts is None:
            lived = hours[:, None] * np.exp(DURATION_SPREAD * pace)
            departure[:, at] += np.interp(lived, _HOURS, [now[1, at], *parts[:, at, 1]])
        else:
            departure[:, at] += now[1, at] * (hours < lasts)[:, None]
    error = np.minimum(between.dot(known.error), 2 * known.scatter) * unsettled * known.sampled
    add_wandering(random, hours, np.array([_MEMORY_HOURS] * count), error, departure)
    wet = wet_of(departure[:, 0].copy(), float(known.scatter[0]))
    wet[0] = known.wet
    by_quarters = even and round(days.item(0) * _SECONDS) % _QUARTER == 0
    terms = basis_by_quarters(days.item(0), len(days)) if by_quarters else basis(days)
    pattern = pattern_at(known.pattern, terms) * known.level
    values = np.empty((len(days), len(known.values), members))
    follow_pattern(pattern, departure, known.dilution, wet, known.values, values)
    for feed in known.feeds:
        if (repeated := futures(feed, known.values[feed.row], days, members)) is not None:
            values[:, feed.row] = repeated
    return Outlook(values, wet, pattern)


@lru_cache(maxsize=32)
def _interpolating(ahead: bytes) -> tuple[Floats, Floats, Floats, Floats, bool]:
    """These seconds `ahead` as hours, and the weights there of values held at `_HOURS` and at the `LEADS`.

    Then comes what makes up for the spread that a path from zero has not yet reached, and whether the times are the
    quarter hours of no more than a week.
    """
    hours = np.maximum.accumulate(np.frombuffer(ahead) / 3600)
    mixing = np.column_stack([np.interp(hours, _HOURS, unit) for unit in np.eye(len(_HOURS))])
    unsettled = 1 / np.sqrt(-np.expm1(-2 * np.maximum(hours, 1) / _MEMORY_HOURS))
    even = np.array_equal(np.frombuffer(ahead), _QUARTER * np.arange(min(len(hours), 7 * 96)))
    return hours, mixing, between_leads(hours), unsettled[:, None], even
