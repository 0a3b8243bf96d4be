"""Bringing back a biomass that the model has washed out, where a probe shows that the plant still has it.

Growth is proportional to the biomass, so no growth rate that the filter finds can raise one that is zero.
"""

from operator import mul
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints
from models.kinetics.expressions import names_in
from twin.estimation.localisation import component_of_rows
from twin.plant.plant import Plant
from twin.plant.probes import Probe

_WASHED_OUT = 0.2  # of its share of the solids in the kinetics' seed, below which a biomass may be reseeded
_INOCULUM = 0.02  # of the same, added in an hour: slow enough for the probes to show when it is enough
_CONVERTED = 0.5  # of the substrate, at the least, becomes the product, as ammonium becomes nitrate
_UNDERSTATED = 0.3  # standard deviations of mean innovation, beyond which the plant converts more than the model


class Biomass(NamedTuple):
    """`rows` are its states in the tanks. `signs` is 1 for each probe that reads its product, and -1 its substrate."""

    name: str
    rows: Ints
    signs: list[float]
    per_solids: float


class Reseeding:
    """A biomass is a solid that speeds the process which makes it.

    Its substrate and product are the dissolved components, oxygen aside, that this process uses and makes most.
    """

    def __init__(self, plant: Plant, probes: list[Probe]) -> None:
        kinetics, self._tanks = plant.kinetics, len(plant.layout.tanks)
        self._solids = kinetics.solids
        seeds = np.array([kinetics.declared.components[name].seed for name in kinetics.components])
        components = component_of_rows(plant.network)[: self._tanks * len(seeds)]
        food = ~kinetics.settles & (np.arange(len(seeds)) != kinetics.oxygen)
        self._biomasses = []
        for at in np.flatnonzero(kinetics.settles & (seeds * self._solids > 0)):
            name = kinetics.components[at]
            effect = np.zeros(len(seeds))
            for makes, rate in zip(kinetics.matrix, kinetics.rates.values(), strict=True):
                if makes[at] > 0 and name in names_in(rate):
                    changes = makes * food
                    effect[changes.argmin()] -= changes.min() < 0
                    effect[changes.argmax()] += changes.max() > _CONVERTED * -changes.min() > 0
            read = [kinetics.signals.get(probe.signal, np.zeros(len(seeds))) for probe in probes]
            signs = np.array([0.0 if each[kinetics.settles].any() else np.sign(each @ effect) for each in read])
            if signs.any():
                share = float(seeds[at] / (self._solids @ seeds))
                self._biomasses.append(Biomass(name, np.flatnonzero(components == at), signs.tolist(), share))

    def reseed(self, state: Floats, bias: Floats) -> list[str]:
        """Call it once an hour. Adds to `state` in place, and gives the components that it added to.

        `bias` is each compared probe's recent mean innovation, or zero for one that is not in use.
        """
        reseeded, biases = [], bias.tolist()
        for each in self._biomasses:
            if max(map(mul, biases, each.signs)) > _UNDERSTATED:
                tanks = state[: self._tanks * len(self._solids)].reshape(self._tanks, len(self._solids), -1)
                usual = each.per_solids * (self._solids @ tanks)
                if state[each.rows].mean() < _WASHED_OUT * usual.mean():
                    state[each.rows] += _INOCULUM * usual
                    reseeded.append(each.name)
        return reseeded
