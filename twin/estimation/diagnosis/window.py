"""The last hours or days, kept so that they can be run again under other assumptions."""

import math
from functools import lru_cache
from operator import itemgetter

import numpy as np

from models.arrays import Floats
from models.compiling import unchecked
from models.watching.rows import add_step, first_finite, move_on, sum_up
from twin.estimation.filter import Cycle, Filter
from twin.records.assessment import Window
from twin.records.memory import Views, by_name
from twin.times import HOUR

_MOVING = Window._fields[:-1]  # all but `hours`
_moving_parts = itemgetter(*_MOVING)
_add_step = unchecked(add_step)


@lru_cache(maxsize=64)
def _layout(rows: int, widths: tuple[int, ...]) -> np.dtype:
    """Of a window's moving parts in one array. Those beyond the `widths` have one number in a row."""
    shapes = [(rows, width) for width in widths] + [(rows,)] * (len(_MOVING) - len(widths))
    return np.dtype([(name, float, shape) for name, shape in zip(_MOVING, shapes, strict=True)])


class Trail:
    """Keeps a `window` that is `length` milliseconds long, with a row for every `row`."""

    def __init__(self, known: Filter, length: int, row: int) -> None:
        forcing, self._known, self._rows = known.forcing, known, length // row + 1
        self._probes = [(probe.tag, known.screen.checks[probe.tag]) for probe in known.screen.compared]
        factors, patterned = len(forcing.factors), forcing.patterned
        widths = (
            len(known.ensemble.state),
            factors,
            factors,
            len(forcing.series),
            patterned,
            patterned,
            len(self._probes),
        )
        self._layout = _layout(self._rows, widths)
        self._widths = np.array([*widths, *[1] * (len(_MOVING) - len(widths))], np.int64)
        self._hours, self._steps = np.arange(self._rows) * row / HOUR, row // known.plant.step
        self._first_setting = forcing.strengths.stop
        self._latest = np.zeros(self._widths.sum())
        self._numbers = np.zeros(self._rows * len(self._latest))
        self.window = self._window_of(self._numbers)
        self.window.states[:] = self.window.readings[:] = np.nan

    def add_step(self, cycle: Cycle, unsettled: bool) -> None:
        """Makes a new window, which ends with this step. The last one stays as it is, for an assessment holds it."""
        known, influent, plausible = self._known, self._known.influent, cycle.screened.plausible
        # A probe that has only just jumped may yet turn out to be right. One at the top of its range says too little.
        rest = [
            plausible.get(tag, math.nan) if check.history.status in ("ok", "spike") else math.nan
            for tag, check in self._probes
        ]
        rest += influent.wet.item(0), cycle.days.item(1), float(unsettled)
        old, self._numbers = self._numbers, np.empty(len(self._numbers))
        _add_step(
            old, self._numbers, self._widths, known.ensemble.means, cycle.values, self._first_setting,
            influent.departure, influent.usual, np.array(rest), self._latest,
        )  # fmt: skip
        self.window = self._window_of(self._numbers)

    def add_summary(self, fine: Window) -> None:
        """Moves the window on in place, by a row that stands for the last steps of a `fine` one.

        A reading is their median, which no air-clean spike moves. An inflow or strength is their mean.
        """
        window = self.window
        latest = np.concatenate([part[-1:] for part in fine[:-1]], None)
        move_on(self._numbers, self._numbers, self._widths, self._rows, latest)
        sum_up(fine.values, fine.readings, self._steps, self._first_setting, window.values, window.readings)
        window.unsettled[-1] = max(fine.unsettled[-self._steps :].tolist())

    def since_start(self) -> Window | None:
        """The window's rows from the first that has a state to start from."""
        first = first_finite(self.window.states)
        return None if first < 0 else Window._make([part[first:] for part in self.window])

    def views(self, name: str) -> Views:
        known, forcing, window = self._known, self._known.forcing, self.window
        patterned, tags = forcing.series[: forcing.patterned], [tag for tag, _ in self._probes]
        factors = forcing.factors
        columns = known.plant.network.states, factors, factors, forcing.series, patterned, patterned, tags
        views = {f"{name}.{part}": getattr(window, part) for part in ("wet", "days", "unsettled")}
        for part, array, names in zip(Window._fields, window, columns, strict=False):
            views |= by_name(f"{name}.{part}", names, array, 1)
        return views

    def _window_of(self, numbers: Floats) -> Window:
        return tuple.__new__(Window, (*_moving_parts(np.ndarray((), self._layout, numbers)), self._hours))
