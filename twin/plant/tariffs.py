"""The price of a kWh against time: by the plant file's tariff, or as a live signal is expected to go on."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from models.arrays import Floats, Ints
from twin.plant.plant import Plant
from twin.times import HOUR, local_days

TYPICAL_PRICE = 0.15  # for a kWh: about what industry pays in Europe, in euros
QUARTERS_A_DAY = 96
_MINUTES_A_DAY = 1440
_FADING_HOURS = 3.0  # in which a live price's departure from its usual day fades: about the length of an evening peak

Prices = Callable[[Ints], Floats]
"""Gives the price that holds from each of some rising times."""


def slots_of(plant: Plant, times: Ints, a_day: int) -> Ints:
    """Which of a day's so many parts each time is in, counted by the wall clock from a Monday's midnight."""
    return np.array(np.floor(np.array(local_days(times.tolist(), plant.zone)) * a_day + 1e-4), np.int64)


@lru_cache(maxsize=16)
def _week(plant: Plant) -> Floats:
    """For each minute: the price, and whether the tariff covers it. Where entries overlap, the later one holds."""
    energy = plant.file.energy
    week = np.full(7 * _MINUTES_A_DAY, TYPICAL_PRICE if energy.price is None else energy.price)
    covered = np.zeros(len(week), bool)
    for entry in energy.tariff:
        for start, end in entry.windows():
            minutes = np.arange(round(start * _MINUTES_A_DAY), round(end * _MINUTES_A_DAY)) % len(week)
            week[minutes], covered[minutes] = entry.price, True
    return np.array([week, covered])


def is_all_stated(plant: Plant) -> bool:
    return plant.file.energy.price is not None or bool(_week(plant)[1].all())


def stated_prices(plant: Plant) -> Prices:
    week = _week(plant)[0]
    if not plant.file.energy.tariff:
        return lambda times: np.full(len(times), week[0])
    return lambda times: week[slots_of(plant, times, _MINUTES_A_DAY) % len(week)]


def stated_price(plant: Plant) -> Callable[[float], float]:
    """The same from one moment, which is given as a local day."""
    week = _week(plant)[0]
    return lambda day: week.item(math.floor(day * _MINUTES_A_DAY + 1e-4) % len(week))


def usual_day(past: Floats) -> Floats:
    """The median of `past` (days, quarter hours), so that one day's spike is not expected again. NaN is unknown."""
    known = np.flatnonzero(np.isfinite(past).any(axis=0))
    day = np.full(QUARTERS_A_DAY, np.nanmedian(past))
    day[known] = np.nanmedian(past[:, known], axis=0)
    return day


def expected_prices(plant: Plant, day: Floats, now: int, present: float | None) -> Prices:
    """The usual `day`, and the `present` price's departure from it, which fades."""

    def usual(times: Ints) -> Floats:
        return np.asarray(day[slots_of(plant, times, QUARTERS_A_DAY) % QUARTERS_A_DAY])

    departure = 0.0 if present is None else present - usual(np.array([now]))[0]
    return lambda times: usual(times) + departure * np.exp(np.minimum(now - times, 0) / HOUR / _FADING_HOURS)


def recorded_prices(at: Ints, prices: Floats) -> Prices:
    """Each of the `prices` holds from its time until the next."""
    return lambda times: prices[np.maximum(np.searchsorted(at, times, side="right") - 1, 0)]
