"""Storms and shock loads that the inlet's own sensors show."""

from collections.abc import Iterator
from operator import sub
from typing import NamedTuple

from models.network import INFLOW
from twin.estimation.checks import Check
from twin.estimation.diagnosis.causes import LOAD_KINDS
from twin.estimation.diagnosis.routine import Routine
from twin.estimation.diagnosis.upsets import Ledger, Upset
from twin.estimation.diagnosis.weighing import Weighing
from twin.estimation.filter import Cycle, Filter
from twin.estimation.interventions import Intervention, LeaveOut, TakeBack
from twin.plant import words
from twin.records import AlertKind
from twin.records.assessment import Window
from twin.times import DAY, HOUR, MINUTE, QUARTER, local_day

SHOCK, _STORM = 0.5, 0.35  # above what is usual at this hour, at the least
_SHOCK_SCATTERS, _HIGHEST_BAR = 4.2, 1.2  # A series that scatters has a higher bar, up to this.
_CLEARLY = 1.45  # times the least bar. A smaller departure has to last an hour.
_SUDDEN = 0.85  # of the departure, in one step
CONFIRMED = 10 * MINUTE
_CONFIRMED_IF_SUDDEN = 25 * MINUTE  # A probe that jumps in one step gets longer to show itself false.
_QUESTIONED, _DISPROVED = 2.0, 60.0  # of evidence from the process that such a jump is not real
_WITNESSED = -10.0  # of the same evidence: the probes in the process fit clearly better if the departure is real
_NEAR = (-1, 0, 1, 2)  # hours around a routine discharge: a press or tanker may be an hour late, or two early
_RETOLD = 1.25  # times the level last put in words, from which an upset is described anew


def _steepest(values: list[float]) -> float:
    """The largest rise from one to the next."""
    return float(max(map(sub, values[1:], values)))


class _Watched(NamedTuple):
    """The series `at`, with its first sensor, the kind of its upsets, its `least` bar, and the names of its timers."""

    at: int
    check: Check
    kind: AlertKind
    least: float
    timers: tuple[str, str, str]


