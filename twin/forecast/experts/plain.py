"""The experts that learn nothing."""

import numpy as np

from models.arrays import Floats
from models.forecasting.gaps import known_median
from twin.forecast.experts.seam import Expert
from twin.forecast.process import QUARTERS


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
        profile = self.history.around().profile()[:, QUARTERS:].T
        missing = np.isnan(profile)
        return np.where(missing, known_median(profile), profile) if np.count_nonzero(missing) else profile
