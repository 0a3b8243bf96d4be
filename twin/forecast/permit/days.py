"""A signal summed by local day, from which every figure of a permit follows.

Such sums are an array (rows, days, members), in the engine's units. The rows are the share of the day that is KNOWN;
the share in which water was FLOWING, and the signal's integral over that, its LEVEL; the VOLUME and MASS that passed;
the number of lab RESULTS; and the signal's LOW and HIGH, which are NaN where it had none.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from models.arrays import Floats, Ints
from models.forecasting.daily import HIGH, KNOWN, LOW, RESULTS, add_samples
from twin.plant.plant import Plant
from twin.plant.routing import EFFLUENT, INFLUENT
from twin.plant.terms import FLOW, INFLOW, Term
from twin.plant.units import Conversion

AMOUNTS = slice(KNOWN, RESULTS)
_TRICKLE = 1e-3  # of the usual inflow: with less than this leaving, as between decants, there is nothing to sample

Series = Mapping[str, Floats]
"""(times, members) by name, in the engine's units."""


def blank(days: int, members: int = 1) -> Floats:
    sums = np.zeros((HIGH + 1, days, members))
    sums[LOW:] = np.nan
    return sums


def joined(one: Floats, other: Floats) -> Floats:
    """The sums of two parts of the same days."""
    both = one + other
    np.fmin(one[LOW], other[LOW], out=both[LOW])
    np.fmax(one[HIGH], other[HIGH], out=both[HIGH])
    return both


def whole(sums: Floats) -> Floats:
    """Each day that is known in part, as if the rest of it had been alike."""
    scaled = sums.copy()
    scaled[AMOUNTS] /= np.where(sums[KNOWN] > 0, sums[KNOWN], 1.0)
    return scaled


def only(sums: Floats, kept: np.ndarray) -> Floats:
    """Blank but for the days that are `kept`."""
    return np.where(kept[:, None], sums, blank(1))


def names_of(terms: Iterable[Term]) -> list[str]:
    return list(dict.fromkeys(name for term in terms for name in (term.tag, term.inlet) if name))


def sources(plant: Plant) -> list[str]:
    """What must be read off the model for `series_of`."""
    permit = plant.permit
    names = [permit.source_of(name)[0] for name in names_of(permit.terms) if permit.modelled(name)]
    return list(dict.fromkeys([*names, FLOW, INFLOW]))


def series_of(plant: Plant, read: Mapping[str, Any]) -> dict[str, Any]:
    """The flows and each limited signal that is among those `read`, which are in their own units."""
    return {
        name: (scale.inward(read[source]) if scale else read[source]) / times_as_much
        for name, source, scale, times_as_much in read_as(plant)
        if source in read
    }


@lru_cache(maxsize=64)
def read_as(plant: Plant) -> list[tuple[str, str, Conversion | None, float]]:
    """For each limited signal and then the flows: what it is read as, in which unit, and how many times as much."""
    found = []
    for name in (*names_of(plant.permit.terms), FLOW, INFLOW):
        source, times_as_much = plant.permit.source_of(name)
        found.append((name, source, plant.probes[source].scale if source in plant.probes else None, times_as_much))
    return found


def stream_of(plant: Plant, name: str) -> tuple[str, float]:
    """The flow that carries a signal, and the least of it at which there is something to sample."""
    place, signal = plant.permit.located(name)
    least = _TRICKLE * plant.file.influent.flow if place == EFFLUENT and signal != "flow" else -np.inf
    return INFLOW if place == INFLUENT else FLOW, least


def summed(plant: Plant, name: str, series: Series, spans: Floats, day: Ints, days: int) -> Floats:
    """The sums of one of the `series`. Each time stands for its span, in days, of the day with its index."""
    stream, least = stream_of(plant, name)
    values, flow = np.array(series[name], float, order="C"), np.array(series[stream], float, order="C")
    if values.shape[1] < flow.shape[1]:
        values = np.repeat(values, flow.shape[1], axis=1)
    sums = blank(days, values.shape[1])
    add_samples(values, flow, least, spans, day, sums)
    return sums
