"""Telling a stop that lasts too long from the stops of a blower or pump that is run on and off."""

from twin.times import DAY, MINUTE

_MEMORY = 7 * DAY
_LEAST_SPELLS = 3  # Fewer are no habit.
_MOST_KEPT = 28  # of the longest spells, which is plenty to find the seventh longest while the oldest drop out
_MARGIN = 1.25  # times the routine length: a stop that ends on a reading, not a clock, varies so much
_BLIP = 10 * MINUTE  # A shorter spell teaches nothing.


class Spells:
    """Like `Timers`, but each named condition's delay grows by as long as it routinely holds, once a day or more.

    Keep `kept` in a checkpoint. It gives for each name when it was `first` asked about, `since` when it has held (or
    0), and the end and length of its `past` spells.
    """

    def __init__(self) -> None:
        self.kept: dict[str, tuple[int, int, list[tuple[int, int]]]] = {}

    def overdue(self, name: str, condition: bool, time: int, delay: int, planned: int = 0) -> bool:
        """Whether the condition has held for `delay` longer than a routine or `planned` spell. Ask on every step."""
        first, since, past = self.kept.get(name) or self.kept.setdefault(name, (time, 0, []))
        if not (condition or since):
            return False
        if since and not condition and time - since > _BLIP:
            recent = [each for each in (*past, (time, time - since)) if time - each[0] < _MEMORY]
            past = sorted(recent, key=lambda each: -each[1])[:_MOST_KEPT]
        since = (since or time) if condition else 0
        self.kept[name] = first, since, past
        if not condition:
            return False
        lengths = [length for end, length in past if time - end < _MEMORY]
        rank = max(_LEAST_SPELLS, min(time - first, _MEMORY) // DAY)
        routine = _MARGIN * lengths[rank - 1] if len(lengths) >= rank else 0
        return time - since >= delay + max(routine, planned)
