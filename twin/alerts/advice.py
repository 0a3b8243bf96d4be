"""The best of the actions that the plant file allows, how much of it is enough, and the latest time to start it."""

import json
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from twin.errors import InputError
from twin.forecast.forecaster import Forecaster
from twin.forecast.outcome import Tally, outcome_readouts
from twin.forecast.permit.words import amount, named
from twin.forecast.process import Ahead, Scenario
from twin.forecast.whatif import operated
from twin.planning.bounds import bounds_of
from twin.planning.judging import harm_of
from twin.planning.sizes import in_place_of, sizes_of
from twin.planning.trials import hour_starts
from twin.plant.plant import Plant
from twin.plant.readouts import Readouts
from twin.plant.words import number
from twin.records.assessment import Belief
from twin.records.permit import Standing, Verdict
from twin.times import clock_text

_MEMBERS = 16
_WORTH = 0.03  # of the harm: an action that saves less is not worth naming
_LITTLE = 0.1  # of what the whole action gains if it starts now: a smaller and later one may lose this much
_BRIEF = 0.25  # hours over a limit, as a mean of the members: less is under one step of the forecast
_LAST_START = 16  # hours ahead: what a later start lets through would reach the outfall after the run's end
_KEPT_PLANTS = 32  # changed ones, for all twins together: building one takes longer than running it for a day


@dataclass(frozen=True)
class Advice:
    """Its fields are those of an alert, and are described there."""

    advice: str = ""
    best_action: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    start_by: int | None = None


class _Tried(NamedTuple):
    """`broken` names the limits that it passes, and `harm` weighs that as a plan does."""

    outcome: Tally
    harm: float
    broken: set[tuple[str, str]]


