"""Kernels that follow series around their weekly patterns. The first series is a flow, whose excess dilutes others.

Each series is its pattern times one plus a departure. A departure has an ordinary part, and an excess beyond that: a
storm or a shock.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.arrays import Bools, Floats
from models.compiling import inner, kernel
from models.estimation.weekly import learn_one, pattern_of

FEATURES = 4
"""Of a series' departure: its ordinary part, its excess, and the ordinary part over three hours and over a day."""

_ORDINARY = 3.0  # standard deviations, within which a departure is no storm or shock
_FIRST_SCATTER = 0.2  # of the pattern, before any reading: a town's flow varies by about a fifth
_DILUTION = 0.85  # the power of the flow by which storm water first is taken to dilute
_NEW_NORMAL_HOURS = 48.0  # an excess that lasts so long is learned as the new level
_UNREAD_HOURS = 6.0  # in which the departure of a series whose sensor has gone fades away
_WET_HOURS, _QUICK_HOURS = 0.2, 0.1  # time constants that smooth a pumped inflow's steps, and a probe's noise
_SLOW_HOURS, _SLOWEST_HOURS = 3.0, 24.0  # the same for the two slower features
_EXCESS_WEIGHT = 0.1  # of an ordinary reading's, with which a storm or shock enters the pattern
_SCATTER_DAYS = 5.0  # over which the scatter is averaged
_FLOOD = 0.3  # of excess inflow, from which dilution stands clear of the probes' noise
_DEVIATION = 1.25  # a normal distribution's standard deviation over its mean absolute one


class Tracked(NamedTuple):
    """What is known of each series. Its pattern is in units of its `level`, and is `usual` now."""

    diluted: Bools
    heard: Bools
    level: Floats
    usual: Floats
    departure: Floats
    scatter: Floats
    days_seen: Floats
    excess_hours: Floats
    smoothed: Floats
    """(series, 3): the departure, over about ten minutes, three hours and a day."""
    dilution: Floats
    """(series, 2): a sum of products, and of squares."""
    week: NDArray[np.float32]
    """(series, 7, 48): the departure in each half hour of the last seven days."""
    wet: Floats
    """One number: the flow's excess."""


def untaught(level: Floats, diluted: Bools) -> Tracked:
    """Before any reading."""
    count = len(level)
    return Tracked(
        diluted, np.zeros(count, bool), level, level.copy(), np.zeros(count), np.full(count, _FIRST_SCATTER),
        np.zeros(count), np.zeros(count), np.zeros((count, 3)), np.tile([_DILUTION * 0.01, 0.01], (count, 1)),
        np.zeros((count, 7, 48), np.float32), np.zeros(1),
    )  # fmt: skip


def wet_of(departure: Any, scatter: float) -> Any:
    """The flow's excess. It sets in at 1.5 times the flow's scatter, held between 10 and 40 %."""
    start = min(max(1.5 * scatter, 0.1), 0.4)
    return np.maximum(departure, 0.0) * np.minimum(np.maximum(departure / start - 1, 0.0), 1.0)


_wet_of = inner(wet_of)


@inner
def _power(dilution: Floats, diluted: Bools, at: int) -> float:
    """Of the flow's excess, by which a series is diluted."""
    return min(max(dilution[at, 0] / dilution[at, 1], 0.0), 1.2) if diluted[at] else 0.0


@kernel
def observe(known: Tracked, weights: Floats, terms: Floats, read: Floats, hours: float, values: Floats) -> None:
    """Takes a step of so many `hours`, with each series' reading or NaN, and gives its `values`, read or filled in.

    `weights` are the patterns', and `terms` their basis now. Series beyond those that are `known` hold their value.
    """
    smoothed, wet = known.smoothed, known.wet
    for at in range(len(weights)):
        is_read, scatter = math.isfinite(read[at]), known.scatter[at]
        usual = pattern_of(weights, at, terms) * known.level[at]
        departure = read[at] / usual - 1 if is_read else smoothed[at, 0] * math.exp(-hours / _UNREAD_HOURS)
        if at == 0:
            wet[0] -= (_wet_of(departure, scatter) - wet[0]) * math.expm1(-hours / _WET_HOURS)
        thinned = math.exp(-_power(known.dilution, known.diluted, at) * math.log1p(wet[0]))
        if is_read:
            known.heard[at], departure = True, (1 + departure) / thinned - 1
        known.usual[at], known.departure[at] = usual, departure
        values[at] = max(usual * thinned * (1 + departure), 0.0)
        ordinary = min(max(departure, -_ORDINARY * scatter), _ORDINARY * scatter)
        quick = -math.expm1(-hours / _QUICK_HOURS) if is_read and ordinary == departure else 1.0
        smoothed[at, 0] += (departure - smoothed[at, 0]) * quick
        smoothed[at, 1] -= (ordinary - smoothed[at, 1]) * math.expm1(-hours / _SLOW_HOURS)
        smoothed[at, 2] -= (ordinary - smoothed[at, 2]) * math.expm1(-hours / _SLOWEST_HOURS)
    for at in range(len(weights), len(values)):
        if math.isfinite(read[at]):
            values[at] = read[at]


