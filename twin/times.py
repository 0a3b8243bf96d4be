"""Time outside the engine: whole milliseconds since 1970, UTC."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

SECOND = 1000
MINUTE = 60 * SECOND
QUARTER = 15 * MINUTE
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NONE, _MILLISECOND = timedelta(), timedelta(milliseconds=1)


def to_datetime(time: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + _MILLISECOND * int(time)).astimezone(zone)


def from_datetime(moment: datetime) -> int:
    """The moment must carry its zone."""
    return (moment - _EPOCH) // _MILLISECOND


def iso(time: int) -> str:
    """Such as `2025-03-03T00:05:00Z`, with milliseconds only where there are any."""
    day, since_midnight = divmod(int(time), DAY)
    return _iso_date(day) + _iso_clock(since_midnight)


@lru_cache(maxsize=64)
def _iso_date(day: int) -> str:
    return to_datetime(day * DAY).date().isoformat()


@lru_cache(maxsize=2048)
def _iso_clock(time: int) -> str:
    return f"T{to_datetime(time).time().isoformat('milliseconds' if time % SECOND else 'seconds')}Z"


@lru_cache(maxsize=256)
def clock_text(time: int, zone: tzinfo) -> str:
    """A moment as an operator says it: `Tue 14:30`."""
    return to_datetime(time, zone).strftime("%a %H:%M")


def span_text(span: float) -> str:
    """A length of time as an operator says it: `40 min`, `3.5 h`."""
    return f"{span / MINUTE:.0f} min" if abs(span) < 90 * MINUTE else f"{span / HOUR:.1f} h"


def local_day(time: int, zone: tzinfo) -> float:
    """Wall-clock days since a Monday's midnight."""
    return (time + _offset(time // QUARTER, zone)) / DAY + 3


def local_days(times: Iterable[int], zone: tzinfo) -> list[float]:
    """The same for times that rise and span no more than one change of the clocks."""
    listed = list(times)
    first, last = _offset(listed[0] // QUARTER, zone), _offset(listed[-1] // QUARTER, zone)
    return [(time + (first if first == last else _offset(time // QUARTER, zone))) / DAY + 3 for time in listed]


@lru_cache(maxsize=8192)
def summer_quarters(quarter: int, zone: tzinfo) -> int:
    """By how many quarter hours summer time has moved the clocks. Add it to index a table by the wall clock."""
    return (to_datetime(quarter * QUARTER, zone).dst() or timedelta()) // timedelta(minutes=15)


@lru_cache(maxsize=1024)
def _offset(quarter: int, zone: tzinfo) -> float:
    """Clocks change only on a quarter hour."""
    return (to_datetime(quarter * QUARTER, zone).utcoffset() or _NONE) / _MILLISECOND


def from_iso(text: str, zone: tzinfo = UTC) -> int:
    """A time with no offset is taken in `zone`. Raises ValueError."""
    moment = datetime.fromisoformat(text)
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone))
