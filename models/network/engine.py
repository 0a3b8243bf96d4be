"""A network, ready to run. Members are on the last axis of every array; a single run is an ensemble of one."""

from collections.abc import Mapping
from functools import lru_cache
from operator import lt
from threading import get_ident
from typing import NamedTuple

import numpy as np

from models.arrays import Bools, Floats
from models.compiling import unchecked
from models.kinetics import Kinetics
from models.lanes import WIDTH, aligned
from models.network.chebyshev import STRONG_DAMPING, USUAL_DAMPING, stage_weights
from models.network.layers import NOTED
from models.network.layout import Layout
from models.network.running import Sources, integrate, production_at, slopes_at
from models.network.stepping import Work
from models.network.wiring import Readout, Wiring, readout

TOLERANCE = 8e-3
QUICK_FROM = 2e-2
"""The tolerance from which a run is a quick one, as `stepping` describes it."""
_LEVEL_FLOOR = 0.01  # m: an error in a nearly empty tank's level is one in all its concentrations
_precisely, _quickly, _production_at = unchecked(integrate), unchecked(integrate), unchecked(production_at)
_NOTHING = readout([])
_NO_SOURCES = Sources(np.zeros(0, np.int64), np.zeros((0, 0)), _NOTHING, np.zeros((0, 0)))


class Run(NamedTuple):
    """`state` is the last. `values` is (times, readouts, members), never negative.

    `lost` marks members that did not stay finite. `clipped` is the deepest dip below zero that was cut off the state.
    """

    state: Floats
    values: Floats
    lost: Bools
    clipped: float


def _plain(array: Floats, axes: int) -> Floats:
    """Of the one type that the kernels were compiled for."""
    if array.ndim != axes:
        raise ValueError(f"an array has {array.ndim} axes where the engine needs {axes}")
    return array if array.flags.carray and array.dtype == float else np.array(array, float, order="C")


@lru_cache(maxsize=64)
def _room(rows: tuple[int, ...], quick: bool, thread: int) -> Work:
    """With so many `rows` in each part. The `thread` reuses it for all networks of this size."""
    ends = WIDTH * np.cumsum(rows)
    return Work._make(part.view(np.float32 if quick else float) for part in np.split(aligned(ends[-1]), ends[:-1]))


