"""What the inlet routinely does, learned from the last four weeks: by hour, by weekday, and at any time."""

import math
from collections.abc import Iterable, Sequence
from statistics import median

import numpy as np

from models.arrays import Floats
from models.watching.hours import count_in
from twin.records.memory import Views, by_name

_DAYS = 28  # four of each weekday
_MARGIN = 1.12  # times a routine level, which is still the same thing: two runs of one pump or press differ so much
_SPELL = 6  # hours, over which a strength that stays up is told from a tanker or a morning's liquor
_LEAST_DAYS = 3  # of readings, before there is a median to compare with


def _often(daily: Iterable[float]) -> float:
    """The level that was reached on two days and one more for each six seen: some twice a week. NaN is a day unseen."""
    seen = sorted(filter(math.isfinite, daily))
    rank = 2 + len(seen) // 6
    return float(seen[-rank]) if len(seen) >= rank else 0.0


def _weekly(one: float, other: float) -> float:
    """The level that was reached on the same weekday of both the last weeks."""
    return 0.0 if math.isnan(one + other) else float(min(one, other))


def _median(values: Iterable[float]) -> float:
    """Of those that are not NaN."""
    known = [value for value in values if value == value]
    return median(known) if known else math.nan


class Routine:
    """Each series' readings by local hour, and the peak of the upsets that began on each day.

    Row 0 is today, and row 7 the same weekday a week ago. Levels are in the engine's units.
    """

    def __init__(self, series: Sequence[str]) -> None:
        self._series = series
        self._hourly = np.zeros((len(series), 3, _DAYS + 1, 24), np.float32)  # the count, the sum and the peak
        self._upsets = np.zeros((len(series), _DAYS + 1))
        self._now = np.zeros(2, np.int64)  # the local day's number, and the hour

    def learn(self, day: float, readings: Floats) -> None:
        """On every step, at a local `day` with its fraction. `readings` begin with these series', or NaN for none."""
        now = [int(day), int(day % 1 * 24)]
        if now != (before := self._now.tolist()):
            if (passed := min(now[0] - before[0], _DAYS + 1)) > 0:
                for days in (np.moveaxis(self._hourly, 2, 0), self._upsets.T):
                    days[passed:] = days[: _DAYS + 1 - passed]
                    days[:passed] = 0
            self._now[:] = now
        count_in(self._hourly, now[1], readings)

    def learn_upset(self, at: int, began: float, level: float) -> None:
        """Series `at` has this `level` in an upset that `began` on that local day."""
        if 0 <= (ago := int(self._now[0]) - int(began)) <= _DAYS:
            self._upsets[at, ago] = max(self._upsets[at, ago], level)

    def on_schedule(self, at: int, near: Sequence[int] = (0,)) -> float:
        """The most that is routine at this time of day: on many days, or on this weekday two weeks running.

        `near` are the hours that count, from the present one.
        """
        hour = self._now.item(1)
        count, _, peak = np.maximum.reduce(self._hourly[at].take([(hour + each) % 24 for each in near], 2), 2).tolist()
        daily = [most if counted else math.nan for counted, most in zip(count[1:], peak[1:], strict=True)]
        return _MARGIN * max(_often(daily), _weekly(daily[6], daily[13]))

    def frequent(self, at: int, began: float) -> float:
        """The most that upsets often reach at whatever hour, as a rain pump does, before one that `began` that day."""
        earlier = np.arange(_DAYS + 1) > int(self._now[0]) - int(began)
        seen = self._hourly[at, 0].any(axis=1)
        return _MARGIN * _often(self._upsets[at, earlier & seen].tolist())

    def sustained(self, at: int, least: float) -> tuple[float, float]:
        """The last six whole hours' level, and the most that is routine, each over the median of those hours.

        A level is the median of the hours' means, so that a short peak does not count, unless the last hour was well
        down again. (1, inf) where too little is known, or where that hour alone keeps it from passing the `least` of
        interest. The last two days are left out of the comparison, for they may be part of the same thing.
        """
        if (most := _MARGIN * self._last_hour(at)) <= least:
            return 1.0, np.inf
        count, total, _ = self._hourly[at, :, ::-1].reshape(3, -1)
        means = np.where(count > 0, total / np.maximum(count, 1), np.nan)
        ends = 24 * np.arange(_DAYS, 0, -1) + self._now[1]
        hours = means[ends[:, None] - 1 - np.arange(_SPELL)].tolist()
        levels = np.array([_median(day) for day in hours])
        usual = _median(levels[2:].tolist())
        if np.isfinite(levels[2:]).sum() < _LEAST_DAYS or math.isnan(sum(hours[0])) or usual <= 0:
            return 1.0, np.inf
        weekly = _weekly(levels[7], levels[14])
        return float(min(levels[0] / usual, most)), float(_MARGIN * max(_often(levels[2:].tolist()), weekly) / usual)

    def views(self) -> Views:
        views = by_name("routine.hourly", self._series, self._hourly) | {"routine.now": self._now}
        return views | by_name("routine.upsets", self._series, self._upsets)

    def _last_hour(self, at: int) -> float:
        """The last whole hour's mean over its median on earlier days, or infinity where one of them is unknown."""
        hour = self._now.item(1) - 1
        first = int(hour < 0)  # Just after midnight, it is yesterday's.
        counts, totals = self._hourly[at, :2, first : first + _DAYS, hour].tolist()
        earlier = [total / count for count, total in zip(counts[2:], totals[2:], strict=True) if count]
        usual = median(earlier) if earlier and counts[0] else 0.0
        return totals[0] / counts[0] / usual if usual > 0 else math.inf