class Inlet:
    """Watches the inflow and the influent's probes. Keep `routine`'s views in a checkpoint.

    A departure that comes on schedule, such as dewatering liquor, is no upset. One that the plant often sees at other
    hours, such as a rain pump's flow, is an upset with `routine` evidence until it passes that level.
    """

    def __init__(self, ledger: Ledger, known: Filter, weighing: Weighing) -> None:
        self._ledger, self._known, self._weighing, forcing = ledger, known, weighing, known.forcing
        self._series = forcing.series[: forcing.strengths.stop]
        self.routine = Routine(self._series)
        self._watched = []
        for at, name in enumerate(self._series):
            kind: AlertKind | None = "hydraulic_shock" if name == INFLOW else LOAD_KINDS.get(name)
            if kind and (tags := forcing.tags[name]):
                least, timers = (
                    _STORM if name == INFLOW else SHOCK,
                    (f"high/{name}", f"long/{name}", f"sustained/{name}"),
                )
                self._watched.append(_Watched(at, known.screen.checks[tags[0]], kind, least, timers))

    def watch(self, window: Window, cycle: Cycle) -> Iterator[Intervention]:
        """Starts and follows upsets in the ledger. Yields what to do about an inlet probe that proves false."""
        ledger, departure, hourly = self._ledger, self._known.influent.departure, cycle.screened.time % HOUR == 0
        self.routine.learn(cycle.days.item(1), cycle.screened.series)
        running = ledger.timers.since
        for each in self._watched:
            at, check, kind, least, timers = each
            under_way = kind in ledger.upsets or (running and not running.keys().isdisjoint(timers))
            if hourly or under_way or departure.item(at) > least or check.history.status == "shifted":
                yield from self._watch(each, window, cycle)

    def _watch(self, watched: _Watched, window: Window, cycle: Cycle) -> Iterator[Intervention]:
        at, check, kind, least, (high_timer, long_timer, sustained_timer) = watched
        ledger, name, tag, time = self._ledger, self._series[at], check.probe.tag, cycle.time
        influent, held = self._known.influent, ledger.timers.held
        # Against the plain pattern, so that a storm which dilutes less than was thought is no shock load.
        above = float(min(influent.values[at] / influent.usual[at] - 1, influent.departure.item(at)))
        bar = min(max(least, _SHOCK_SCATTERS * influent.scatter.item(at)), _HIGHEST_BAR)
        ours = ledger.upsets.get(kind)
        if check.history.status == "shifted" and (value := cycle.screened.plausible.get(tag)) is not None:
            if value < (1 + bar / 2) * influent.usual[at] or time - check.history.since > DAY:
                yield TakeBack(tag)
            if ours and name in ours.series:
                ours.lasts = False
            return
        high = above > bar and check.usable
        unscheduled = high and influent.values[at] > self.routine.on_schedule(at, (0,) if name == INFLOW else _NEAR)
        sudden = high and _steepest(window.departures[:, at].tolist()) > _SUDDEN * above
        ledger.suspected |= bool(unscheduled)
        confirmed = held(high_timer, high, time, _CONFIRMED_IF_SUDDEN if sudden else CONFIRMED)
        young = not (ours and ours.lasts and time - ours.since > HOUR)
        against = self._weighing.evidence_against(window, name, cycle.noise) if sudden and young else 0.0
        confirmed = held(long_timer, high, time, HOUR) or (
            confirmed and above > _CLEARLY * least and against < _QUESTIONED
        )
        sustained = name != INFLOW and self._sustained(at, kind, tag, sustained_timer, time)
        if against > _DISPROVED:
            yield LeaveOut(tag)
            above = 0.0
        elif confirmed and unscheduled and kind not in ledger.upsets:
            ledger.upsets[kind] = Upset(kind, tag, "", time, [name], evidence="routine")
        if (ours := ledger.upsets.get(kind)) and name in ours.series:
            ours.lasts = sustained or bool(above > bar / 2 if ours.lasts else unscheduled)
            if ours.lasts:
                self._weigh(ours, at, above if high else 0.0, window, cycle)

    def _sustained(self, at: int, kind: AlertKind, tag: str, key: str, time: int) -> bool:
        """Whether a strength has stayed up for hours, though it may never pass the bar of a probe that scatters."""
        ledger = self._ledger
        going, ours = key in ledger.timers.since, ledger.upsets.get(kind)
        usable = self._known.screen.checks[tag].usable
        if time % HOUR or not usable:
            return ledger.timers.held(key, going and usable, time, 0)
        level, routine = self.routine.sustained(at, 1 + SHOCK / 2 if going else 1 + SHOCK)
        # The hours just after a sharp shock still hold that shock, which has been named.
        begins = level > max(1 + SHOCK, routine) and (ours is None or ours.evidence == "routine")
        if not ledger.timers.held(key, level > 1 + SHOCK / 2 if going else begins, time, 0):
            return False
        if not going:
            subject = words.subject(self._known.plant, tag)
            seen = f"{subject} has stood at {level:.1f} times its usual level for six hours."
            ours = ledger.upsets.setdefault(kind, Upset(kind, tag, seen, time, [self._series[at]]))
            ours.seen, ours.evidence = seen, "clear"
        return True

    def _weigh(self, upset: Upset, at: int, above: float, window: Window, cycle: Cycle) -> None:
        """Keeps its words and its evidence up with it. `above` is its departure, or 0 where that is under the bar."""
        plant, level, evidence = self._known.plant, float(self._known.influent.values[at]), upset.evidence
        if above:
            self.routine.learn_upset(at, began := self._day(upset.since), level)
            if evidence == "routine" and level > self.routine.frequent(at, began):
                upset.evidence = "clear"
        if above and (level > _RETOLD * upset.furthest or upset.evidence != evidence):
            upset.furthest = level
            upset.seen = (
                f"{words.subject(plant, upset.tag)} has reached {words.reading(plant, upset.tag, level)}, "
                f"{1 + above:.1f} times what is usual at that hour."
            ) + " This plant often sees as much." * (upset.evidence == "routine")
        asked = upset.evidence == "clear" and cycle.time % QUARTER == 0
        if asked and self._weighing.evidence_against(window, self._series[at], cycle.noise) < _WITNESSED:
            upset.evidence = "strong"

    def _day(self, time: int) -> float:
        return local_day(time, self._known.plant.zone)
