"""Soft sensors: what no probe reads, from the ensemble."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from models.arrays import Floats
from models.driving.program import Program
from models.ensemble.soft import read_soft
from twin.estimation.forcing import Forcing
from twin.estimation.pairs import GAIN, OFFSET, Pairs
from twin.plant.plant import Plant
from twin.plant.probes import label_of_signal
from twin.plant.readouts import Readouts
from twin.plant.routing import EFFLUENT
from twin.plant.sludge import sludge_outlets
from twin.plant.units import inner_unit

_NO_PRODUCTION = np.zeros((0, 0, 0))
_KINDS = {
    "load": ("load", "kg/d"),
    "oxygen_uptake": ("Oxygen uptake", "g/(m3 h)"),
    "transfer": ("Oxygen transfer", "% of stated"),
    "sludge_age": ("Sludge age", "d"),
    "blanket_load": ("Load on the blanket", "% of allowed"),
}


def describe(plant: Plant, name: str) -> tuple[str, str]:
    """A soft sensor's label and unit."""
    place, _, kind = name.rpartition(".")
    if kind == GAIN:
        return f"Gain against the lab, {place}", "%"
    if kind == OFFSET:
        return f"Offset against the lab, {place}", plant.unit_of(place)
    if place in plant.units and (gauge := plant.units[place].gauges(place).get(kind)):
        return f"{gauge.label}, {plant.file.called(place)}", inner_unit(gauge.quantity)
    if kind.endswith("_activity"):
        return kind.replace("_", " ").capitalize(), "% of stated"
    if kind.endswith("_load") and kind not in _KINDS:
        return f"{label_of_signal(plant.kinetics, kind.removesuffix('_load'))} load", "kg/d"
    label, unit = _KINDS[kind]
    return f"{label}, {plant.file.called(place)}" if place else label, unit


def _gauges(plant: Plant) -> list[str]:
    return [f"{name}.{signal}" for name, unit in plant.units.items() for signal in unit.gauges(name)]


def readouts_needed(plant: Plant) -> list[str]:
    sinks = dict.fromkeys([EFFLUENT, *sludge_outlets(plant)])
    names = [
        f"{sink}.{signal}"
        for sink in sinks
        for signal in ("flow", "tss")
        if signal in ("flow", *plant.kinetics.signals)
    ]
    names += _gauges(plant)
    return names + [f"{name}{part}" for name in plant.file.airlifts for part in ("_circulation.flow", "_blanket.flow")]


@lru_cache(maxsize=256)
def _mean_flows(plant: Plant) -> dict[str, Floats]:
    """Over the settled cycle, since a sludge age cannot be had from a waste pump that is now resting."""
    readouts = Readouts(plant, [f"{sink}.flow" for sink in sludge_outlets(plant)])
    return dict(zip(readouts.names, plant.usual_week(readouts.wanted).mean(axis=0), strict=True))


class SoftSensors:
    """`names` are those that this plant has. `row` gives the place of each of the `readouts_needed`."""

    def __init__(self, forcing: Forcing, row: Mapping[str, int]) -> None:
        self._plant = plant = forcing.plant
        self._forcing, self._row = forcing, row
        kinetics, tanks = plant.kinetics, plant.layout.tanks
        factors = [name for name in forcing.factors if name.endswith(("_activity", ".transfer"))]
        self._factors, self._first_gauge = factors, len(forcing.measures) + len(factors)
        outlets = sludge_outlets(plant)
        self._outlets = outlets if kinetics.solids.any() and outlets != [EFFLUENT] else []
        shares = {}
        for name in plant.file.tanks if kinetics.oxygen is not None else ():
            parts = np.array([name in (tank.name, tank.name.rpartition("/")[0]) for tank in tanks])
            if tanks[parts.argmax()].air:
                shares[f"{name}.oxygen_uptake"] = parts / parts.sum()
        self._uptake = -np.array(list(shares.values())).reshape(len(shares), len(tanks)) / 24
        self._airlifts = list(plant.file.airlifts)
        self.names = [
            *(f"influent.{name}_load" for name in forcing.measures), *factors, *_gauges(plant),
            *["sludge_age"] * bool(self._outlets), *shares, *(f"{name}.blanket_load" for name in plant.file.airlifts),
        ]  # fmt: skip

    def fill(
        self, soft: Floats, state: Floats, read: Floats, values: Floats, factors: Floats, wet: Floats, inputs: Floats
    ) -> None:
        """Fills `soft` (names, members) for one moment. The last four are as `Forcing.loads_and_factors` takes them."""
        network, now = self._plant.network, inputs[0]
        self._loads_and_factors.fill(soft[None], values, factors, wet, inputs)
        production = network.production(state, now) if len(self._uptake) else _NO_PRODUCTION
        read_soft(state, read, production, soft, self._first_gauge, *self._tables)
        if self._airlifts:
            for row, name in enumerate(self._airlifts, -len(self._airlifts)):
                soft[row] = self._blanket_load(name, state, read, now[network.input_row["inflow"]])

    @cached_property
    def _loads_and_factors(self) -> Program:
        return self._forcing.loads_and_factors(self._factors)

    @cached_property
    def _tables(self) -> tuple[Any, ...]:
        """What `read_soft` needs to know of the plant."""
        plant, row, tanks = self._plant, self._row, self._plant.layout.tanks
        gauges = np.array([row[name] for name in _gauges(plant)], int)
        sizes = np.array([tank.area or tank.volume for tank in tanks], float)
        levels = np.array([plant.network.wiring.state_row[f"{t.name}.level"] if t.area else -1 for t in tanks], int)
        outlets = np.array([(row[f"{sink}.flow"], row[f"{sink}.tss"]) for sink in self._outlets], int).reshape(-1, 2)
        flows = [_mean_flows(plant)[f"{sink}.flow"].item() if plant.cycles else np.nan for sink in self._outlets]
        solids, oxygen = np.array(plant.kinetics.solids, float), plant.kinetics.oxygen or 0
        return gauges, solids, sizes, levels, outlets, np.array(flows, float), oxygen, self._uptake

    def _blanket_load(self, name: str, state: Floats, read: Floats, inflow: Floats) -> Floats:
        from models.airlift.blanket import allowed_load

        plant, unit = self._plant, self._plant.file.airlifts[name]
        sludge = plant.kinetics.solids @ state[plant.network.tank_rows(name)]
        circulation, through = (read[self._row[f"{name}_{part}.flow"]] for part in ("circulation", "blanket"))
        allowed = allowed_load(unit.effluent_solids, sludge, circulation / 24 / unit.gap_area)
        return np.asarray(100 * ((through - inflow) / 24 / unit.clarifier_area) / np.maximum(allowed, 1e-9))


def soft_names(plant: Plant) -> list[str]:
    """Those of `SoftSensors`, and the gain and offset of each probe that the lab checks."""
    return [*SoftSensors(Forcing(plant), dict.fromkeys(readouts_needed(plant), 0)).names, *Pairs(plant).soft()]
