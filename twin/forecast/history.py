"""The sensors' own recent past, which the statistical experts share."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from models.arrays import Floats, Ints
from models.forecasting.gaps import median_of_shifts
from models.forecasting.keeping import AGE, COUNT, LATEST, TOTAL, add_readings
from twin.forecast.process import QUARTERS
from twin.records.memory import Views, by_name
from twin.times import HOUR, QUARTER, summer_quarters

DAYS = 28
"""That can be looked back on: four of each weekday."""
_SLOTS = (DAYS + 2) * QUARTERS
_HELD = 2 * HOUR  # for which a reading stands for its sensor, so that hourly data and short gaps leave no holes
_WEEK = QUARTERS * np.arange(1, 8)


@dataclass(slots=True)
class ByClock:
    """The means (tags, quarter hours) by the wall clock, so that the same time a day earlier is always 96 columns back.

    The quarter hours that were asked for lie in the `width` columns from the `origin`, and `when` picks them from
    those. `first` is the column of the first of them.
    """

    means: np.ndarray
    origin: int
    width: int
    when: slice | Ints
    first: int
    _profile: np.ndarray | None = None

    def profile(self) -> np.ndarray:
        """(tags, quarter hours): the median of the seven days before each. Do not change it."""
        if self._profile is None:
            self._profile = median_of_shifts(self.means, self.origin - _WEEK, self.width)[:, self.when]
        return self._profile

    def after(self, count: int) -> "ByClock":
        """The same without so many of the first quarter hours."""
        if isinstance(self.when, slice):
            return ByClock(self.means, self.origin + count, self.width - count, self.when, self.first + count)
        return ByClock(self.means, self.origin, self.width, self.when[count:], self.origin + self.when.item(count))


class History:
    """Four weeks of each tag's trusted readings, in the engine's units and in single precision.

    Time is counted in quarter hours since 1970, and `quarter` is the last that has ended. `latest` is each tag's last
    reading while that still stands, and `outcome` the same if it is under an hour old. Both are NaN otherwise.
    """

    def __init__(self, tags: list[str], zone: tzinfo) -> None:
        self.tags, self.zone = tags, zone
        self._rings = np.full((2, len(tags), _SLOTS), np.nan, np.float32)
        self._means, self._ends = self._rings
        self._present = np.zeros((AGE + 1, len(tags)))
        self._sums, self.latest, self._age = self._present[TOTAL : COUNT + 1], self._present[LATEST], self._present[AGE]
        self.latest[:] = np.nan
        self._time = np.zeros(1, np.int64)
        self._around: ByClock | None = None

    @property
    def quarter(self) -> int:
        return self._time.item() // QUARTER

    @property
    def outcome(self) -> Floats:
        return np.where(self._age < HOUR, self.latest, np.nan)

    def record(self, time: int, readings: Floats) -> bool:
        """On every step, with NaN where a sensor is not trusted. Tells whether the twin has jumped over a gap."""
        passed = time - (self._time.item() or time)
        if passed > QUARTER:
            skipped = np.arange(max(self.quarter + 1, time // QUARTER - _SLOTS), time // QUARTER + 1)
            self._rings[..., skipped % _SLOTS] = np.nan
            self._sums[:] = 0
        self._time[0], self._around = time, None
        slot = -1 if time % QUARTER else time // QUARTER % _SLOTS
        add_readings(readings, passed, _HELD, slot, self._present, self._rings)
        return passed > QUARTER

    def mean(self, ago: int) -> Floats:
        """Each tag's mean over one quarter hour, so many before the last, within the four weeks."""
        return self._means[:, (self.quarter - ago) % _SLOTS].astype(np.float64)

    def means(self, first: int, count: int) -> np.ndarray:
        """(tags, count): the means over the quarter hours that end from the `first` on.

        NaN for one that is still to come, or is forgotten.
        """
        return self._unrolled(self._means, first, count)

    def readings(self, first: int, count: int) -> np.ndarray:
        """The same for what the sensors read at the ends of the quarter hours, or else their means."""
        read = self._unrolled(self._ends, first, count)
        ended = read[:, : max(self.quarter + 1 - first, 0)]
        if np.count_nonzero(missing := np.isnan(ended)):
            np.copyto(ended, self.means(first, ended.shape[1]), where=missing)
        return read

    def by_clock(self, first: int, count: int, days: int) -> ByClock:
        """For looking so many `days` back from each of the quarter hours from the `first` on."""
        back = days * QUARTERS
        if self.clock_shifts(first - back, back + count) is None:
            return ByClock(self.means(first - back, back + count), back, count, slice(None), back)
        shifts = self.clock_shifts(first, count)
        when = np.arange(first, first + count) + (0 if shifts is None else shifts)
        start, width = int(when.min()), int(np.ptp(when)) + 1
        shifts = self.clock_shifts(start - back, back + width)
        quarters = np.arange(start - back, start + width) - (0 if shifts is None else shifts)
        earliest = int(quarters.min())
        means = self.means(earliest, int(np.ptp(quarters)) + 1).take(quarters - earliest, axis=1)
        return ByClock(means, back, width, when - start, back + int(when[0]) - start)

    def around(self) -> ByClock:
        """`by_clock` from a day ago to a day ahead. The experts share it until it is released, or the next step."""
        if self._around is None:
            self._around = self.by_clock(self.quarter - QUARTERS, 2 * QUARTERS + 1, DAYS + 1)
        return self._around

    def release(self) -> None:
        """Frees the memory that `around` takes, once a forecast is made."""
        self._around = None

    def clock_shifts(self, first: int, count: int) -> Ints | None:
        """By how many quarter hours the clocks are ahead of today's, from the `first` on. None if they never differ."""
        zone, last = self.zone, first + count - 1
        now = summer_quarters(self.quarter, zone)
        if now == summer_quarters(first, zone) == summer_quarters(last, zone):
            middle = (first + last) // 2 // QUARTERS * QUARTERS
            if count <= 2 * QUARTERS or now == summer_quarters(middle, zone):
                return None
        return _summer(first, last, zone) - now

    def _unrolled(self, ring: np.ndarray, first: int, count: int) -> np.ndarray:
        newest, rows = self.quarter, np.empty((len(ring), count), np.float32)
        start = min(max(newest - _SLOTS + 1 - first, 0), count)
        end = max(min(newest + 1 - first, count), start)
        slot = (first + start) % _SLOTS
        turn = min(start + _SLOTS - slot, end)
        rows[:, start:turn] = ring[:, slot : slot + turn - start]
        if turn < end:
            rows[:, turn:end] = ring[:, : end - turn]
        if start:
            rows[:, :start] = np.nan
        if end < count:
            rows[:, end:] = np.nan
        return rows

    def views(self) -> Views:
        views = by_name("history", self.tags, self._means) | by_name("history.ends", self.tags, self._ends)
        for part, array in (("quarter", self._sums), ("latest", self.latest), ("age", self._age)):
            views |= by_name(f"history.{part}", self.tags, array, -1)
        return views | {"history.time": self._time}


def _summer(first: int, last: int, zone: tzinfo) -> Ints:
    """`summer_quarters` from the first to the last. Clocks are not changed and changed back within the four weeks."""
    if last - first <= _SLOTS and (shift := summer_quarters(first, zone)) == summer_quarters(last, zone):
        return np.full(last - first + 1, shift)
    middle = (first + last) // 2
    return np.concatenate([_summer(first, middle, zone), _summer(middle + 1, last, zone)])
