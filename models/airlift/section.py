"""The flow in half of an airlift reactor, from the riser's axis to the outer wall, with its clarifier.

The riser is on the left. Water comes down between its wall and a partition, and passes a gap between that wall and a
visor that slopes in from the partition's foot. The clarifier lies behind the partition. Widths are in proportion to
plan areas, so mean velocities are the real tank's.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.airlift.loop import REYNOLDS
from models.airlift.riser import SECONDS_A_DAY, Riser
from models.airlift.vorticity import Flow, corners_of, steady_flow
from models.arrays import Bools
from models.errors import ModelError

_COLUMNS, _ROWS = 72, 64


@dataclass(frozen=True)
class Section:
    """`flow` is in m2/s. `peak_upflow`, in mm/s, is the fastest rise in the clarifier at the partition's foot."""

    solid: Bools
    flow: Flow
    peak_upflow: float


def reactor_section(
    riser: Riser,
    depth: float,
    tank_area: float,
    clarifier_area: float,
    gap_area: float,
    flow: float,
    circulation: float,
) -> Section:
    """Solve the section for a through-flow and a circulation, both in m3/d."""
    width = math.sqrt(tank_area) / 2
    dx, dz = width / _COLUMNS, depth / _ROWS
    column_area = tank_area / _COLUMNS
    wall = max(round(riser.area / column_area), 2)
    partition = _COLUMNS - 1 - max(round(clarifier_area / column_area), 2)
    if partition - wall < 3:
        raise ModelError(
            "the riser and the clarifier leave no room for the water to come down; enlarge the tank's area"
        )
    if riser.diffuser_depth >= depth:
        raise ModelError(f"the diffusers ({riser.diffuser_depth:g} m deep) must be above the floor ({depth:g} m)")
    tip = min(wall + 1 + max(round(gap_area / column_area), 2), partition)
    foot = min(max(round((depth - riser.diffuser_depth) / dz), 2), _ROWS - 10)
    top = max(min(round((depth - riser.top_depth) / dz), _ROWS - 2), foot + 8)
    # The paper's drawing is lost: the visor is taken to span the second quarter of the riser's height.
    tip_row, partition_row = foot + (top - foot) // 4, foot + (top - foot) // 2

    riser_wall = np.zeros((_COLUMNS, _ROWS), dtype=np.bool_)
    riser_wall[wall, foot:top] = True
    screen = np.zeros_like(riser_wall)
    screen[partition, partition_row:] = True
    rows = np.linspace(tip_row, partition_row, partition - tip + 1).round().astype(int)
    for column, low, high in zip(range(tip, partition), rows[:-1], rows[1:], strict=True):
        screen[column, low : high + 1] = True

    # Sewage enters through the surface beside the partition, and effluent leaves evenly over the clarifier's.
    per_breadth = width / tank_area / SECONDS_A_DAY
    stream = np.zeros((_COLUMNS + 1, _ROWS + 1))
    surface = ([wall + 1, partition, partition + 1, _COLUMNS], [0, flow, flow, 0])
    stream[:, -1] = np.interp(np.arange(_COLUMNS + 1), *surface)
    stream[corners_of(screen)] = flow
    stream[corners_of(riser_wall)] = -circulation
    solid = riser_wall | screen
    field = steady_flow(solid, (dx, dz), stream * per_breadth, (circulation + flow) * per_breadth / REYNOLDS)
    return Section(solid, field, 1000 * float(field.up[partition + 1 :, partition_row].max()) / dx)
