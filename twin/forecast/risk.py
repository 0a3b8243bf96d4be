"""The chance of passing each permit limit."""

from bisect import bisect_right

import numpy as np

from models.arrays import Floats, Ints
from models.forecasting.issuing import passing
from twin.plant.plant import Plant
from twin.records import Risk
from twin.records.memory import Views, by_name
from twin.times import QUARTER, local_day, local_days


class Permit:
    """Daily limits apply to the mean over the local calendar day, so the day's estimates so far are kept."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.tags = list(dict.fromkeys(limit.tag for limit in plant.limits))
        self._today = np.zeros((len(self.tags), 3))  # the day's number, and the sum and count of its quarter hours

    def record(self, time: int, estimates: list[float]) -> None:
        """On every quarter hour, which belongs to the day that it ends."""
        day = local_day(time - 1, self._plant.zone) // 1
        for at, ((then, total, count), estimate) in enumerate(zip(self._today.tolist(), estimates, strict=True)):
            self._today[at] = (day, total + estimate, count + 1) if then == day else (day, estimate, 1)

    def risks(self, times: Ints, members: dict[str, Floats]) -> tuple[Risk, ...]:
        """`members[tag]` is (times, members), in the tag's own unit."""
        risks = []
        for tag, limit, over in self._plant.limits:
            values = members[tag] if over == "instant" else self._daily_means(tag, times, members[tag])
            chances, peaks = np.empty(len(values)), np.empty(values.shape[1])
            first, last = passing(values, float(limit), chances, peaks)
            start, end = times.item(first) if first >= 0 else None, times.item(last) if last >= 0 else None
            ordered, count = sorted(peaks.tolist()), len(peaks)
            chance = (count - bisect_right(ordered, limit)) / count
            peak = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
            risks.append(Risk(tag, limit, over, chance, chances, start, end, peak))
        return tuple(risks)

    def views(self) -> Views:
        return by_name("permit", self.tags, self._today)

    def _daily_means(self, tag: str, times: Ints, values: Floats) -> Floats:
        """Tomorrow's hours beyond the forecast are taken to be as today's at that time."""
        days = np.array(local_days((times - QUARTER // 2).tolist(), self._plant.zone)) // 1
        day, total, count = self._today[self.tags.index(tag)]
        today = days == day
        means = np.tile(values.mean(axis=0), (len(times), 1))
        if today.any():
            means[today] = (total + values[today].sum(axis=0)) / (count + today.sum())
        return means
