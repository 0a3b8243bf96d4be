"""From a snapshot of the twin to a plan: the cheapest settings for 24 hours that keep the permit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.arrays import Floats
from models.forecasting.gaps import known_mean
from twin.errors import InputError
from twin.forecast.permit.words import named
from twin.planning.judging import EVERY, Judge
from twin.planning.levers import Lever, levers_of
from twin.planning.prospects import prospect_of, saving_of
from twin.planning.search import Search
from twin.planning.snapshot import Snapshot
from twin.planning.trials import HOURS, Trials, Tried
from twin.planning.trust import Trust, trust_in
from twin.plant.plant import Plant
from twin.records.plans import Change, Plan, Prospect, Setting

_WORK = 9e6  # courses, times the states and the times of a run: about a second of one core
_LEAST_COURSES, _MOST_COURSES = 60, 600
_NEAR = 0.25  # of a lever's recent value, by which a plan may depart from it while the model is in doubt
_UNSURE = 0.05  # three members: a chance that is less than this above the stated risk may be the sampling
_SAME = 0.2  # of a lever's step: a reading this near to a round value is that value


def require_plannable(plant: Plant) -> tuple[Lever, ...]:
    """Raises InputError where there is nothing to move, or nothing to keep."""
    if not (levers := levers_of(plant)):
        raise InputError(
            f"{plant.source}: advice: a plan has nothing to move, as no oxygen controller has a set-point that it may "
            'change; allow another key, such as allow."blowers.NAME.air" = { min = 1000, max = 3000 }'
        )
    if not any(plant.permit.modelled(term.tag) for term in plant.permit.terms):
        raise InputError(f"{plant.source}: limits: a plan needs a permit to keep; add a limit, such as nh4 = 4")
    return levers


def make_plan(now: Snapshot) -> Plan:
    """The same snapshot gives the same plan. Raises InputError."""
    plant, trust = now.forcing.plant, trust_in(now)
    levers = require_plannable(plant)
    if trust.doubt:
        levers = tuple(_near_practice(now, each) for each in levers)
    trials = Trials(now, levers, trust.fits)
    present = np.array([_rounded(each, value) for each, value in zip(levers, trials.present(), strict=True)])
    as_now, usual = (_whole(trials, np.tile(each, (HOURS + 1, 1))) for each in (present * np.nan, _usual(now, levers)))
    judge = Judge(trials, [as_now, usual])
    budget = np.clip(_WORK / len(plant.network.states) / len(trials.times), _LEAST_COURSES, _MOST_COURSES)
    search = Search(levers, present, judge, int(budget))
    course = search.course(search.plan(plant.file.advice.changes))
    planned = _whole(trials, course)
    prospects = [prospect_of(trials, judge.bounds, each) for each in (planned, as_now)]
    starts = [hour for hour in range(HOURS) if not hour or (course[hour] != course[hour - 1]).any()]
    keys = [each.key for each in levers]
    return Plan(
        now.belief.time,
        tuple(Change(int(trials.starts[at]), dict(zip(keys, course[at].tolist(), strict=True))) for at in starts),
        tuple(
            Setting(each.key, each.label, each.unit, value, each.values[0], each.values[-1])
            for each, value in zip(levers, present.tolist(), strict=True)
        ),
        trials.grid,
        prospects[0],
        prospects[1],
        saving_of(trials, planned, as_now),
        saving_of(trials, planned, usual),
        now.meter.currency,
        plant.file.advice.risk,
        not trust.doubt,
        tuple(_notes(now, levers, trust, prospects[0])),
    )


def _whole(trials: Trials, course: Floats) -> Tried:
    if (tried := trials.run([course], EVERY)[0]) is None:
        raise InputError("the model does not stay finite from the present state, so it cannot plan")
    return tried


def _usual(now: Snapshot, levers: Sequence[Lever]) -> Floats:
    """The plant file's values. Where no sensor reads a setting, it is taken to be there already, or on its schedule."""
    return np.array([each.usual if _sensors(now, each) else np.nan for each in levers])


def _sensors(now: Snapshot, lever: Lever) -> list[str]:
    rows = now.forcing.plant.network.input_row
    return [tag for name in now.forcing.settings if rows[name] in lever.rows for tag in now.forcing.tags[name]]


def _rounded(lever: Lever, value: float) -> float:
    nearest = min(lever.values, key=lambda each: abs(each - value))
    step = np.diff(lever.values).max(initial=0.0)
    return nearest if abs(nearest - value) <= _SAME * step else float(f"{value:.3g}")


def _near_practice(now: Snapshot, lever: Lever) -> Lever:
    """With only those values that are near its mean over the last days, and at least the nearest."""
    read = [now.read[tag] for tag in _sensors(now, lever) if tag in now.read]
    recent = float(known_mean(np.concatenate([*read, [np.nan]])))
    recent = _rounded(lever, lever.usual if np.isnan(recent) else recent)
    apart = np.abs(np.subtract(lever.values, recent))
    near = apart <= max(_NEAR * recent, apart.min()) * (1 + 1e-9)
    return replace(lever, values=tuple(np.array(lever.values)[near].tolist()))


def _notes(now: Snapshot, levers: Sequence[Lever], trust: Trust, planned: Prospect) -> Iterator[str]:
    plant = now.forcing.plant
    if trust.doubt:
        yield (
            f"The process model has not earned trust on this plant: {trust.doubt}. The plan stays close to present "
            "practice, and its figures are rough."
        )
    for each in planned.risks:
        limit = f"{named(plant, each.tag)}: the limit, {each.term},"
        if each.chance >= 0.5:
            yield f"{limit} will probably be passed even so. The plan lessens the excess first."
        elif each.chance > plant.file.advice.risk + _UNSURE:
            yield f"{limit} stays at risk under this plan, by {100 * each.chance:.0f} % in the worst hour."
    if any(each.lasts for each in now.findings):
        yield "An upset is under way, and nobody knows how long it will last. Ask for a new plan when it has ended."
    if unread := [each.label for each in levers if each.rows and not _sensors(now, each)]:
        yield f"The twin will not know if the plan is followed, as no sensor reads: {'; '.join(unread)}."
    yield from now.meter.assumed
