"""The ensemble's mean of every signal and component, in each tank and clarifier."""

from collections.abc import Mapping

import numpy as np

from models.arrays import Floats
from twin.plant.plant import Plant

States = dict[str, dict[str, float]]


class StateNames:
    """`row` gives the place of each clarifier's signals among the filter's readouts."""

    def __init__(self, plant: Plant, row: Mapping[str, int]) -> None:
        kinetics = plant.kinetics
        self._shown = np.vstack([*kinetics.signals.values(), np.eye(len(kinetics.components))]).T
        self._names = [*kinetics.signals, *kinetics.components]
        stirred = [plant.network.tank_rows(name) for name, unit in plant.units.items() if unit.stirred]
        self._tank_rows = np.array([rows.start for rows in stirred], int)[:, None] + np.arange(len(self._shown))
        self._outlet_rows = {
            name: None if unit.stirred else {signal: row[f"{name}.{signal}"] for signal in kinetics.signals}
            for name, unit in plant.units.items()
        }

    def named(self, means: Floats, read: Floats) -> States:
        """From the `means` of the ensemble's rows, and of what its members `read`."""
        tanks, states = iter(means[self._tank_rows].dot(self._shown).tolist()), {}
        for name, rows in self._outlet_rows.items():
            if rows is None:
                states[name] = dict(zip(self._names, next(tanks), strict=True))
            else:
                states[name] = {signal: read.item(row) for signal, row in rows.items()}
        return states
