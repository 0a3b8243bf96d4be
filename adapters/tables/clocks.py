"""Wall-clock times to UTC, across both changes of the clocks."""

from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

_DAY = 86_400_000
_EPOCH = datetime(1970, 1, 1)


class SkippedTimeError(ValueError):
    """The clocks went forward over this time, so whatever wrote it was not on this zone's clock."""


class WallClock:
    """For one series, fed in the order in which it was written. In autumn an hour comes twice.

    A time in that hour is the second one if it was seen before, or if the series has stepped back to it.
    `unpaired` counts those that came only once, which were taken as the first.
    """

    def __init__(self, zone: tzinfo, newest_first: bool = False) -> None:
        self._zone, self._sign = zone, -1 if newest_first else 1
        self._seen: dict[int, int] = {}
        self._last: int | None = None
        self._stepped_back = False

    @property
    def unpaired(self) -> int:
        return sum(count == 1 for count in self._seen.values())

    def to_utc(self, wall: NDArray[np.int64]) -> NDArray[np.int64]:
        """Raises SkippedTimeError."""
        days, day_of = np.unique(wall // _DAY, return_inverse=True)
        ends = np.array(
            [(self._offset(day * _DAY - 1, 0), self._offset((day + 1) * _DAY, 1)) for day in days.tolist()], np.int64
        ).reshape(-1, 2)
        times: NDArray[np.int64] = wall - ends[day_of, 0]
        for at in np.flatnonzero((ends[:, 0] != ends[:, 1])[day_of]):
            times[at] = self.one_to_utc(int(wall[at]))
        return times

    def one_to_utc(self, wall: int) -> int:
        first, second = self._offset(wall, 0), self._offset(wall, 1)
        if first < second:
            raise SkippedTimeError(f"{_EPOCH + timedelta(milliseconds=wall)} does not exist in {self._zone}")
        if first == second:
            return wall - first
        if self._last is None or abs(wall - self._last) > _DAY:
            self._last, self._stepped_back = wall, False
        self._stepped_back |= self._sign * (wall - self._last) < 0
        again = self._stepped_back or wall in self._seen
        self._seen[wall], self._last = self._seen.get(wall, 0) + 1, wall
        return wall - (second if again == (self._sign > 0) else first)

    def _offset(self, wall: int, fold: int) -> int:
        moment = (_EPOCH + timedelta(milliseconds=wall)).replace(tzinfo=self._zone, fold=fold)
        return (moment.utcoffset() or timedelta()) // timedelta(milliseconds=1)
