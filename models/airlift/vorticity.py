"""Steady two-dimensional Navier-Stokes flow in stream function and vorticity, on a grid with solid cells.

Both live on the cells' corners, so the flow through a face is the difference of the stream function at its ends, and
every cell's flows sum to zero exactly. With x across and z up, u = d(stream)/dz and w = -d(stream)/dx.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from models.arrays import Bools, Floats
from models.errors import ModelError

_MOST_ITERATIONS = 12
_SHORTEST_STRIDE = 2e-3


@dataclass(frozen=True)
class Flow:
    """`stream` is indexed [x, z] by corner. Flows are for one metre of breadth, in the stream function's unit."""

    stream: Floats
    spacing: tuple[float, float]

    @property
    def across(self) -> Floats:
        """The flow through each upright face, [nx + 1, nz]."""
        return np.diff(self.stream, axis=1)

    @property
    def up(self) -> Floats:
        """The flow through each level face, [nx, nz + 1]."""
        return -np.diff(self.stream, axis=0)

    @property
    def velocity(self) -> Floats:
        """The velocity at each cell's centre, [direction, nx, nz]."""
        dx, dz = self.spacing
        across, up = self.across / dz, self.up / dx
        return np.stack([across[1:] + across[:-1], up[:, 1:] + up[:, :-1]]) / 2


def corners_of(cells: Bools) -> Bools:
    """The corners that touch any of these cells."""
    padded = np.pad(cells, 1)
    return padded[1:, 1:] | padded[1:, :-1] | padded[:-1, 1:] | padded[:-1, :-1]


def steady_flow(
    solid: Bools,
    spacing: tuple[float, float],
    wall_stream: Floats,
    viscosity: float,
    *,
    islands: Sequence[Bools] = (),
    lid_speed: float | None = None,
) -> Flow:
    """The flow for the stream function that `wall_stream` gives on the tank's outline and on solid cells.

    Water sticks to walls. The top is a free surface, or a lid that slides at `lid_speed`. Each of `islands` marks
    solid cells whose stream function is known only up to a constant: the solver finds how the flow parts around them.
    """
    mesh = _Mesh(solid, spacing)
    unknowns = mesh.unknowns(islands)
    balance = (mesh.difference @ unknowns).T
    curl, lid_vorticity = mesh.vorticity(lid_speed)
    stream = np.where(mesh.on_wall, wall_stream, 0.0).ravel()
    scale = float(np.ptp(stream)) + abs(lid_speed or 0.0) * spacing[1] * solid.shape[1]
    diffusion = viscosity * mesh.conductance

    def newton(stream: Floats, inertia: float, tolerance: float) -> Floats | None:
        """The solution with this share of the water's inertia, or None if the steps stop shrinking."""
        last = np.inf
        for _ in range(_MOST_ITERATIONS):
            vorticity = curl @ stream + lid_vorticity
            carried = inertia * (mesh.dual_flow @ stream)
            # Central differences where a cell's Peclet number is small, tending smoothly to upwind where it is large.
            spread = np.hypot(diffusion, carried / 2)
            flux = sparse.diags_array(carried) @ mesh.mean - sparse.diags_array(spread) @ mesh.difference
            by_flow = mesh.mean @ vorticity - carried / (4 * spread) * (mesh.difference @ vorticity)
            slope = flux @ curl + sparse.diags_array(inertia * by_flow) @ mesh.dual_flow
            step = unknowns @ spsolve(sparse.csc_array(balance @ slope @ unknowns), -(balance @ (flux @ vorticity)))
            size = float(np.abs(step).max())
            if not size < last:
                return None
            stream, last = stream + step, size
            if size <= tolerance * scale:
                return stream
        return None

    # From creeping flow, which is linear, inertia is added in strides that Newton's method can follow.
    reached, inertia, stride = 0.0, 0.0, 0.25
    while stride > _SHORTEST_STRIDE:
        solved = newton(stream, inertia, 1e-9 if inertia == 1 else 1e-2)
        if solved is None:
            stride /= 3
        elif inertia == 1:
            return Flow(solved.reshape(wall_stream.shape), spacing)
        else:
            stream, reached, stride = solved, inertia, stride * 1.5
        inertia = min(reached + stride, 1.0)
    raise ModelError("the flow field does not settle; lower its Reynolds number, or widen the narrowest passage")


class _Mesh:
    """Operators from corners to the edges that join them. Edges with no water on either side are left out."""

    def __init__(self, solid: Bools, spacing: tuple[float, float]) -> None:
        nx, nz = solid.shape
        dx, dz = spacing
        self.dx = dx
        self.on_wall = corners_of(np.pad(solid, 1, constant_values=True))[1:-1, 1:-1]
        water = np.pad(~solid, 1).astype(np.float64)
        self.wet_area = (water[1:, 1:] + water[1:, :-1] + water[:-1, 1:] + water[:-1, :-1]) * dx * dz / 4
        self.wet_top = (water[1:, -2] + water[:-1, -2]) / 2
        level = (water[1:-1, 1:] + water[1:-1, :-1]) / 2 * dz / dx
        upright = (water[1:, 1:-1] + water[:-1, 1:-1]) / 2 * dx / dz
        conductance = np.concatenate([level.ravel(), upright.ravel()])
        wet = conductance > 0
        self.conductance = conductance[wet]

        def on_edges(level: sparse.sparray, upright: sparse.sparray) -> sparse.csr_array:
            return sparse.csr_array(sparse.vstack([level, upright]))[wet]

        same_x, same_z = sparse.eye_array(nx + 1), sparse.eye_array(nz + 1)
        self.difference = on_edges(sparse.kron(_step(nx), same_z), sparse.kron(same_x, _step(nz)))
        self.mean = abs(self.difference) / 2
        # The flow along an edge passes between the centres of the two cells beside it.
        self.dual_flow = on_edges(
            sparse.kron(abs(_step(nx)) / 2, _central(nz)), -sparse.kron(_central(nx), abs(_step(nz)) / 2)
        )

    def unknowns(self, islands: Sequence[Bools]) -> sparse.csr_array:
        """Spreads one unknown to each free corner, and one to all corners of each island.

        An island's summed balance says that no vorticity leaves it: the pressure is the same after a trip around it.
        """
        number = np.full(self.on_wall.shape, -1)
        free = int((~self.on_wall).sum())
        number[~self.on_wall] = np.arange(free)
        for count, island in enumerate(islands):
            number[corners_of(island)] = free + count
        corners = np.flatnonzero(number >= 0)
        entries = (np.ones(corners.size), (corners, number.ravel()[corners]))
        return sparse.csr_array(entries, shape=(number.size, free + len(islands)))

    def vorticity(self, lid_speed: float | None) -> tuple[sparse.csr_array, Floats]:
        """Vorticity as a matrix on the stream function, and the lid's part. On a wall this is Thom's formula."""
        per_area = np.divide(1.0, self.wet_area, out=np.zeros_like(self.wet_area), where=self.wet_area > 0)
        from_lid = np.zeros_like(per_area)
        if lid_speed is None:
            per_area[:, -1] = 0.0
        else:
            from_lid[:, -1] = -lid_speed * self.dx * self.wet_top * per_area[:, -1]
        circulation = self.difference.T @ sparse.diags_array(self.conductance) @ self.difference
        return sparse.csr_array(sparse.diags_array(per_area.ravel()) @ circulation), from_lid.ravel()


def _step(cells: int) -> sparse.sparray:
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(cells, cells + 1))


def _central(cells: int) -> sparse.sparray:
    return sparse.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(cells + 1, cells + 1))
