"""One contest between process causes and faulty probes, over the last hours or the last days.

A *residual* is a reading less what the model would have read with no correction by the probes. When the residuals are
far larger than this plant's usual ones, the window is run again under each cause, size and onset. Each explanation's
*cost* is the chi-square of the residuals that it leaves. *Evidence* is a difference of costs: twice the logarithm of a
likelihood ratio, if errors were normal. They are not, so the bars are high.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.residuals.sizes import fill_residuals, strangeness
from twin.estimation.diagnosis.causes import CAUSES, LOAD_KINDS
from twin.estimation.diagnosis.costs import Costs
from twin.estimation.diagnosis.discharges import inlet_witnesses
from twin.estimation.diagnosis.drift import Drift
from twin.estimation.diagnosis.reruns import Hypothesis, Reruns
from twin.estimation.diagnosis.usual import Usual
from twin.estimation.filter import Filter
from twin.plant.probes import Probe
from twin.records.assessment import Window
from twin.records.memory import Views
from twin.times import DAY, HOUR, MINUTE


class Span(NamedTuple):
    """One time scale. Lengths of time are in milliseconds.

    Its window is `length` long, with a `row` for each so long or else each step, and is of use from `least` long. It
    is weighed `every` so often, once it has `learned` the usual residuals for so long, from a case `learns_every` so
    often. Residuals are averaged over `bins` rows, and are strange or not over the `recent` time. At the window's
    start, the factors' logarithms may be off by `nuisance`. A cause may have begun suddenly, or risen steadily, so
    many hours ago.
    """

    name: str
    length: int
    row: int
    least: int
    every: int
    learned: int
    bins: int
    learns_every: int
    recent: int
    nuisance: float
    sudden: tuple[float, ...]
    steady: tuple[float, ...]


# A hidden load shows in the oxygen demand within two hours, and a drift stands out from the daily swing in three days.
# A poison moves the DO within minutes, so an onset that is five minutes off would lose to a slower look-alike.
HOURS = Span(
    "hours", length=150 * MINUTE, row=0, least=150 * MINUTE, every=15 * MINUTE, learned=12 * HOUR, learns_every=HOUR,
    bins=1, recent=15 * MINUTE, nuisance=0.04, steady=(),
    sudden=tuple(minutes / 60 for minutes in (15, 20, 25, *range(30, 150, 15))),
)  # fmt: skip
DAYS = Span(
    "days", length=3 * DAY, row=30 * MINUTE, least=12 * HOUR, every=HOUR, learned=3 * DAY, learns_every=2 * HOUR,
    bins=4, recent=4 * HOUR, nuisance=0.1, sudden=(2.5, 4, 7), steady=(6, 12, 22, 40),
)  # fmt: skip

# The usual residuals.
_FLOOR = 10.0  # times a probe's noise floor. Above this, errors are taken to grow with the reading.
_IN_UPSETS = 2.5  # times the usual residual, that is added while an upset is under way or an input is guessed
_STRANGE = 2.5  # usual residuals, which call for an explanation
# Of the squared residuals that are strange. Below this a window is at rest, and is run again only to learn from it, or
# when something stirs. A verdict needs residuals far beyond strange, which cannot build up unnoticed in between.
_AT_REST = 1 / 3

# The contest, in evidence unless said otherwise.
_EVIDENCE = 50.0  # for any verdict: seven standard deviations
_WITNESSED = 15.0  # for a process cause, that must be left without its main witness: four standard deviations
_SHOWN = 5.0  # that must come from a probe which the cause declares as its witness
_EXPLAINED = 0.6  # of the excess cost, that a verdict must account for
_CLEARLY = 0.25  # of a cause's evidence, by which it must lead the next for that one to be ruled out
_EITHER = 3.0  # times the bar, after which two causes that cannot be told apart are both named, and not waited on
_CONTRADICTED = -10.0  # from the other probes, which then rule out the cause that would excuse a probe
_STRONG = 2.0  # times the bars, for a finding that may be critical
# The model's own error on a probe, as a logarithm. Beyond this its errors have heavy tails that look like troubles, and
# the bar rises with the square.
_FOLLOWED = 0.08
_ROUTINE_DAYS, _ROUTINE_ON, _ABOVE_ROUTINE = 7, 4, 2.0  # The bar is twice what four of the last seven days reached.
_NEARLY = 0.9  # of the bar, at which a cause has a chance: a run's errors depend a little on what is run beside it
_PATTERN_DAYS = 3  # of learning the influent's shape, before a load is called unusual


class Verdict(NamedTuple):
    """A process `cause`, or else a faulty `probe` that is off by `error`.

    What the readings cannot rule out is given too: a `rival` cause, or with a `cause` a `probe`. `state` is where the
    plant would be by now, and `fast` (times, factors) the course of the factors' fast parts. Of the probes that
    can witness the cause, `witness` shows it best.
    """

    state: Floats
    fast: Floats
    cause: Hypothesis | None = None
    probe: Probe | None = None
    error: float = 0.0
    rival: Hypothesis | None = None
    strong: bool = False
    witness: Probe | None = None


class Weighing:
    """After `weigh`, residuals may be `unexplained`, and one probe may be `suspect` of most of them."""

    def __init__(self, known: Filter, span: Span) -> None:
        self._known, self.span, self._probes, self._reruns = known, span, known.screen.compared, Reruns(known)
        self._floors = np.array([_FLOOR * probe.noise[0] or 1.0 for probe in self._probes])
        self._usual = Usual([probe.tag for probe in self._probes], lag := span.length // span.learns_every)
        inlet_known = all(known.forcing.tags[name] for name in known.forcing.measures if name in LOAD_KINDS)
        self._drift = Drift(self._probes, DAY // span.row // span.bins, lag, inlet_known) if span.row else None
        self._causes = [cause for cause in CAUSES if any(map(cause.witness, self._probes))]
        self._worst = np.zeros((2, _ROUTINE_DAYS + 1))  # the largest excess cost on each of the last days, and which
        self._resting = np.zeros(1, bool)
        self.unexplained = self.suspect = False

    @property
    def resting(self) -> bool:
        return bool(self._resting[0])

    def stir(self) -> None:
        """The readings have given a reason to run the window at its next time, however quiet it was."""
        self._resting[0] = False

    def weigh(self, window: Window, time: int, followed: Collection[str], caution: float = 1.0) -> Verdict | None:
        """`followed` are the factors that carry upsets which are known already. `caution` multiplies the bar."""
        self.unexplained = self.suspect = False
        least = None if time % self.span.learns_every else self.span.learned // self.span.learns_every
        if self.resting and not least:
            return None
        self.stir()
        if not self._probes or (window.hours[-1] - window.hours[0]) * HOUR < self.span.least - 1:
            return None
        read, state = self._reruns.unchanged(window, followed)
        residual = self._residuals(window, read)[..., 0]
        recent = round(self.span.recent / HOUR / float(window.hours[1] - window.hours[0]) / self.span.bins)
        eased, strange = np.empty(residual.shape), _STRANGE**2 * len(self._probes) ** 0.5
        lately = strangeness(residual, self._doubts(window), self._usual.deviation, max(recent, 2), eased)
        if least:
            self._usual.add(eased[-1], eased[-2], least)
        drifted = self._drift.find(eased, least) if self._drift and not self._known.inflated else None
        if drifted is None and lately <= strange:
            moving = self._drift and (self._known.inflated or self._drift.moving)
            self._resting[0] = lately < _AT_REST * strange and not moving
            return None
        verdict, rival = self._contest(window, time // DAY, followed, residual, caution, drifted is not None)
        if verdict is None and drifted is not None:
            error = float(np.nanmedian((window.readings - read[..., 0])[-recent * self.span.bins :, drifted]))
            fast = self._reruns.fast_parts(window, followed)
            verdict = Verdict(state[:, 0], fast, None, self._probes[drifted], error, rival)
        if verdict:
            self._usual.forget_newest()
            if self._drift:
                self._drift.usual.forget_newest()
        return verdict

    def evidence_against(self, window: Window, series: str, noise: Floats) -> float:
        """How much better the probes fit if this series' departure is not real, as a sum of squared residuals."""
        if not (self._probes and window.full):
            return 0.0
        values = np.repeat(window.values[..., None], 2, axis=2)
        at = self._known.forcing.series.index(series)
        values[:, at, 1] /= np.where(window.departures[:, at] > 0.25, 1 + window.departures[:, at], 1.0)
        read = self._reruns.unchanged(window, self._known.inflated, values)[0]
        scale = np.maximum(np.nan_to_num(self._usual.deviation, posinf=0.0), noise / (read[0, :, 0] + self._floors))[
            :, None
        ]
        real, false = (np.nan_to_num(self._residuals(window, read) / scale) ** 2).sum(axis=(0, 1))
        # Where neither fits, something else is going on, and the comparison says little.
        return float((real - false) / max(false / window.readings.size, 1.0))

    def views(self) -> Views:
        own = self._usual.views(f"usual.{self.span.name}") | {f"worst.{self.span.name}": self._worst}
        own[f"resting.{self.span.name}"] = self._resting
        return own | (self._drift.views() if self._drift else {})

    def _doubts(self, window: Window) -> Floats:
        """For each bin, the usual residuals that are added because the model is less sure."""
        size, unsettled = self.span.bins, window.unsettled
        if size > 1:
            unsettled = np.add.reduce(unsettled[len(unsettled) % size :].reshape(-1, size), 1)
        return unsettled * (_IN_UPSETS / size)

    def _residuals(self, window: Window, read: Floats) -> Floats:
        """(bins, probes, hypotheses), as logarithms, and NaN where there is no reading."""
        binned = np.empty((len(read) // self.span.bins, *read.shape[1:]))
        fill_residuals(window.readings, read, self._floors, self.span.bins, bool(self.span.row), binned)
        return binned

    def _costs(self, window: Window, followed: Collection[str], residual: Floats) -> Costs:
        forcing, unsettled = self._known.forcing, self._doubts(window)
        # The filter's estimate of a factor that an upset is moving is several times less sure.
        off = [
            Hypothesis(None, {name: self.span.nuisance * (3 if name in followed else 1)}, 1e3)
            for name, factor in forcing.factors.items()
            if factor.fast or name in followed
        ]
        nuisances = self._effects(window, off, followed, residual)[0]
        return Costs(self._usual.covariance(len(residual)) * (1 + unsettled * unsettled[:, None]), residual, nuisances)

    def _tried(self, window: Window, nameable: bool = False) -> list[Hypothesis]:
        """In the order in which they begin: all of them, or only those that are `nameable`."""
        onsets = [*((ago, 0.0) for ago in self.span.sudden), *((ago, 1.0) for ago in self.span.steady)]
        sized = [
            (cause, changes)
            for cause in self._causes
            for changes in cause.changes(self._known.forcing)
            if not changes.keys() & self._known.inflated.keys()
        ]
        by_rise = {
            rise: [each for each in sized if not nameable or self._can_be_named(Hypothesis(*each, rise=rise))]
            for rise in (0.0, 1.0)
        }
        return [
            Hypothesis(cause, changes, ago, rise)
            for ago, rise in sorted(onsets, reverse=True)
            if ago < window.hours[-1] - window.hours[0]
            for cause, changes in by_rise[rise]
        ]

    def _measured(self, tried: Hypothesis) -> bool:
        """Whether it is a load which a sound inlet probe would have shown."""
        known, name = self._known, next(iter(tried.changes))
        return name in LOAD_KINDS and any(known.screen.checks[tag].usable for tag in known.forcing.tags[name])

    def _can_be_named(self, best: Hypothesis) -> bool:
        assert best.cause
        known, (name, change) = self._known, next(iter(best.changes.items()))
        young = name in LOAD_KINDS and known.influent.days_seen[known.forcing.series.index(name)] < _PATTERN_DAYS
        if young or self._measured(best):
            return False
        return change / math.log(best.cause.beyond) >= 1 and (best.cause.gradual or not best.rise)

    def _taken(self, probe: Probe) -> bool:
        """Whether it is the witness of a cause that is under way, which its model may not capture in full."""
        forcing, inflated = self._known.forcing, self._known.inflated.keys()
        causes = (cause for cause in self._causes if cause.witness(probe))
        return any(changes.keys() & inflated for cause in causes for changes in cause.changes(forcing))

    def _excess(self, costs: Costs, today: int) -> float | None:
        """Notes how much is left to explain, and by which probes. Gives it where that is worth a contest."""
        excess, without = costs.excesses()
        if excess < _EVIDENCE / 2:
            return None
        self.unexplained, (worst, days) = excess >= _EVIDENCE, self._worst
        slot = today % len(days)
        worst[slot], days[slot] = max(excess, worst[slot] * (days[slot] == today)), today
        self.suspect = bool(without.min() < (1 - _EXPLAINED) * excess)
        return excess

    def _effects(
        self, window: Window, tried: list[Hypothesis], followed: Collection[str], residual: Floats
    ) -> tuple[Floats, Floats]:
        """How much of the `residual` each hypothesis takes away (bins, probes, hypotheses), and their last states."""
        read, states = self._reruns.run(window, tried, followed)
        effects = self._residuals(window, read)
        return np.subtract(residual[..., None], effects, out=effects), states

    def _has_a_chance(
        self, window: Window, followed: Collection[str], residual: Floats, costs: Costs, needed: float
    ) -> bool:
        """Whether a cause that can be named has the `needed` evidence. If none has, the rest need not be tried."""
        if needed == math.inf or not (nameable := self._tried(window, nameable=True)):
            return False
        return bool(costs.gains(self._effects(window, nameable, followed, residual)[0]).max() >= needed)

    def _contest(
        self, window: Window, today: int, followed: Collection[str], residual: Floats, caution: float, drifted: bool
    ) -> tuple[Verdict | None, Hypothesis | None]:
        """The process cause that can be named, if any.

        Where a probe has `drifted`, it also gives the likeliest cause that the readings do not rule out.
        """
        costs = self._costs(window, followed, residual)
        if (excess := self._excess(costs, today)) is None:
            return None, None
        worst, days = self._worst
        routine = np.sort(worst * ((days < today) & (days >= today - _ROUTINE_DAYS)))[-_ROUTINE_ON]
        least_bar = max(_EVIDENCE * caution, _ABOVE_ROUTINE * routine, _EXPLAINED * excess)
        if not (drifted or self._has_a_chance(window, followed, residual, costs, _NEARLY * least_bar)):
            return None, None
        if not (tried := self._tried(window)):
            return None, None
        effects, states = self._effects(window, tried, followed, residual)
        gains = costs.gains(effects)
        best, evidence = tried[at := int(gains.argmax())], float(gains.max())
        if not best.cause or evidence < _EXPLAINED * excess:
            return None, None
        without = np.array([costs.gains(effects[..., [at]], without=each)[0] for each in range(len(self._probes))])
        main, others = int(without.argmin()), float(without.min())
        if others < _CONTRADICTED:
            return None, None
        rivals = np.where([each.cause is not best.cause for each in tried], gains, -np.inf)
        close = [tried[each] for each in np.argsort(-rivals) if rivals[each] > (1 - _CLEARLY) * evidence]
        alone, witnesses = others < _WITNESSED, [best.cause.witness(probe) for probe in self._probes]
        if inlet_witnesses(self._known, best.cause.kind):
            alone, close = False, []  # The inlet is the second witness, and speaks for no other cause.
        # A load that the inlet's probe denies still calls for caution, but is nothing for an operator to check.
        rival = next((each for each in close if not self._measured(each)), None)
        misfollowed = max((self._usual.deviation[main] ** 2 - self._usual.roughness[main] ** 2) / _FOLLOWED**2, 1)
        bar = max(_EVIDENCE * caution * misfollowed, _ABOVE_ROUTINE * routine)
        shown = witnesses[main] and not best.rise if alone else evidence - without[witnesses].min() >= _SHOWN
        # Of look-alikes, the alert is named for one that is witnessed by the probe which moved most.
        shown = shown and (witnesses[main] or not any(c and c.witness(self._probes[main]) for c, *_ in close))
        needed = bar * max(_EITHER if close else 1, best.cause.alone if alone else 1)
        # A lone probe that has stopped moving is first a question about that probe.
        still = self._known.screen.checks[self._probes[main].tag].history.repeats > 0
        doubted = alone and (still or self._taken(self._probes[main]))
        if doubted or not (shown and evidence >= needed and self._can_be_named(best)):
            return None, best
        fast = self._reruns.fast_parts(window, followed)
        for name, change in best.changes.items():
            fast[:, self._known.forcing.factor_row[name]] += change * best.course(window.hours)
        strong = not close and others >= _STRONG * _WITNESSED and evidence >= _STRONG * bar
        witness = self._probes[int(np.where(witnesses, without, np.inf).argmin())]
        return Verdict(states[:, at], fast, best, witness if alone else None, 0.0, rival, strong, witness), best
