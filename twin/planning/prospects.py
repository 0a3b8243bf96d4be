"""What a course comes to over the plan's 24 hours, with the whole ensemble."""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats
from models.ensemble.summaries import quantiles
from twin.planning.bounds import Bound, hours_of
from twin.planning.trials import Trials, Tried
from twin.records import Band
from twin.records.plans import LimitRisk, Prospect, Totals
from twin.times import DAY

# No member doubts how oxygen transfer and nitrification change with DO, which is what a saving rests on. Half a g/m3
# in the saturation, or a half-saturation constant anywhere in its published range, moves a saving by about this share.
UNSAMPLED = 0.25


def prospect_of(trials: Trials, bounds: Sequence[Bound], tried: Tried) -> Prospect:
    plant, risks, curves = trials.plant, [], {}
    shown = np.searchsorted(trials.times, trials.grid)
    for bound in bounds:
        tag, chances = bound.term.tag, (bound.shares(plant, tried.read) > 1).mean(axis=1)
        worst = float(chances[bound.planned > 0].max())
        risks.append(LimitRisk(tag, bound.term.text, float(bound.planned @ chances), worst))
        curve = quantiles(tried.read[plant.permit.source_of(tag)[0]][shown])
        curves[tag] = np.asarray(plant.probes[tag].scale.outward(curve)) if tag in plant.probes else curve
    return Prospect(Totals(*map(Band._make, quantiles(_totals(trials, tried)).T.tolist())), tuple(risks), curves)


def saving_of(trials: Trials, planned: Tried, otherwise: Tried) -> Totals:
    """Member by member, so that what both courses would meet alike drops out of the band."""
    low, middle, high = quantiles(_totals(trials, otherwise) - _totals(trials, planned))
    below, above = (np.hypot(each - middle, UNSAMPLED * middle) for each in (low, high))
    return Totals(*map(Band._make, np.column_stack([middle - below, middle, middle + above]).tolist()))


def _totals(trials: Trials, tried: Tried) -> Floats:
    """(air, energy and cost; members)"""
    use = trials.now.meter.use(trials.times, tried.read)
    return np.asarray(hours_of(trials.times, trials.times[0] + DAY) @ np.array([use.air, use.power, use.cost]))
