"""A pretrained forecaster of time series, which sleeps unless whoever runs the twin connects one."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from twin.forecast.experts.seam import AHEAD, Expert
from twin.forecast.history import History
from twin.forecast.process import QUARTERS
from twin.plant.probes import Probe

_PAST = 21 * QUARTERS  # Three weeks show the weekly pattern. The cost grows in step with this.
_LEAST_KNOWN = 2 * QUARTERS  # readings of a sensor, so that its daily pattern has been seen to repeat
_OLDEST = 13  # quarter hours for which an answer is used, which bridges three that are late or have failed
_STEPS = QUARTERS + _OLDEST
_FADING = np.exp(-AHEAD / 8)[:, None]  # What an answer has missed of the latest reading fades in about two hours.


class Connection(NamedTuple):
    """The way to a model that runs outside the twin.

    `ask` takes the past (series, quarter hours) and a number of steps. It returns at once, with the promise of the
    medians (series, steps). With `wait` the twin waits for each answer, and so is repeatable. `failed` is told of each
    answer that failed.
    """

    ask: Callable[[Floats, int], Future[Floats]]
    wait: bool
    failed: Callable[[BaseException], None]


class Pretrained(Expert):
    """It asks at a quarter to each hour, so that a live twin has the answer by the hour, just as a replay does.

    It forecasts the process probes, and shows the model the influent too. DO is left to the other experts unless there
    is nothing else: controllers hold it, and each series costs time. It saves nothing, and asks again after a restart.
    """

    name = "pretrained model"

    def __init__(self, probes: Sequence[Probe], history: History) -> None:
        super().__init__(probes, history)
        self.connection: Connection | None = None
        self._targets = [at for at in self.inside if probes[at].signal != "do"] or self.inside
        self._shown = self._targets + [at for at, probe in enumerate(probes) if probe.place == "influent"]
        self._asked: int | None = None  # the last quarter hour of the latest question
        self._awaited: list[tuple[int, Future[Floats]]] = []
        self._answer: tuple[int, Floats] | None = None

    def learn(self, time: int, calm: bool) -> None:
        if self.history.quarter % 4 == 3:
            self._ask(self.history.quarter)

    def predict(self, time: int, process: Floats) -> Floats:
        result, now = np.full(process.shape, np.nan), self.history.quarter
        if (due := now - now % 4 - 1) > (self._asked or 0):  # as after a restart
            self._ask(due)
        self._collect(due)
        if self._answer and (age := now - self._answer[0]) <= _OLDEST:
            course = self._answer[1][: len(self._targets), age - 1 + AHEAD].T
            result[:, self._targets] = course + _FADING * np.nan_to_num(self.history.latest[self._targets] - course[0])
            seen = np.isfinite(self._past(self._answer[0])).sum(axis=0)
            result[:, (seen < _LEAST_KNOWN) | ~np.isfinite(result).all(axis=0)] = np.nan
        return result

    def _past(self, quarter: int) -> Floats:
        """(quarter hours, tags), up to this one."""
        return self.history.readings(quarter + 1 - _PAST, _PAST).T.astype(np.float64)

    def _ask(self, quarter: int) -> None:
        if self.connection is None:
            return
        self._asked = quarter
        past = self._past(quarter)
        if (np.isfinite(past[:, self._targets]).sum(axis=0) >= _LEAST_KNOWN).any():
            if not self.connection.wait:
                # A twin that catches up asks faster than the model answers. Only its latest question stays queued.
                self._awaited = [each for each in self._awaited if not each[1].cancel()]
            self._awaited.append((quarter, self.connection.ask(past[:, self._shown].T, _STEPS)))

    def _collect(self, due: int) -> None:
        """Takes the answers that have come, to the questions up to the quarter hour `due`."""
        while self.connection and self._awaited:
            quarter, answer = self._awaited[0]
            if quarter > due or not (self.connection.wait or answer.done()):
                return
            del self._awaited[0]
            if (error := answer.exception()) is None:
                self._answer = quarter, answer.result()
            else:
                self.connection.failed(error)
