"""What the sensor checks remember of each sensor.

What runs for every reading, here and in the checks, compares in place of calling `min` and `max`, which take several
times as long.
"""

import math
from dataclasses import dataclass, field

from twin.records import SensorStatus
from twin.times import DAY

KNOWN = 24
"""Results, before which a sensor's own habits count for nothing."""

_QUANTILE_PACE = 0.02  # of a large change's logarithm in a step, once the first hundred readings have placed it
_PLACED = round(2 / _QUANTILE_PACE) - 2  # readings, by which the first, long paces have come down to that
_QUANTILE_UP, _QUANTILE_DOWN = 5.0, -0.05  # paces; their ratio makes it the change that one in a hundred exceeds
STEP_DOWN = math.exp(_QUANTILE_PACE * _QUANTILE_DOWN)
"""What `tracked` does to a large change at nearly every reading, once that is placed."""


def tracked(large: float, change: float, cases: int) -> float:
    """The change that one reading in a hundred exceeds: `large` so far, after one more `change` in so many `cases`."""
    if cases >= _PLACED and not change > large:
        return large * STEP_DOWN
    pace = max(_QUANTILE_PACE, 2 / (cases + 2))
    if change > large:  # Never past the change itself: the first paces are long, and the way down takes weeks.
        return min(large * math.exp(pace * _QUANTILE_UP), change)
    return large * math.exp(pace * _QUANTILE_DOWN)


@dataclass(slots=True)
class History:
    """All that is remembered of one sensor, in the engine's units. `gap` is its usual time between readings.

    `runs` are the latest times between changes of its `last` single reading. `hold` is how long it holds each result,
    or zero, and `held` counts the steps that brought no new one.
    """

    status: SensorStatus
    since: int
    last_seen: int | None = None
    last_good: int | None = None
    count: int = 0
    value: float = math.nan
    change: float = 0.0
    gap: float = 0.0
    jitter: float = 0.0
    same_since: int = 0
    repeats: int = 0
    longest_still: float = 0.0
    residual: float = 0.0
    large_change: float = 0.0
    jump: float = 0.0
    agrees_since: int = 0
    last: float = math.nan
    changed: int | None = None
    runs: list[int] = field(default_factory=list)
    hold: float = 0.0
    held: int = 0
    last_fresh: int = 0
    why: str = ""
    # Its habits, from the `believed` readings alone. `repeating` is the share that equal the one before.
    believed: int = 0
    believed_at: int = 0
    level: float = 0.0
    peak: float = 0.0
    repeating: float = 0.0
    large_step: float = 0.0
    longest_stop: float = 0.0
    # The latest reading, believed or not; the value at which it was last pinned; whether it came there in one leap.
    raw: float = math.nan
    raw_since: int = 0
    raw_repeats: int = 0
    pin: float = math.nan
    leapt: bool = False
    # A run of wild swings. `swing` is the direction of the latest.
    swings: int = 0
    swing: float = 0.0
    first_swing: int = 0
    last_swing: int = 0
    # A flow that reads nothing, and the DO above which its blower must still be running.
    stopped: int | None = None
    aerated_above: float = 0.0
    # When its last cleaning began, and whether it was the only probe to jump then.
    cleaned: int = 0
    alone: bool = False
    lasting: int = 0  # jumps in a row that looked like a cleaning, and did not end
    serviced: int = 0  # the last step of its last outage
    # The times that it has dropped out, as counted at the time `lapsed`.
    lapses: float = 0.0
    lapsed: int = 0

    def lapses_at(self, time: int) -> float:
        """About how often it has dropped out in the day before."""
        return self.lapses and self.lapses * math.exp((self.lapsed - time) / DAY)
