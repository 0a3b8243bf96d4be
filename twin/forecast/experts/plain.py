"""The experts that learn nothing."""

import numpy as np

from models.arrays import Floats
from models.forecasting.gaps import known_median, median_of_shifts
from twin.forecast.experts.seam import AHEAD, Expert
from twin.forecast.history import ByClock
from twin.forecast.process import QUARTERS

_WEEK = QUARTERS * np.arange(1, 8)


def daily_profile(past: ByClock) -> np.ndarray:
    """(tags, quarter hours): the median of the seven days before each, at that time on the wall clock."""
    return median_of_shifts(past.means, past.origin - _WEEK, past.width)[:, past.when]


class ProcessModel(Expert):
    name, mechanistic = "process model", True

    def predict(self, time: int, process: Floats) -> Floats:
        return process


class NoChange(Expert):
    name = "no change"

    def predict(self, time: int, process: Floats) -> Floats:
        return np.asarray(self.history.latest[None].repeat(len(process), axis=0))


class DailyProfile(Expert):
    name = "daily profile"

    def predict(self, time: int, process: Floats) -> Floats:
        profile = daily_profile(self.history.by_clock(self.history.quarter, len(AHEAD), len(_WEEK))).T
        missing = np.isnan(profile)
        return np.where(missing, known_median(profile), profile) if missing.any() else profile
