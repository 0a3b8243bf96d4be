"""Carriers that drift with the water between closed screens, spread, and crowd up to a limit."""

import math

import numpy as np

from models.arrays import Bools, Floats
from models.grid.flow import Flow
from models.grid.mesh import Mesh

_MOST_SUBSTEPS = 100


def move_carriers(
    density: Floats, mesh: Mesh, zone: Bools, flow: Flow, drift: float, spreading: float, most: float, days: float
) -> None:
    """Changes `density` in place within `zone`. The count is conserved, and no cell passes `most`.

    A carrier moves only into room that is free. Where they would settle faster than the substeps can follow, all
    rates are slowed alike, which leaves their resting distribution as it is.
    """
    low, high = mesh.pairs
    inside = zone[low] & zone[high]
    low, high = low[inside], high[inside]
    carried = drift * flow.faces[mesh.open][inside]
    exchange = mesh.conductance(spreading)[mesh.open][inside]
    # Exponential fitting makes the resting profile exact, however coarse the cells.
    peclet = np.clip(carried / exchange, -500, 500) + 1e-12
    back = exchange * peclet / np.expm1(peclet)
    forth = np.maximum(back + carried, 0.0)
    busiest = np.maximum(forth, back)
    fastest = float((np.bincount(low, busiest, mesh.cells) + np.bincount(high, busiest, mesh.cells)).max())
    needed = days * fastest / mesh.cell_volume
    substeps = min(math.ceil(needed), _MOST_SUBSTEPS)
    for _ in range(substeps):
        one, other = density[low], density[high]
        moved = (
            (forth * one * (1 - other / most) - back * other * (1 - one / most)) * min(needed / substeps, 1) / fastest
        )
        density += np.bincount(high, moved, mesh.cells) - np.bincount(low, moved, mesh.cells)