class _Changes(dict[str, Any]):
    """Keys of the plant file with their values, as a key to the plants that were built from them."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(repr(self))


@lru_cache(maxsize=_KEPT_PLANTS)
def _operated(plant: Plant, changes: _Changes) -> Plant:
    return operated(plant, changes)


@lru_cache(maxsize=_KEPT_PLANTS)
def _readouts(plant: Plant) -> Readouts:
    return outcome_readouts(plant, [])


def action_plants(plant: Plant) -> dict[str, Plant]:
    """The plant under each of its actions. Raises InputError, naming an action that is wrong."""
    plants = {}
    for name, action in plant.file.actions.items():
        try:
            plants[name] = _operated(plant, _Changes(action.set))
        except InputError as error:
            raise InputError(
                f"{plant.source}: actions.{name}.set: {str(error).removeprefix(f'{plant.source}: ')}"
            ) from None
    return plants


def advise(belief: Belief, forecaster: Forecaster, permit: tuple[Standing, ...] = ()) -> Advice:
    """Empty where there are no actions or no limits. `permit` is how the limits stood in the latest forecast."""
    plant = forecaster.plant
    if not (plant.file.actions and plant.permit.terms):
        return Advice()
    trials = _Trials(belief, forecaster, permit)
    if (idle := trials.run(plant)) is None:
        return Advice()
    if not idle.broken:
        simple = all(term.simple for term in plant.permit.terms)
        return Advice("No action is needed to stay within the limits." * simple)
    plants = action_plants(plant)
    tried = {name: each for name, changed in plants.items() if (each := trials.run(changed))}
    helping = [name for name, each in tried.items() if each.harm < (1 - _WORTH) * idle.harm]
    if not helping:
        return Advice("None of the allowed actions would help much.")
    name = min(helping, key=lambda name: tried[name].harm)
    action, whole = plant.file.actions[name], tried[name]
    sizes = sizes_of(plant, plants[name], action.set)
    size, start, chosen = trials.least_and_latest(sizes, plants[name], whole, _enough(idle, whole))
    less = in_place_of(plant, size, sizes[-1])
    words = [
        f"Best action: {action.label}.",
        f"A smaller change is enough: {less}." * bool(less),
        "Start now." if start == belief.time else f"Start by {clock_text(start, plant.zone)}.",
        _effect(plant, idle.outcome, chosen.outcome),
    ]
    # TOML has dates and times, which checkpoints and documents hold as text.
    return Advice(" ".join(filter(None, words)), name, json.loads(json.dumps(size, default=str)), start)


def _enough(idle: _Tried, whole: _Tried) -> Callable[[_Tried], bool]:
    """It must keep each limit that the whole action keeps. Where that is not all of them, it must also lose little.

    That holds for the hours over each limit too, as a long, low peak does little harm and is still a breach.
    """
    most = whole.harm + _LITTLE * (idle.harm - whole.harm) if whole.broken else np.inf
    longest = {
        tag: hours + max(_LITTLE * (idle.outcome.hours_over[tag] - hours), _BRIEF)
        for tag, hours in whole.outcome.hours_over.items()
    }
    return lambda tried: (
        tried.broken <= whole.broken
        and tried.harm <= most
        and all(hours <= longest[tag] for tag, hours in tried.outcome.hours_over.items())
    )


class _Trials:
    """Runs through the same sampled futures, corrected as the forecast was, so that advice agrees with its alert."""

    def __init__(self, belief: Belief, forecaster: Forecaster, permit: tuple[Standing, ...]) -> None:
        self._belief, self._forecaster, self._plant = belief, forecaster, forecaster.plant
        self._ahead = Ahead(belief, forecaster.forcing, Scenario(), _MEMBERS)
        self._bounds = list(bounds_of(self._plant, permit, self._ahead.drive(self._plant).grid))

    def run(self, plant: Plant, start: int | None = None) -> _Tried | None:
        """None where the model does not stay finite."""
        forecaster, own, readouts = self._forecaster, self._plant, _readouts(plant)
        if start is None:
            future = self._ahead.run(readouts)
        else:
            future = self._ahead.run_changed_later(_readouts(own), readouts, start)
        if not future.sound:
            return None
        read = forecaster.corrected(readouts, future)
        tally = Tally(readouts, future.times, read, forecaster.ledger)
        inner = {tag: own.probes[tag].scale.inward(of) if tag in own.probes else of for tag, of in tally.of.items()}
        harm = harm_of(plant, self._bounds, inner)
        broken = {(tag, "") for tag, hours in tally.hours_over.items() if hours >= _BRIEF}
        verdicts = (tally.judged.verdict(term) for term in plant.permit.terms if not term.simple)
        broken |= {(each.tag, each.term) for each in verdicts if each and _beyond(each)}
        return _Tried(tally, harm, broken)

    def least_and_latest(
        self, sizes: list[dict[str, Any]], changed: Plant, whole: _Tried, enough: Callable[[_Tried], bool]
    ) -> tuple[dict[str, Any], int, _Tried]:
        """The least of the `sizes` that is enough if it starts now, the last whole hour when it still is, and its run.

        Both are found by halving, in about seven runs. What it gives is always the last run that was enough.
        """
        size, start, chosen = sizes[-1], self._belief.time, whole

        def large_enough(other: Mapping[str, Any]) -> bool:
            nonlocal size, changed, chosen
            try:
                tried = self.run(plant := _operated(self._plant, _Changes(other)))
            except InputError:  # Keys that move by unlike steps may cross on the way, as a switch's thresholds can.
                return False
            if not (tried and enough(tried)):
                return False
            size, changed, chosen = dict(other), plant, tried
            return True

        def too_late(other: int) -> bool:
            nonlocal start, chosen
            if not ((tried := self.run(changed, other)) and enough(tried)):
                return True
            start, chosen = other, tried
            return False

        bisect_left(sizes[:-1], True, key=large_enough)
        hours = hour_starts(self._plant, start)[1 : _LAST_START + 1].tolist()
        if not too_late(hours[0]):  # In an upset it mostly is, which this finds in one run.
            bisect_left(hours[1:], True, key=too_late)
        return size, start, chosen


def _effect(plant: Plant, idle: Tally, best: Tally) -> str:
    more = best.air - idle.air if idle.air else 100 * (best.aeration / max(idle.aeration, 1e-9) - 1)
    cost = f"{number(abs(more))} {'m3' if idle.air else '%'} {'more' if more >= 0 else 'less'} air"
    cost = cost if abs(more) >= 0.005 else "the same air"
    untreated, over = idle.treated - best.treated, max(idle.hours_over.values(), default=0) >= _BRIEF
    saves = _hours_saved(plant, idle, best) if over else _figure_moved(plant, idle, best)
    ending = f"; {number(untreated)} m3 must be held elsewhere." if untreated > 0.02 * idle.treated else "."
    return f"Over 24 hours it {saves}, with {cost}{ending}"


def _beyond(verdict: Verdict) -> float:
    """By what share of itself a limit that is not simple is broken."""
    excess = abs(verdict.worst - verdict.limit) / (abs(verdict.limit) or 1.0)
    return excess if verdict.broken >= 0.5 and not verdict.simple else 0.0


def _hours_saved(plant: Plant, idle: Tally, best: Tally) -> str:
    tag = max(
        plant.limits, key=lambda each: (idle.excess_load[each.tag] - best.excess_load[each.tag]) / max(each.limit, 1e-9)
    ).tag
    return (
        f"saves {idle.hours_over[tag] - best.hours_over[tag]:.1f} h over the limit and "
        f"{number(idle.excess_load[tag] - best.excess_load[tag])} kg of excess load ({plant.label_of(tag)})"
    )


def _figure_moved(plant: Plant, idle: Tally, best: Tally) -> str:
    after = {(each.tag, each.term): each for each in best.judged.verdicts()}
    pairs = [(each, after.get((each.tag, each.term), each)) for each in idle.judged.verdicts()]
    one, other = max(pairs, key=lambda pair: _beyond(pair[0]) - _beyond(pair[1]))
    figures = (amount(each.worst, each.limit, each.unit) for each in (one, other))
    return f"takes {named(plant, one.tag)} from {' to '.join(figures)} ({one.term})"
