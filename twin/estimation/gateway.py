"""A frozen gateway: readings keep coming, and every one of them repeats."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_LIVELY = 0.7  # the share of its readings that must differ from the one before, for a sensor's repeat to be news
_MEMORY = 100  # readings, over which that share is averaged
_ENOUGH = 8  # repeats of lively sensors, in all: by chance less than once in 15,000 steps, and mostly far less
_LEAST = 2  # sensors, and rounds of readings
_RUNS_KEPT, _RUNS_KNOWN = 9, 5  # times between changes, whose median is how often the source renews its values


@dataclass
class Gateway:
    """`moved` is when a lively sensor last changed. `moving` is the share of each tag's readings that change."""

    frozen: bool = False
    moved: int = 0
    runs: list[int] = field(default_factory=list)
    values: dict[str, float] = field(default_factory=dict)
    moving: dict[str, float] = field(default_factory=dict)
    still: list[str] = field(default_factory=list)
    """The tags that have not changed since `moved`, while it is frozen."""

    def watch(self, time: int, latest: Mapping[str, float]) -> None:
        """Takes each tag's `latest` reading in this step."""
        lively = 0
        for tag, value in latest.items():
            if self.moving.get(tag, 1.0) > _LIVELY:
                if value != self.values.get(tag):
                    self._move(time, latest)
                    return
                lively += 1
        changed = {tag for tag, value in latest.items() if value != self.values.get(tag)}
        if changed and lively < _LEAST and not self.frozen:
            self._move(time, latest)
            return
        self.values.update(latest)
        if self.frozen:
            self.still = [tag for tag in self.still if tag not in changed]
        elif lively >= _LEAST and len(self.runs) >= _RUNS_KNOWN:
            rounds = (time - self.moved) // sorted(self.runs)[len(self.runs) // 2]
            if rounds >= _LEAST and rounds * lively >= _ENOUGH:
                self.frozen, self.still = True, [tag for tag in self.values if tag not in changed]

    def _move(self, time: int, latest: Mapping[str, float]) -> None:
        """The source has renewed its values."""
        if self.moved and not self.frozen:
            self.runs = [*self.runs[1 - _RUNS_KEPT :], time - self.moved]
        values, moving, memory = self.values, self.moving, _MEMORY if len(self.runs) == _RUNS_KEPT else _LEAST
        for tag, value in latest.items():
            share = moving.get(tag, 1.0)
            moving[tag] = share + ((0.0 if value == values.get(tag) else 1.0) - share) / memory
        values.update(latest)
        self.frozen, self.moved, self.still = False, time, []
