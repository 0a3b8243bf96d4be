"""The closed loop that a riser drives in a tank's profile: a second kind of flow for a gridded tank."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from models.airlift.vorticity import corners_of, steady_flow
from models.arrays import Bools, Floats
from models.errors import ModelError

# Circulation for each metre of breadth, over the eddy viscosity. Bubbles make the eddies, so the two rise together
# and the loop keeps its shape at any air flow.
REYNOLDS = 100.0


@dataclass(frozen=True)
class Loop:
    """Face flows for a circulation of one. `solid` includes the riser's walls; `riser` marks the cells inside it."""

    solid: Bools
    riser: Bools
    across: Floats
    up: Floats


def riser_loop(
    solid: Bools, spacing: tuple[float, float], riser: tuple[float, float, float, float], reynolds: float = REYNOLDS
) -> Loop:
    """The loop around a riser whose inside spans (x0, x1, z0, z1), in metres with z up from the floor.

    Its walls are one cell thick. A riser against the tank's end has only one.
    """
    nx, nz = solid.shape
    left, right = (round(x / spacing[0]) for x in riser[:2])
    foot, top = (round(z / spacing[1]) for z in riser[2:])
    if not (0 <= left < right <= nx and 0 < foot < top < nz):
        raise ModelError(
            "the riser must lie inside the tank, be at least one cell wide and high, "
            "and leave at least one cell of water above and below it"
        )
    inside = np.zeros_like(solid)
    inside[left:right, foot:top] = True
    if (inside & solid).any():
        raise ModelError("a baffle stands inside the riser; move one of them")
    sides = {side: column for side, column in ((1.0, left - 1), (-1.0, right)) if 0 <= column < nx}
    solid = solid.copy()
    for column in sides.values():
        solid[column, foot:top] = True

    # Solids joined to the tank's outline share its stream function, which is zero.
    bodies, count = ndimage.label(np.pad(solid, 1, constant_values=True), structure=np.ones((3, 3)))
    outline, bodies = bodies[0, 0], bodies[1:-1, 1:-1]
    walls = {side: bodies[column, foot] for side, column in sides.items() if bodies[column, foot] != outline}
    if not walls or len(set(walls.values())) < len(walls):
        raise ModelError("the water has no way around the riser; leave at least one cell beside, above and below it")
    stream = np.zeros((nx + 1, nz + 1))
    for side, body in walls.items():
        stream[corners_of(bodies == body)] = side / len(walls)
    islands = [bodies == body for body in range(1, count + 1) if body != outline and body not in walls.values()]
    if len(walls) == 2:
        islands.append(np.isin(bodies, list(walls.values())))
    flow = steady_flow(solid, spacing, stream, 1 / reynolds, islands=islands)
    return Loop(solid, inside, flow.across, flow.up)
