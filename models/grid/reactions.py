"""Reactions and aeration in every cell. The cells are the members of a network of one closed tank."""

from collections.abc import Mapping

import numpy as np

from models.arrays import Floats
from models.kinetics import Kinetics
from models.network import INFLOW, TEMPERATURE, Layout, Network, Tank

KLA = "kla"


class Reactions:
    """`saturation` is that at `temperature`. `parameters` are the tank's own."""

    def __init__(
        self, kinetics: Kinetics, saturation: float = 8.0, temperature: float | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:  # fmt: skip
        settings = {
            INFLOW: 0.0,
            KLA: 0.0,
            TEMPERATURE: kinetics.declared.temperature if temperature is None else temperature,
        }
        settings |= dict.fromkeys(kinetics.declared.activities, 1.0)
        tank = Tank("cell", 1.0, KLA, saturation=saturation, parameters=parameters or {})
        self._network = Network(kinetics, Layout((), (tank,), (), settings))

    def conditions(self, cells: int, settings: Mapping[str, float | Floats]) -> Floats:
        """For `advance`, from the KLa, the temperature and the activities: each one number, or one for each cell."""
        inputs = self._network.inputs(2, cells)
        for name, value in settings.items():
            inputs[:, self._network.input_row[name]] = value
        return inputs

    def advance(self, field: Floats, conditions: Floats, days: float) -> None:
        field[:] = self._network.run(field, np.array([0.0, days]), conditions).state
