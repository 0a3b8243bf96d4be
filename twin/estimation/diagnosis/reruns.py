"""A window run again with no correction by the probes: as it was, or with something else supposed."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, clipped
from models.driving.paths import fade
from twin.estimation.diagnosis.causes import Cause, Changes
from twin.estimation.ensemble import TOLERANCE
from twin.estimation.filter import Filter
from twin.records.assessment import Window

_LONG_TOLERANCE = 0.1  # of a step, as in a forecast: a window of days is compared only in means over hours


class Hypothesis(NamedTuple):
    """A cause at one size. It began `hours_ago`, and took the share `rise` of that time to reach its size."""

    cause: Cause | None
    changes: Changes
    hours_ago: float = 0.0
    rise: float = 0.0

    def course(self, hours: Floats) -> Floats:
        """The share of its size that it had reached at each of a window's hours."""
        return _courses(hours, np.array([self.hours_ago]), np.array([self.rise]))[:, 0]


def _courses(hours: Floats, ago: Floats, rise: Floats) -> Floats:
    """(times, hypotheses)."""
    return clipped(((hours - hours[-1] + 1e-6)[:, None] + ago) / (rise * ago + 1e-9), 0, 1)


class Reruns:
    def __init__(self, known: Filter) -> None:
        self._known, probes = known, known.screen.compared
        self._readouts = known.compared_readouts
        self._tops = np.array([probe.range[1] for probe in probes])[:, None]

    def fast_parts(self, window: Window, followed: Collection[str]) -> Floats:
        """(times, factors). They fade from the window's start, but for those `followed` through a known upset."""
        fast: Floats = self._factors(window, followed)[..., 0] - window.slow[0]
        return fast

    def unchanged(
        self, window: Window, followed: Collection[str], values: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """What the probes would have read (times, probes, cases), and the last states.

        There is one case, unless `values` (times, series, cases) stand in for the window's own.
        """
        values = window.values[..., None] if values is None else values
        state = window.states[0][:, None].repeat(values.shape[2], 1)
        return self._run(window, slice(None), state, values, self._factors(window, followed))

    def run(self, window: Window, tried: Sequence[Hypothesis], followed: Collection[str]) -> tuple[Floats, Floats]:
        """The same, with a case for each hypothesis. They must be in the order in which they begin.

        All are alike until they begin. So the window is run from one onset to the next, with those that have begun
        and one member for all that are still waiting.
        """
        factor_row, unchanged = self._known.forcing.factor_row, self._factors(window, followed)
        sizes = np.zeros((len(factor_row), len(tried)))
        for member, each in enumerate(tried):
            for name, change in each.changes.items():
                sizes[factor_row[name], member] = change
        courses = _courses(window.hours, *np.array([(each.hours_ago, each.rise) for each in tried]).T)
        onsets = np.maximum((courses > 0).argmax(axis=0) - 1, 0).tolist()  # A load rises in the interval before.
        assert onsets == sorted(onsets)
        read, state = np.empty((len(courses), len(self._tops), len(tried))), window.states[0][:, None]
        for first, last in pairwise(sorted({0, *onsets, len(courses) - 1})):
            rows, count = slice(first, last + 1), min(bisect_right(onsets, first) + 1, len(tried))
            factors = unchanged[rows] + courses[rows, None, :count] * sizes[:, :count]
            state = state.take(np.arange(count), 1, mode="clip")
            part, state = self._run(window, rows, state, window.values[rows, :, None], factors)
            new = slice(first + bool(first), last + 1)
            read[new, :, :count], read[new, :, count:] = part[bool(first) :], part[bool(first) :, :, -1:]
        return read, state

    def _factors(self, window: Window, followed: Collection[str]) -> Floats:
        """(times, factors, 1): the slow parts as they were at the window's start, with the fast ones."""
        forcing, factors = self._known.forcing, np.empty((*window.fast.shape, 1))
        fade(window.hours, 0.0, forcing.fast_hours, window.slow[0][:, None], window.fast[0][:, None], factors)
        for name in followed:
            row = forcing.factor_row[name]
            factors[:, row, 0] = window.fast[:, row] + window.slow[:, row]
        return factors

    def _run(
        self, window: Window, rows: slice, state: Floats, values: Floats, factors: Floats
    ) -> tuple[Floats, Floats]:
        known, forcing = self._known, self._known.forcing
        usual = forcing.usual_strengths(window.usual[rows], window.slow[0])
        inputs = forcing.inputs(window.days[rows], values, factors, window.wet[rows, None], usual)
        tolerance = _LONG_TOLERANCE if window.hours[-1] > 24 else TOLERANCE
        run = known.plant.network.run(state, window.hours[rows] / 24, inputs, self._readouts.wanted, tolerance)
        read = self._readouts.finish(run.values) + known.offsets.take(known.compared_rows)[:, None]
        return np.minimum(read, self._tops, order="C"), run.state
