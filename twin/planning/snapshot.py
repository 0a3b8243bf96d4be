"""All that a plan is made from, copied out of the twin so that the search can run beside its steps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints
from twin.estimation.forcing import Forcing
from twin.forecast.forecaster import Forecaster
from twin.forecast.scales import ProbeScales
from twin.plant.energy import Meter
from twin.records.assessment import Belief, Finding
from twin.records.corrections import Correction
from twin.records.permit import Standing
from twin.times import DAY, QUARTER

_PAST = 4 * DAY  # One to forget the starting state, and three to judge the model by.


@dataclass(frozen=True)
class Snapshot:
    """`read[tag]` holds a sensor's trusted means over the quarter hours that end at the `past` times, or NaN."""

    belief: Belief
    forcing: Forcing
    meter: Meter
    findings: tuple[Finding, ...]
    permit: tuple[Standing, ...]
    past: Ints
    read: dict[str, Floats]


def snapshot_of(
    belief: Belief,
    findings: tuple[Finding, ...],
    corrections: Mapping[str, Correction],
    forecaster: Forecaster,
    meter: Meter,
    permit: tuple[Standing, ...],
) -> Snapshot:
    history = forecaster.history
    quarters = history.quarter + np.arange(-_PAST // QUARTER, 1)
    means = ProbeScales(history.tags, corrections).true(history.means(int(quarters[0]), len(quarters)).T)
    read = dict(zip(history.tags, means.T, strict=True))
    return Snapshot(belief, forecaster.forcing, meter, findings, permit, quarters * QUARTER, read)
