"""The method of analogues (Lorenz 1969): what followed the past moments that were most like this one.

It needs no formula, so it suits what a regression cannot follow, such as a control loop that swings on its own period.
"""

import numpy as np

from models.arrays import Floats, Ints
from models.forecasting.gaps import middle_of
from models.forecasting.likeness import distances, follow, nearest
from twin.forecast.experts.seam import AHEAD, Expert
from twin.forecast.history import DAYS
from twin.forecast.process import QUARTERS

# The quarter hours ago at which two moments are compared, and the weight of each.
_COMPARED = {0: 0.25, 2: 0.15, 4: 0.15, 8: 0.15, 12: 0.1, 20: 0.1, 32: 0.1}
_LAGS, _WEIGHTS = np.array(list(_COMPARED)), np.array(list(_COMPARED.values()), np.float32)
_BACK = max(_COMPARED)
_ANALOGUES = 15  # enough for a steady middle, and under a tenth of those to choose from after three weeks
_APART = 8  # quarter hours: one analogue at most from each such block, since neighbours tell the same story
_LEAST_DAYS = 3
_KEPT = DAYS * QUARTERS  # the quarter hours that are searched
# Distances are in a sensor's mean deviations. These add to them.
_UNKNOWN = 3.0  # for a moment at which the sensor was out
_OTHER_HOUR = 0.6  # for one at the opposite time of day
_EACH_DAY = 1 / 60  # for each day of its age
_FADING = np.exp(-AHEAD / 12)  # The gap between now and an analogue closes in about three hours.


def _handicaps(ago: Ints, shifts: Ints | int) -> np.ndarray:
    """What the age and the time of day add for moments so many quarter hours `ago`, when the clocks had `shifts`."""
    hour = _OTHER_HOUR * np.sin(np.pi * (ago - shifts) / QUARTERS) ** 2
    return np.asarray(hour + _EACH_DAY * ago / QUARTERS, np.float32)


_AGO = np.arange(_KEPT, QUARTERS - 1, -1)  # of the moments that a whole day has followed, oldest first
_HANDICAPS = _handicaps(_AGO, 0)


class Analogues(Expert):
    name = "similar moments"

    def predict(self, time: int, process: Floats) -> Floats:
        history, inside, now = self.history, self.inside_at, self.history.quarter
        past = history.means(now + 1 - _KEPT, _KEPT)
        if not np.count_nonzero(np.isfinite(past[:, 0])):
            past = past[:, np.isnan(past).all(axis=0).argmin() :].copy()
        if past.shape[1] < _LEAST_DAYS * QUARTERS or not self.inside:
            return np.full(process.shape, np.nan)
        count = (past.shape[1] - QUARTERS - _BACK) // _APART * _APART
        first = past.shape[1] - QUARTERS - count
        distance = np.zeros((len(past) + 1, count), np.float32)
        shifts = history.clock_shifts(now + 1 - QUARTERS - count, count)
        distance[-1] = _HANDICAPS[-count:] if shifts is None else _handicaps(_AGO[-count:], shifts)
        distances(past, first, _LAGS, _WEIGHTS, _UNKNOWN, np.empty(past.shape[1], np.float32), distance)
        moments = np.empty((len(inside), _ANALOGUES), np.int64)
        nearest(distance, inside, _APART, np.empty(_ANALOGUES), moments)
        shifts = history.clock_shifts(now, len(AHEAD))
        later = first + (AHEAD if shifts is None else AHEAD + shifts)
        paths = np.empty((_ANALOGUES, len(inside), len(AHEAD)), np.float32)
        follow(past, inside, moments, later, history.latest, _FADING, paths)
        return self.of_inside(middle_of(paths.reshape(_ANALOGUES, -1), _ANALOGUES // 4).reshape(paths.shape[1:]))
