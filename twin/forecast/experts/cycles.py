"""The last cycle again, for a signal that a timer or an on/off control repeats on a period of its own."""

import numpy as np

from models.arrays import Floats
from models.forecasting.likeness import repeat_cycles
from twin.forecast.experts.seam import AHEAD, Expert
from twin.forecast.process import QUARTERS

_LONGEST = QUARTERS + 24  # quarter hours in a period; a little over a day, so that the longest lead has a choice
_JUDGED = 48  # quarter hours over which a period is judged
_LATELY = np.exp(-np.arange(_JUDGED, dtype=np.float32) / 16)  # The last four hours count the most.


class LastCycle(Expert):
    """For each lead it repeats what came one period earlier, of the periods that are no shorter than the lead."""

    name = "last cycle"

    def predict(self, time: int, process: Floats) -> Floats:
        history, inside, count = self.history, self.inside_at, _LONGEST + _JUDGED
        past = history.readings(history.quarter + 1 - count, count)[:, ::-1].take(inside, axis=0)
        made, room = np.empty((len(inside), len(AHEAD))), np.empty((2, _LONGEST + 1), np.float32)
        repeat_cycles(past, _LATELY, history.latest.take(inside), room, made)
        return self.of_inside(made)
