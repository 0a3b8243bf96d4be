"""Time outside the engine: whole milliseconds since 1970, UTC."""

from datetime import UTC, datetime, timedelta, tzinfo

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(time: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(milliseconds=int(time))).astimezone(zone)


def from_datetime(moment: datetime) -> int:
    """The moment must carry its zone."""
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def iso(time: int) -> str:
    """Such as `2025-03-03T00:05:00Z`, with milliseconds only where there are any."""
    spec = "milliseconds" if time % SECOND else "seconds"
    return to_datetime(time).isoformat(timespec=spec).replace("+00:00", "Z")


def clock_text(time: int, zone: tzinfo) -> str:
    """A moment as an operator says it: `Tue 14:30`."""
    return to_datetime(time, zone).strftime("%a %H:%M")


def span_text(span: float) -> str:
    """A length of time as an operator says it: `40 min`, `3.5 h`."""
    return f"{span / MINUTE:.0f} min" if abs(span) < 90 * MINUTE else f"{span / HOUR:.1f} h"
