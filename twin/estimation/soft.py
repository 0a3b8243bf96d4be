"""Soft sensors: what no probe reads, from the ensemble."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np

from models.arrays import Floats
from models.ensemble.soft import factors_and_gauges, sludge_age, uptakes
from models.ensemble.strengths import loads
from twin.estimation.forcing import DILUTION, Forcing
from twin.estimation.pairs import GAIN, OFFSET, Pairs
from twin.plant.plant import Plant
from twin.plant.probes import label_of_signal
from twin.plant.readouts import Readouts
from twin.plant.routing import EFFLUENT
from twin.plant.sludge import sludge_outlets
from twin.plant.units import inner_unit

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
        self._row = row
        kinetics, tanks = plant.kinetics, plant.layout.tanks
        factors = [name for name in forcing.factors if name.endswith(("_activity", ".transfer"))]
        self._factors = np.array([forcing.factor_row[name] for name in factors], int)
        self._gauges = np.array([row[name] for name in _gauges(plant)], int)
        outlets = sludge_outlets(plant)
        self._outlets = outlets if kinetics.solids.any() and outlets != [EFFLUENT] else []
        self._oxygen, shares = kinetics.oxygen, {}
        for name in plant.file.tanks if self._oxygen is not None else ():
            parts = np.array([name in (tank.name, tank.name.rpartition("/")[0]) for tank in tanks])
            if tanks[parts.argmax()].air:
                shares[f"{name}.oxygen_uptake"] = parts / parts.sum()
        self._outlet_rows = np.array([(row[f"{sink}.flow"], row[f"{sink}.tss"]) for sink in self._outlets], int)
        self._sizes = np.array([tank.area or tank.volume for tank in tanks], float)
        self._levels = np.array([plant.network.wiring.state_row[f"{t.name}.level"] if t.area else -1 for t in tanks])
        self._solids, self._inflow = np.array(kinetics.solids, float), plant.network.input_row["inflow"]
        self._guessed = np.array([not forcing.tags[name] for name in forcing.measures], bool)
        self._dilution = forcing.factor_row[DILUTION]
        self._airlifts = list(plant.file.airlifts)
        self._uptake = -np.array(list(shares.values())) / 24
        self.names = [
            *(f"influent.{name}_load" for name in forcing.measures), *factors, *_gauges(plant),
            *["sludge_age"] * bool(self._outlets), *shares, *(f"{name}.blanket_load" for name in plant.file.airlifts),
        ]  # fmt: skip

    def fill(
        self, soft: Floats, state: Floats, factors: Floats, read: Floats, values: Floats, wet: float, inputs: Floats
    ) -> None:
        """Fills `soft` (names, members) for the end of a step.

        `values` are the series at its two ends. The inflow's excess `wet` and the members' `inputs` are for the last.
        """
        inputs, at = np.ascontiguousarray(inputs), len(self._guessed)
        loads(values, self._guessed, wet, factors, self._dilution, inputs, self._inflow, soft)
        factors_and_gauges(factors, self._factors, read, self._gauges, soft, at)
        at += len(self._factors) + len(self._gauges)
        if self._outlets:
            sludge_age(state, self._solids, self._sizes, self._levels, read, self._outlet_rows, self._flows, soft, at)
            at += 1
        if self._oxygen is not None and len(self._uptake):
            production = self._plant.network.production(state, inputs)
            uptakes(production, self._oxygen, self._uptake, soft, at)
        for row, name in enumerate(self._airlifts, at + len(self._uptake)):
            soft[row] = self._blanket_load(name, state, read, inputs[self._inflow])

    @cached_property
    def _flows(self) -> Floats:
        """Of the outlets, where the sludge age cannot go by those of the moment, and else NaN."""
        plant = self._plant
        return np.array(
            [_mean_flows(plant)[f"{sink}.flow"].item() if plant.cycles else np.nan for sink in self._outlets]
        )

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