class Network:
    """It keeps no state of its own, so threads may share it."""

    def __init__(self, kinetics: Kinetics, layout: Layout) -> None:
        self.kinetics, self.layout = kinetics, layout
        self.wiring = Wiring(kinetics, layout)
        self.states = self.wiring.states
        self.input_row = {name: row for row, name in enumerate(self.wiring.inputs)}
        self.concentrations = len(self.states) - 2 * len(layout.controllers) - 2 * len(layout.switches)
        """The states before this row, such as concentrations and levels, are never negative. The rest are controls'."""
        self._usual = np.array([layout.settings.get(name, 0.0) for name in self.wiring.inputs])
        self._usual[[self.input_row[name] for name in layout.driven]] = np.nan
        self._volumes = np.array([tank.volume for tank in layout.tanks], float)[:, None]
        self._floors = self._error_floors()
        wiring, components = self.wiring, len(kinetics.components)
        mixed = len(wiring.vessels) * components
        self._rows = (
            wiring.rows, len(wiring.tables.parameters), *[wiring.rows] * 4, len(wiring.inputs), wiring.ramped,
            mixed, len(layout.clarifiers) * (components + NOTED), 2 * mixed,
        )  # fmt: skip

    def inputs(self, times: int = 1, members: int = 1) -> Floats:
        """(times, inputs, members), with clean water in the feeds, usual settings, and the controllers in charge."""
        return np.tile(self._usual[:, None], (times, 1, members))

    def feed_rows(self, feed: str) -> slice:
        first = self.input_row[f"{feed}.{self.kinetics.components[0]}"]
        return slice(first, first + len(self.kinetics.components))

    def tank_rows(self, tank: str) -> slice:
        return slice(self.wiring.ports[tank], self.wiring.ports[tank] + len(self.kinetics.components))

    def volumes(self, state: Floats) -> Floats:
        """(tanks, members): the water in each tank that reacts."""
        volumes = self._volumes.repeat(state.shape[1], 1)
        for at, tank in enumerate(self.layout.tanks):
            if tank.area:
                volumes[at] = tank.area * state[self.wiring.state_row[f"{tank.name}.level"]]
        return volumes

    def seed(self) -> Floats:
        """A rough state, from the kinetics' seeds."""
        seeds = {name: self.kinetics.declared.components[name].seed for name in self.kinetics.components}
        known = {f"{tank.name}.{name}": seed for tank in self.layout.tanks for name, seed in seeds.items()}
        solids = float(self.kinetics.solids @ list(seeds.values()))
        for unit in self.layout.clarifiers:
            for layer in range(unit.layers):
                known |= {f"{unit.name}.{name}.{layer + 1}": seed for name, seed in seeds.items()}
                known[f"{unit.name}.solids.{layer + 1}"] = solids * (2 if layer == unit.layers - 1 else 0.02)
        known |= {f"{each.name}.integral": self.layout.settings[each.drives] for each in self.layout.controllers}
        known |= {f"{tank.name}.level": tank.volume / tank.area for tank in self.wiring.vessels if tank.area}
        known |= {lag.name: lag.usual for lag in self.layout.lags}
        return np.array([[known.get(name, 0.0)] for name in self.states])

    def adopt(self, known: Mapping[str, Floats], otherwise: Floats) -> Floats:
        """A state made of the rows of another network's that still have a place."""
        return np.array(
            np.broadcast_arrays(*(known.get(n, row) for n, row in zip(self.states, otherwise, strict=True)))
        )

    def run(
        self,
        state: Floats,
        times: Floats,
        inputs: Floats,
        wanted: Readout = _NOTHING,
        tolerance: float | Floats = TOLERANCE,
        sources: Sources = _NO_SOURCES,
    ) -> Run:
        """From `times[0]` to `times[-1]`, in days. `inputs` has the state's members, or one for all of them.

        Feeds and inflow are linear between times. Every other input holds from its time until the next, and so does
        `tolerance`, the relative error allowed in a step. Only the tanks' contents can have `sources`.
        """
        members = state.shape[1]
        if state.shape[0] != len(self.states) or inputs.shape[:2] != (len(times), len(self.input_row)):
            raise ValueError("the state or the inputs do not belong to this network")
        knots = times.tolist()
        if inputs.shape[2] not in (1, members) or not all(map(lt, knots, knots[1:])):
            raise ValueError("the inputs must have the state's members, and times that rise")
        if sources is not _NO_SOURCES:
            rows, rates, filled, ceilings = sources
            fits = rates.shape == (len(times) - 1, len(rows)) and ceilings.shape in ((len(rows), 1), state[rows].shape)
            if not fits:
                raise ValueError("the sources must have a rate for each interval, and the state's members")
            sources = Sources(np.array(rows, np.int64), _plain(rates, 2), filled, _plain(ceilings, 2))
        quick = not isinstance(tolerance, np.ndarray) and tolerance >= QUICK_FROM
        ends, lost = np.empty(state.shape), np.empty(members, bool)
        values = np.empty((len(times), len(wanted.bounds) - 1, members))
        tables, work = self.wiring.quick_tables if quick else self.wiring.tables, _room(self._rows, quick, get_ident())
        clipped = (_quickly if quick else _precisely)(
            tables, work, stage_weights(STRONG_DAMPING if quick else USUAL_DAMPING), self._floors, self.concentrations,
            _plain(state, 2), _plain(times, 1), _plain(inputs, 3), np.array(tolerance, float).ravel(), sources, wanted,
            ends, values, lost,
        )  # fmt: skip
        return Run(ends, values, lost, clipped)

    def slopes(self, state: Floats, inputs: Floats) -> Floats:
        """d(state)/dt for each member, under one column of inputs."""
        results, work = np.empty(state.shape), _room(self._rows, False, get_ident())
        slopes_at(self.wiring.tables, work, _plain(state, 2), _plain(inputs, 2), results)
        return results

    def production(self, state: Floats, inputs: Floats) -> Floats:
        """(tanks, components, members): what the reactions make a day, under each member's own inputs."""
        results = np.empty((len(self.layout.tanks), len(self.kinetics.components), state.shape[1]))
        work = _room(self._rows, False, get_ident())
        _production_at(self.wiring.tables, work, _plain(state, 2), _plain(inputs, 2), results)
        return results

    def _error_floors(self) -> Floats:
        """An error counts in proportion to its state plus this much."""
        floors = np.full(len(self.states), 1.0)
        for unit in self.layout.clarifiers:
            first = self.wiring.state_row.get(f"{unit.name}.solids.1", 0)
            # From the feed down the layers jostle at a kink of the flux rule; following every swing would gain little.
            floors[first + unit.feed_layer : first + unit.layers] = 1e4
        for each in self.layout.controllers:
            floors[self.wiring.state_row[f"{each.name}.integral"]] = abs(each.gain) + self.layout.settings[each.high]
        for tank in self.wiring.vessels:
            if tank.area:
                floors[self.wiring.state_row[f"{tank.name}.level"]] = _LEVEL_FLOOR
        return floors
