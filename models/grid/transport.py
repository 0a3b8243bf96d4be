"""Carrying and mixing on a mesh: conservative, never negative, and stable for any flow and diffusivity.

Substeps are short enough for all but the fastest cells to be explicit and second order. Jets, and whole tanks once
the substeps reach their cap, pass the excess on implicitly at first order. Diffusion is solved line by line, by
Crank-Nicolson as far as that stays positive.
"""

import math

import numpy as np

from models.arrays import Floats
from models.grid import sweeps
from models.grid.flow import Flow
from models.grid.mesh import Mesh
from models.lanes import WIDTH, aligned

_COURANT = 0.9
_EXPLICIT_SHARE = 0.9  # of the cells


class Transport:
    """One span of time under one flow. `diffusivity`, in m2/d, broadcasts to `[axis, cell]`."""

    def __init__(
        self, mesh: Mesh, flow: Flow, diffusivity: float | Floats, days: float, most_substeps: int = 12
    ) -> None:
        self.mesh, self.flow = mesh, flow
        turnover = flow.leaving(mesh) / mesh.cell_volume
        wanted = days * float(np.quantile(turnover, _EXPLICIT_SHARE)) / _COURANT
        self.substeps = 2 * math.ceil(min(max(wanted, 1), most_substeps) / 2)
        self._scale = scale = days / self.substeps / mesh.cell_volume
        near = mesh.neighbours
        own = np.arange(mesh.cells)
        out = np.empty(near.shape)
        exchange = mesh.conductance(diffusivity) * scale
        lines = np.zeros((len(exchange), mesh.cells, 5))
        for axis, faces in enumerate(flow.faces):
            below = near[:, 2 * axis]
            out[:, 2 * axis] = np.maximum(-faces[below], 0) * (below != own) * scale
            out[:, 2 * axis + 1] = np.maximum(faces, 0) * scale
            lines[axis, :, 0] = np.minimum(exchange[axis] / 2, 0.5)
            lines[axis, :, 1] = exchange[axis] - lines[axis, :, 0]
        sweeps.factorise_lines(near, lines)
        explicit = _COURANT / np.maximum(turnover * days / self.substeps, _COURANT)
        order = np.zeros(int((explicit < 1).sum()), np.int64)
        loops = sweeps.downstream_order(near, out, explicit, order, np.zeros_like(order), np.zeros_like(own))
        self._plan = sweeps.Plan(near, out, flow.outflow * scale, explicit, order, loops > 0, lines)
        self._fed_cells = np.flatnonzero(flow.inflow.any(axis=0))
        self._room, self._sent = aligned(mesh.cells + 3, WIDTH), aligned(mesh.cells + 3, WIDTH)

    def advance(self, field: Floats, feeds: Floats) -> Floats:
        """Changes `field[substance, cell]` in place, given `feeds[inlet, substance]`. Gives the grams that left."""
        count = len(field)
        width = count + -count % WIDTH
        by_cell = aligned(self.mesh.cells, width)
        by_cell[:, :count] = field.T
        fed = np.zeros((len(self._fed_cells), width))
        fed[:, :count] = self.flow.inflow[:, self._fed_cells].T @ feeds * self._scale
        left = np.zeros(width)
        sweeps.transport(self._plan, by_cell, self._fed_cells, fed, self.substeps, self._room, self._sent, left)
        field[:] = by_cell[:, :count].T
        return left[:count] * self.mesh.cell_volume
