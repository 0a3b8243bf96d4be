"""Finding the causes of upsets, and following each until it ends. It reads the filter, and never writes to it."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from models.arrays import averaged
from models.watching.rows import any_below
from twin.estimation.diagnosis.blowers import Blowers
from twin.estimation.diagnosis.causes import CAUSES, LOAD_KINDS, POISONED
from twin.estimation.diagnosis.discharges import cited
from twin.estimation.diagnosis.pumps import Pumps
from twin.estimation.diagnosis.shocks import Inlet
from twin.estimation.diagnosis.spells import Spells
from twin.estimation.diagnosis.upsets import Ledger, Upset
from twin.estimation.diagnosis.verdicts import cause_words, probe_words
from twin.estimation.diagnosis.weighing import DAYS, HOURS, Verdict, Weighing
from twin.estimation.diagnosis.window import Trail
from twin.estimation.filter import Cycle, Filter
from twin.estimation.interventions import Deflate, Inflate, Intervention, LeaveOut, Recentre, TakeBack
from twin.estimation.setpoints import Setpoints
from twin.records.assessment import Finding, Window
from twin.records.memory import Views, recalled
from twin.times import DAY, HOUR

_SURPRISE = 3  # standard deviations of an innovation, at which the window is run again at once
_STIRRING = 2.5  # the same, at which it is run at the next quarter hour even if it was at rest
_INFLATED = 0.7  # the spread of a factor that an upset is moving: a doubling or a halving
_OVER = math.log(1.35)  # A factor that is back within this is no upset any more.
_NEW_AFTER = 2 * HOUR  # An upset that comes again so long after its cause ended is a new one.
_RECOVERED_FOR, _LONGEST_RECOVERY = 2 * HOUR, DAY  # What is still out of range after that has another cause.
_DOUBTED_FOR = 12 * HOUR  # after residuals that nothing explains, for which the filter may have been misled
_MISLED = 5.0  # times the usual evidence, for a cause that is found over hours while a probe is in question
_DROPPED = 0.6  # of a metered flow's usual value
# A cause's first size rests on a few readings. Until the filter has found the true one, the rest is no second cause.
_SIZED_AFTER = HOUR
_UNSETTLED = 3 * HOUR  # after a cause ends, until the window holds none of it


class Diagnosis:
    """After `examine`, `news` says that an upset has started or its cause has ended, and `normal` is up to date."""

    def __init__(self, known: Filter) -> None:
        self._known, self._ledger = known, Ledger()
        self._hours, self._days = Weighing(known, HOURS), Weighing(known, DAYS)
        self._inlet, self._stops = Inlet(self._ledger, known, self._hours), Spells()
        self._blowers, self._pumps = Blowers(self._ledger, known, self._stops), Pumps(self._ledger, known, self._stops)
        self._short, self._long = Trail(known, HOURS.length, known.plant.step), Trail(known, DAYS.length, DAYS.row)
        self.window = self._short.window
        self._compared = [known.screen.checks[probe.tag] for probe in known.screen.compared]
        self._followed: dict[str, int] = {}  # the factors that an upset has moved within the windows, and until when
        self._doubted = {"state": 0, "probe": 0}  # until when the filter's state, or some probe, is in question
        forcing = known.forcing
        machines = [  # the series of the blowers and pumps; feeds and some others are stopped at will
            at
            for at in range(forcing.strengths.stop, forcing.patterned)
            if forcing.series[at].removesuffix(".flow") not in known.plant.feeds
            and at not in known.running.series
            and not forcing.series[at].endswith(".run")
        ]
        self._machines = np.array(machines, np.int64)
        self._setpoints = Setpoints(forcing)
        self.news, self.normal = False, self._setpoints.usual
        self._time = self._unsettled_until = 0

    @property
    def calm(self) -> bool:
        return self._time >= self._unsettled_until

    @property
    def suspected(self) -> bool:
        return self._ledger.suspected

    def examine(self, cycle: Cycle) -> Iterator[Intervention]:
        """Apply each intervention as it comes: what follows reads the filter as that leaves it."""
        ledger, known, self._time = self._ledger, self._known, cycle.screened.time
        self._short.add_step(cycle, self._time < self._unsettled_until or known.screen.any_guessed(self._time))
        self.window = window = self._short.window
        self.normal = self._setpoints.normal(window, failing=bool(ledger.upsets and self.crippled()))
        before, earlier = self._set_aside_ended() if ledger.upsets else ({}, {})
        ledger.suspected = self.news = False
        yield from self._inlet.watch(window, cycle)
        self._blowers.watch(window, cycle, self.normal)
        self._pumps.watch(window, cycle)
        yield from self._weigh(cycle)
        if not (before or ledger.upsets):
            return
        ledger.upsets = earlier | ledger.upsets
        yield from self._spare_heterotrophs()
        yield from self._follow_hidden()
        for upset in ledger.upsets.values():
            if upset.lasts:
                upset.last_lasted, self._unsettled_until = self._time, self._time + _UNSETTLED
        self.news = before != {kind: upset.lasts for kind, upset in ledger.upsets.items()}
        yield from self._close_recovered()

    def findings(self) -> tuple[Finding, ...]:
        if not (upsets := self._ledger.upsets.values()):
            return ()
        return tuple(Finding(u.kind, u.tag, u.seen, u.since, u.lasts, u.last_lasted, u.evidence) for u in upsets)

    def crippled(self) -> dict[str, float]:
        """What each failed blower still delivers."""
        if not ((failure := self._ledger.upsets.get("aeration_failure")) and failure.lasts):
            return {}
        series, values = self._known.forcing.series, self._known.influent.values
        return {name: values.item(series.index(name)) for name in failure.series}

    def views(self) -> Views:
        views = self._short.views("window") | self._long.views("days")
        return views | self._hours.views() | self._days.views() | self._inlet.routine.views()

    def notes(self) -> dict[str, Any]:
        upsets = [asdict(upset) for upset in self._ledger.upsets.values()]
        own = {"unsettled_until": self._unsettled_until, "followed": self._followed, "doubted": self._doubted}
        return own | {"upsets": upsets, "timers": self._ledger.timers.since, "stops": self._stops.kept}

    def recall(self, notes: dict[str, Any], time: int) -> None:
        self._time, self._unsettled_until, self._ledger.timers.since = time, notes["unsettled_until"], notes["timers"]
        known = {*self._known.forcing.series, *self._known.forcing.factors}
        self._followed = {name: at for name, at in notes.get("followed", {}).items() if name in known}
        self._doubted |= notes.get("doubted", {})
        self._stops.kept = notes.get("stops", {})
        for saved in notes["upsets"]:
            if saved["tag"] and saved["tag"] not in self._known.plant.probes and not saved["moved"]:
                continue  # The sensor that showed it has been removed.
            upset = self._ledger.upsets[saved["kind"]] = recalled(Upset, saved)
            if not known >= {*upset.series, *upset.moved}:
                upset.series, upset.moved, upset.lasts = [], [], False

    def _set_aside_ended(self) -> tuple[dict[str, bool], dict[str, Upset]]:
        """Gives whether each upset lasts, and takes out those that would be new ones if they came again."""
        upsets = self._ledger.upsets
        lasting = {kind: upset.lasts for kind, upset in upsets.items()}
        # A hidden cause that seems to come again while the plant is still recovering is more likely the same one.
        over = [kind for kind, each in upsets.items() if self._time - each.last_lasted > _NEW_AFTER and not each.moved]
        return lasting, {kind: upsets.pop(kind) for kind in over}

    def _close_recovered(self) -> Iterator[Intervention]:
        """An upset is over when its cause has ended, and every watched sensor has been back in range for a while."""
        known, ledger = self._known, self._ledger
        for kind, upset in list(ledger.upsets.items()):
            recovered = not upset.lasts and all(
                low <= known.plant.probes[tag].scale.outward(averaged(known.read[known.readouts.row[tag]])) <= high
                for tag, (low, high) in self.normal.ranges.items()
                if tag in known.plant.probes
            )
            over = recovered or self._time - upset.last_lasted > _LONGEST_RECOVERY
            if ledger.timers.held(f"over/{kind}", over, self._time, _RECOVERED_FOR):
                del ledger.timers.since[f"over/{kind}"]
                yield Deflate(tuple(ledger.upsets.pop(kind).moved))

    def _spare_heterotrophs(self) -> Iterator[Intervention]:
        """Holds a poison to what it is taken to be: no worse for the heterotrophs than for the nitrifiers.

        Slowed heterotrophs store substrate until they use as much oxygen as before. No reading tells that state from
        health, so the filter could slide into it, and keep a poison for weeks after the nitrifiers have recovered.
        """
        known = self._known
        if known.inflated.keys() >= set(POISONED):
            means, first = averaged(known.ensemble.members), -len(known.ensemble.fast)
            nitrifiers, heterotrophs = (first + known.forcing.factor_row[name] for name in POISONED)
            if means[heterotrophs] < (deepest := min(means[nitrifiers], 0.0)):
                means[heterotrophs] = deepest
                yield Recentre(means)

    def _follow_hidden(self) -> Iterator[Intervention]:
        for upset in self._ledger.upsets.values():
            if upset.moved:
                rows, fast = self._known.forcing.factor_row, self.window.fast[-3:].T.tolist()
                sign = 1 if upset.kind in LOAD_KINDS.values() else -1
                size = max(sign * sum(fast[rows[name]]) / len(fast[0]) for name in upset.moved)
                upset.furthest = max(upset.furthest, size)
                # A load stops at once, and its first estimate overshoots. A poison wears off slowly.
                share = (0.45 if sign > 0 else 0.6) if upset.lasts else 0.8
                shows = size > max(_OVER, share * upset.furthest) or (upset.lasts and upset.furthest < _OVER)
                hides_for = max(cause.hides_for * (cause.kind == upset.kind) for cause in CAUSES) * upset.lasts
                upset.lasts = not self._ledger.timers.held(f"hidden/{upset.kind}", not shows, self._time, hides_for)
                upset.furthest = max(upset.furthest, _OVER)
                if not upset.lasts and abs(size) < _OVER / 2:
                    yield Deflate(tuple(upset.moved))

    def _weigh(self, cycle: Cycle) -> Iterator[Intervention]:
        time, known = self._time, self._known
        if self._followed or known.inflated:
            self._followed = {name: at for name, at in self._followed.items() if time - at < DAYS.length}
            self._followed |= dict.fromkeys(known.inflated, time)
        if time % DAYS.row == 0:
            self._long.add_summary(self.window)
            if not self.calm or time < self._doubted["state"] or known.ensemble.spinning_up:
                self._long.window.states[-1] = np.nan  # No state to start a run of days from.
        if self._hours.resting and self._is_stirred(cycle):
            self._hours.stir()
        if (time % HOURS.every == 0 or self._is_surprised(cycle)) and self.window.full:
            lately = [name for name, at in self._followed.items() if time - at < HOURS.length]
            sizing = any(each.moved and time - each.since < _SIZED_AFTER for each in self._ledger.upsets.values())
            caution = _MISLED if time < self._doubted["probe"] else 1.0
            caution = math.inf if sizing or (self.calm and self._has_dropped()) else caution
            if found := self._hours.weigh(self.window, time, lately, caution):
                yield from self._adopt(found, self.window)
            elif self._hours.unexplained:
                self._doubted["state"] = time + _DOUBTED_FOR
        if time % DAYS.every == 0 and (long := self._long.since_start()):
            if found := self._days.weigh(long, time, self._followed):
                yield from self._adopt(found, long)
            elif self._days.suspect:
                self._doubted["probe"] = time + _DOUBTED_FOR

    def _is_surprised(self, cycle: Cycle) -> bool:
        for innovation in cycle.innovation.tolist():
            if abs(innovation) > _SURPRISE:
                return self.calm
        return False

    def _is_stirred(self, cycle: Cycle) -> bool:
        """A reading that was set aside as a spike has no innovation, but it is in the window."""
        for innovation, check in zip(cycle.innovation.tolist(), self._compared, strict=True):
            if abs(innovation) > _STIRRING or check.history.status == "spike":
                return True
        return not self.calm

    def _has_dropped(self) -> bool:
        """A blower or pump that has just dropped is the first suspect, and its own watch will say so."""
        return any_below(self.window.departures, self._machines, -_DROPPED)

    def _adopt(self, found: Verdict, window: Window) -> Iterator[Intervention]:
        """Moves the filter to the explanation, and takes back what it had blamed on anything else."""
        known, slow, earlier = self._known, window.slow[0].copy(), self._long.since_start()
        unwitnessed = not found.cause and found.probe and not known.is_witnessed(found.probe)
        if unwitnessed or not np.isfinite(found.state).all():
            return
        if found.cause and earlier:
            # What had crept into the slow parts before this window is the upset's too, and will go with it.
            rows = [known.forcing.factor_row[name] for name in found.cause.changes]
            found.fast[:, rows] += slow[rows] - earlier.slow[0, rows]
            slow = earlier.slow[0].copy() if found.cause.cause and found.cause.cause.hides_for else slow
            slow[rows] = earlier.slow[0, rows]
        yield Recentre(np.concatenate([found.state, slow, found.fast[-1]]))
        # The windows hold what the filter made of the trouble, and must not show it a second time.
        hours = window.hours - window.hours[-1] + self.window.hours[-1]
        self.window.fast[:] = np.column_stack([np.interp(self.window.hours, hours, each) for each in found.fast.T])
        self.window.slow[:], self._long.window.states[:] = slow, np.nan
        self.window.unsettled[:] = np.maximum(self.window.unsettled, window is not self.window)
        if found.cause is None:
            assert found.probe
            self.window.readings[:, known.screen.compared.index(found.probe)] = np.nan
            yield LeaveOut(found.probe.tag, found.error, probe_words(known.plant, found))
            return
        cause, factors = found.cause.cause, tuple(found.cause.changes)
        assert cause and found.witness
        yield Inflate(factors, _INFLATED)
        yield from (TakeBack(tag) for tag, check in known.screen.checks.items() if check.history.status == "spike")
        seen = cause_words(known.plant, found, self._time) + cited(known, cause.kind)
        upset = Upset(cause.kind, found.witness.tag, seen, self._time, [], [*factors])
        upset.evidence = "strong" if found.strong else "clear"
        ours = self._ledger.upsets.setdefault(cause.kind, upset)
        if ours.moved:
            ours.moved, ours.lasts, ours.furthest = list(dict.fromkeys([*ours.moved, *factors])), True, 0.0
