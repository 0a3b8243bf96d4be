"""Taking back what a faulty sensor did to the estimate before it was found."""

import numpy as np

from models.network import INFLOW
from twin.estimation.checks import Check
from twin.estimation.filter import Cycle, Filter
from twin.estimation.interventions import Recentre
from twin.estimation.rewinding import question_stop, rerun, row_before
from twin.records.assessment import Window
from twin.records.memory import Views, by_name, views_of
from twin.times import HOUR

_COPIES = 4  # one for each hour, so that the oldest is older than the window


class Undoing:
    """Keeps hourly copies of what readings teach the influent's patterns and the ceilings, to go back to."""

    def __init__(self, known: Filter) -> None:
        self._known = known
        self._parts = [*known.ceilings.taught(), *known.influent.taught()]
        self._copies = [np.array([part.array] * _COPIES) for part in self._parts]
        self._copied = np.zeros(_COPIES, np.int64)

    def review(self, cycle: Cycle, window: Window) -> None:
        """Call it after diagnosis on every step. It corrects the filter, and the `window`, in place."""
        time = cycle.time
        for tag in self._known.forcing.tags[INFLOW]:
            question_stop(self._known, self._known.screen.checks[tag], cycle, window)
        for check in self._known.screen.checks.values():
            if check.history.since == time and check.probe.role != "plain" and (onset := _onset(check)) is not None:
                self._undo(check, onset, cycle, window)
        if time % HOUR == 0:
            self._copy(time, self._copied.argmin())

    def prepare(self, time: int) -> None:
        """Call it before every step. At the start, or after a checkpoint that had no copies, it makes the first."""
        if not self._copied[0]:
            self._copy(time, slice(None))

    def views(self) -> Views:
        views = {"undo.copied": self._copied}
        for (part, names, _), copies in zip(self._parts, self._copies, strict=True):
            views |= by_name(f"undo.{part}", names, copies, 1)
        return views

    def _copy(self, time: int, into: np.intp | slice) -> None:
        self._copied[into] = time
        for part, copies in zip(self._parts, self._copies, strict=True):
            copies[into] = part.array

    def _undo(self, check: Check, onset: int, cycle: Cycle, window: Window) -> None:
        known, probe = self._known, check.probe
        before = self._copied < onset
        copy = (self._copied * before).argmax() if before.any() else self._copied.argmin()
        live, copies = views_of(self._parts), self.views()
        # Sound sensors raise the ceilings again, as far as they need.
        for name in known.ceilings.raised_by(probe):
            np.minimum(live[name], copies[f"undo.{name}"][copy], out=live[name])
        first = row_before(window, cycle.time - onset, known.plant.step)
        if probe.drives:
            if any(known.screen.checks[tag].usable for tag in known.forcing.tags[probe.drives]):
                return
            for name in live.keys() & {f"{each.part}:{probe.drives}" for each in known.influent.taught()}:
                live[name][...] = copies[f"undo.{name}"][copy]
            self._replace(known.forcing.series.index(probe.drives), first, window)
        elif check.history.status == "noisy":
            window.readings[first + 1 :, known.screen.compared.index(probe)] = np.nan
        else:
            return  # Diagnosis moves the states for a probe that it blames, and one that stood still did little harm.
        self._rerun(first, cycle, window)

    def _replace(self, at: int, first: int, window: Window) -> None:
        """Puts what was to be expected of a series in place of its readings after the row `first`."""
        influent = self._known.influent
        if at < self._known.forcing.patterned:
            window.values[first + 1 :, at] = influent.expected(at, window.days[first + 1 :], window.wet[first + 1 :])
            window.departures[first + 1 :, at] = influent.departure[at]
        else:
            window.values[first + 1 :, at] = window.values[first, at] or self._known.forcing.usual[at]
        influent.values[at] = window.values[-1, at]

    def _rerun(self, first: int, cycle: Cycle, window: Window) -> None:
        """Runs the mean from the row `first` to now, and moves the members there."""
        known, rows = self._known, slice(first, None)
        if first == len(window.hours) - 1 or np.isnan(window.states[first]).any():
            return
        run, slow, fast = rerun(known, window, first, window.values[..., None])
        if not run.lost.any():
            known.apply(Recentre(np.concatenate([run.state[:, 0], slow, fast[-1]])), cycle)
            window.states[-1], window.slow[rows], window.fast[rows] = run.state[:, 0], slow, fast


def _onset(check: Check) -> int | None:
    """For a sensor that has just been found at fault: the time of the first false reading that was believed, if any."""
    past = check.history
    match past.status:
        case "pinned" | "stuck":
            onset = past.raw_since
        case "noisy":
            onset = past.first_swing
        case "dead" if past.stopped:
            onset = past.stopped
            return onset if onset < past.since else None
        case "shifted":
            onset = 0  # Nobody knows, so it is as far back as the twin can go.
        case _:
            return None
    return onset if past.believed_at >= onset else None