@kernel
def join_ends(before: Floats, after: Floats, late: Floats, settings: int, values: Floats) -> None:
    """Gives the `values` (2, series) at a step's ends. Each first one has gone the share `late` of the way to the last.

    The series from `settings` on hold their first value, so that one is the step's mean.
    """
    for at in range(len(after)):
        share = late[at] if at < settings else (1 + late[at]) / 2
        values[0, at], values[1, at] = before[at] + (after[at] - before[at]) * share, after[at]


@inner
def _habit(week: NDArray[np.float32], at: int, slot: int) -> float:
    """How far a series went at this time of day, on most days of the last week: the median of the seven.

    That much is no storm or shock. Without it, a morning peak that has moved would be refused every day.
    """
    median = -math.inf
    for day in range(7):
        below = 0
        for other in range(7):
            below += week[at, other, slot] < week[at, day, slot]
        if below <= 3 and week[at, day, slot] > median:
            median = week[at, day, slot]
    return median


@kernel
def learn(
    known: Tracked, gram: Floats, moments: Floats, terms: Floats, read: Floats, inferred: Floats, half: int, days: float
) -> float:
    """Teaches the patterns, whose `gram` and `moments` these are, what `observe` saw in a step of so many `days`.

    `inferred` is the logarithm of each diluted series' factor, for those with no sensor. They follow the flow in order.
    `half` counts local half hours. Gives the fewest days seen of any series that was taught, or 1 if that is less.
    """
    wet, dry, youngest = known.wet[0], 1.0, 1.0
    for at in range(len(gram)):
        is_read, guessed = math.isfinite(read[at]), known.diluted[at] and not known.heard[at]
        counted = days if is_read or guessed else 0.0
        departure, scatter = known.departure[at] + (math.expm1(inferred[at - 1]) if guessed else 0.0), known.scatter[at]
        known.week[at, half // 48 % 7, half % 48] = departure if counted else 0.0
        habit = _habit(known.week, at, half % 48)
        ordinary = min(max(departure, min(habit, 0.0) - _ORDINARY * scatter), max(habit, 0.0) + _ORDINARY * scatter)
        beyond = ordinary != departure
        hours = min(max(known.excess_hours[at] + 24 * days * (1 if beyond else -2), 0.0), 2 * _NEW_NORMAL_HOURS)
        # The plant file's strengths and airflows may be far off, so the first readings set those levels.
        lasting = hours > _NEW_NORMAL_HOURS or (known.days_seen[at] < 0.05 and at > 0)
        if at == 0 and not lasting:
            dry = 1 / (1 + 10 * max(wet - max(habit, 0.0), 0.0))
        weight = counted * (_EXCESS_WEIGHT if beyond and not lasting else 1.0) * dry
        taught = known.usual[at] / known.level[at] * (1 + (departure if lasting else ordinary))
        learn_one(gram, moments, at, terms, taught, weight)
        seen = known.days_seen[at] + counted
        pace = counted * dry / min(seen + 0.5, _SCATTER_DAYS)
        known.scatter[at] = scatter + pace * (max(_DEVIATION * abs(ordinary), 0.01) - scatter)
        known.excess_hours[at], known.days_seen[at] = hours, seen
        if counted:
            youngest = min(youngest, seen)
        if is_read and wet > _FLOOD:
            flood = math.log1p(wet)
            thinner = _power(known.dilution, known.diluted, at) * flood - math.log(max(1 + known.departure[at], 0.05))
            known.dilution[at, 0] += days * flood * thinner
            known.dilution[at, 1] += days * flood * flood
    return youngest


@kernel
def describe(
    smoothed: Floats, scatters: Floats, dilution: Floats, diluted: Bools, cases: Floats, miss: Floats, features: Floats,
    error: Floats, power: Floats,
) -> None:  # fmt: skip
    """Gives the first `FEATURES` (leads, series, features) of a forecast, its `error`, and each `power` of dilution.

    The error is the scatter at first, and the usual `miss` (leads, series) once that rests on some days of `cases`.
    """
    for at in range(len(power)):
        now, scatter, power[at] = smoothed[at, 0], scatters[at], _power(dilution, diluted, at)
        excess = now * min(max(abs(now) / (_ORDINARY * scatter) - 1, 0.0), 1.0)
        for lead in range(len(features)):
            features[lead, at, 0], features[lead, at, 1] = now - excess, excess
            features[lead, at, 2], features[lead, at, 3] = smoothed[at, 1], smoothed[at, 2]
            young = 1 / (1 + cases[lead, at] / 24)
            error[lead, at] = young * scatter + (1 - young) * _DEVIATION * miss[lead, at]
