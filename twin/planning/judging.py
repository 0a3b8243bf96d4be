"""What a course is worth: its cost, and far heavier, its risk to the permit and to tomorrow's sludge."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from models.arrays import Floats, averaged
from twin.planning.bounds import Bound, bounds_of, hours_of
from twin.planning.trials import MEMBERS, Trials, Tried
from twin.plant.plant import Plant

FEW = 8
"""Members that each course of a search is run with. Two courses then fill a block of the engine's."""
EVERY = np.arange(MEMBERS)

_FLOOR = 0.125  # of a limit, added before taking logarithms: ammonium's spread is then about alike at any level
_SOFT = 0.02  # of a limit: the width over which a penalty sets in, so that the search feels a limit coming
# Each weight is in shares of the bill for aeration and chemicals. Being a tenth over a limit for an hour weighs as much
# as a fifth of that where it is likely, and a hundredth where it is only more likely than the stated risk.
_LIKELY, _AT_RISK = 2.0, 0.1
# Real loads have heavier tails than the members. Where a surprise, this many times as far out as the stated risk, would
# take even the usual settings over a limit, a reserve against it has some weight too, in the hours around their peak.
_SURPRISE, _FURTHER = 0.05, 1.75
_AROUND_PEAK = 0.2  # below the peak, as a logarithm: the three or four hours in which a real breach would come
_WORSE = 2.0  # times as much again, for what a course adds to any one limit's harm: it may not trade one for another
_KEPT = 0.99  # of the biomass that the usual settings leave; each day's plan may lose the rest
_STARVED = 10.0  # for each share of a biomass that is lost beyond that: 1 % weighs a tenth of the cost
_SCARCE = 1e-4  # of the largest biomass: less than this has washed out, and is not kept up


class Score(NamedTuple):
    """`harms` has an entry for each limit."""

    cost: float
    harms: Floats
    biomass: Floats


class Judge:
    """Called with courses, it gives the worth of each, of which less is better. `baselines` are what they must beat.

    A course is run with a few members only. What those miss of the whole ensemble's mean and spread is measured on a
    course that is much like it, by `focus`, and added back: a control variate.
    """

    def __init__(self, trials: Trials, baselines: Sequence[Tried]) -> None:
        self._trials, self._plant, self._hours = trials, trials.plant, hours_of(trials.times)
        self.bounds = list(bounds_of(self._plant, trials.now.permit, trials.times))
        self._members, self._missed = EVERY, [np.zeros((2, 1))] * len(self.bounds)
        self._baselines = baselines
        surprises = [[_upper(self._plant, _moments(x), _FURTHER) for x in self._logarithms(e)] for e in baselines]
        least = (np.min(each, axis=0) for each in zip(*surprises, strict=True))
        self._tight = [each > max(each.max() - _AROUND_PEAK, 0) for each in least]
        self._aim()

    def __call__(self, courses: Sequence[Floats]) -> Floats:
        return np.array([self.worth(each) for each in self._trials.run(courses, self._members)])

    def focus(self, course: Floats) -> None:
        """Chooses members that span the ensemble, from its mildest future to its worst, under this course."""
        if (tried := self._trials.run([course], EVERY)[0]) is None:
            return
        logarithms = self._logarithms(tried)
        strain = sum(np.exp(2 * each).mean(axis=0) for each in logarithms)
        self._members = np.argsort(strain)[MEMBERS // FEW // 2 :: MEMBERS // FEW]
        self._missed = [_moments(each) - _moments(each[:, self._members]) for each in logarithms]
        self._aim()

    def worth(self, tried: Tried | None) -> float:
        if tried is None:
            return np.inf
        cost, harms, biomass = self._score(tried)
        worse = np.maximum(harms - self._usual.harms, 0.0).sum()
        starved = np.maximum(_KEPT - biomass / self._usual.biomass, 0.0)[self._living].sum()
        return float(cost / self._usual.cost + harms.sum() + _WORSE * worse + _STARVED * starved)

    def _aim(self) -> None:
        """Takes the best of the baselines, limit by limit and organism by organism."""
        scores = [self._score(each.of(self._members)) for each in self._baselines]
        _, harms, biomass = (np.array(each) for each in zip(*scores, strict=True))
        stakes = (self._trials.now.meter.at_stake(self._trials.times, each.read) for each in self._baselines)
        stake = max(float(self._hours @ each.mean(axis=1)) for each in stakes)
        self._usual = Score(max(stake, 1e-9), harms.min(axis=0), np.maximum(biomass.max(axis=0), 1e-9))
        self._living = self._usual.biomass > _SCARCE * self._usual.biomass.max(initial=0.0)

    def _score(self, tried: Tried) -> Score:
        harms = []
        for bound, logarithm, missed, tight in zip(
            self.bounds, self._logarithms(tried), self._missed, self._tight, strict=True
        ):
            moments = _moments(logarithm) + missed
            reserve = (bound.hours * tight) @ _beyond(_upper(self._plant, moments, _FURTHER))
            harms.append(_harm(self._plant, bound.hours, moments) + _SURPRISE * reserve)
        cost = self._trials.now.meter.use(self._trials.times, tried.read).cost
        return Score(float(self._hours @ cost.mean(axis=1)), np.array(harms), tried.biomass.mean(axis=1))

    def _logarithms(self, tried: Tried) -> list[Floats]:
        return [_logarithm(each.shares(self._plant, tried.read)) for each in self.bounds]


def harm_of(plant: Plant, bounds: Sequence[Bound], read: Mapping[str, Floats]) -> float:
    """What an ensemble's run does to the limits, in shares of its cost. `read` is in the engine's units."""
    if not bounds:
        return 0.0
    shares = np.concatenate([each.shares(plant, read) for each in bounds])
    return _harm(plant, np.concatenate([each.hours for each in bounds]), _moments(_logarithm(shares)))


def _harm(plant: Plant, hours: Floats, moments: Floats) -> float:
    return float(hours @ (_LIKELY * _beyond(moments[0]) + _AT_RISK * _beyond(_upper(plant, moments))))


def _upper(plant: Plant, moments: Floats, further: float = 1.0) -> Floats:
    """What is passed with the stated risk, or lies `further` times as far from the middle."""
    return np.asarray(moments[0] + further * ndtri(1 - plant.file.advice.risk) * np.maximum(moments[1], 0.0))


def _logarithm(shares: Floats) -> Floats:
    """Zero is at the limit."""
    return np.asarray(np.log((shares + _FLOOR) / (1 + _FLOOR)))


def _moments(members: Floats) -> Floats:
    mean = averaged(members)
    return np.array([mean, np.sqrt(averaged(np.square(members - mean[:, None])))])


def _beyond(logarithm: Floats) -> Floats:
    return np.asarray(_SOFT * np.logaddexp(0.0, logarithm / _SOFT))
