"""Effluent figures that no sensor reads follow the blended forecasts of the sensors before them."""

from typing import NamedTuple

import numpy as np

from twin.plant.plant import Plant
from twin.plant.routing import EFFLUENT


class Carry(NamedTuple):
    """A figure takes `share` of a sensor's correction, `hours` later.

    All three are columns of a forecast. `outlet` is the figure of the sensor's own signal.
    """

    figure: int
    sensor: int
    outlet: int
    share: float
    hours: float


def carries_of(plant: Plant, names: list[str], tags: list[str]) -> list[Carry]:
    """Of each signal, the last sensor on the way out corrects the figures that include that signal."""
    order = {place: rank for rank, place in enumerate([*plant.units, EFFLUENT])}
    signals = plant.kinetics.signals
    probes = [
        p for tag in tags if (p := plant.probes[tag]).role == "process" and p.place in order and p.signal in signals
    ]
    last = {probe.signal: probe for probe in sorted(probes, key=lambda probe: order[probe.place])}
    held = sum(
        unit.area * unit.depth * unit.feed_layer / unit.layers
        for unit in plant.file.clarifiers.values()
        if unit.area and unit.model == "layered"
    )
    carries = []
    for figure in plant.figures:
        signal = figure.rpartition(".")[2]
        for read, probe in last.items():
            weights, in_tank = signals[read], probe.place in plant.file.tanks
            if read == signal and not (in_tank and weights[plant.kinetics.settles].any()):
                share = 1.0
            elif signal not in last and np.count_nonzero(weights) == 1 and not weights[plant.kinetics.settles].any():
                share = float(signals[signal] @ weights / (weights @ weights))
            else:
                continue
            hours = in_tank * 24 * held / plant.file.influent.flow
            if share:
                outlet = f"{EFFLUENT}.{read}" if f"{EFFLUENT}.{read}" in names else figure
                carries.append(Carry(names.index(figure), names.index(probe.tag), names.index(outlet), share, hours))
    return carries
