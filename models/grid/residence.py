"""How long water stays in a tank, from a tracer test run on the grid."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.grid.flow import Flow
from models.grid.mesh import Mesh
from models.grid.transport import Transport

_PASSAGES = 6
_POINTS_A_PASSAGE = 25


@dataclass(frozen=True, eq=False)
class Residence:
    """Times are in passages: the tank's volume over its flow.

    `arrived` is the share of a pulse that has left by each of `times`. `age` is the mean age of each cell's water.
    """

    times: Floats
    arrived: Floats
    age: Floats

    @property
    def curve(self) -> Floats:
        """The residence-time distribution."""
        return np.asarray(np.gradient(self.arrived, self.times))

    @property
    def variance(self) -> float:
        """0 for plug flow, 1 for a mixed tank."""
        shares = np.diff(self.arrived, append=1.0)
        middles = np.append((self.times[1:] + self.times[:-1]) / 2, self.times[-1] + 1)
        mean = shares @ middles
        return float(shares @ (middles - mean) ** 2 / mean**2)

    @property
    def dead_volume(self) -> float:
        """The share of the tank whose water is more than two passages old."""
        return float((self.age > 2).mean())

    @property
    def first_tenth(self) -> float:
        """When a tenth of a pulse has left: 0.105 for a mixed tank, 1 for plug flow. Less means short-circuiting."""
        return float(np.interp(0.1, self.arrived, self.times))


def tracer_test(mesh: Mesh, flow: Flow, diffusivity: float | Floats) -> Residence:
    passage = mesh.volume / float(flow.outflow.sum())
    span = 1 / _POINTS_A_PASSAGE
    transport = Transport(mesh, flow, diffusivity, span * passage, most_substeps=10)
    field = np.zeros((2, mesh.cells))  # a step of tracer, and the age
    feeds = np.tile([1.0, 0.0], (len(flow.inflow), 1))
    arrived = [0.0]
    for _ in range(_PASSAGES * _POINTS_A_PASSAGE):
        field[1] += span / 2
        arrived.append(transport.advance(field, feeds)[0] / (span * mesh.volume))
        field[1] += span / 2
    times = np.append(0.0, (np.arange(len(arrived) - 1) + 0.5) * span)
    return Residence(times, np.minimum(np.maximum.accumulate(arrived), 1.0), field[1])
