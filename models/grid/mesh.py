"""A box cut into equal cells, some of them solid, and the faces that join the rest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from models.arrays import Bools, Floats, Ints

Region = tuple[tuple[float, float], ...]
"""A box in metres: its low and high end along each axis. Equal ends make it a plane, a line or a point."""


def point(position: tuple[float, ...]) -> Region:
    return tuple((place, place) for place in position)


@dataclass(frozen=True, eq=False)
class Mesh:
    """The water of a tank. Only water cells are numbered, in C order.

    A face belongs to the cell on its low side, so whatever lives on faces is indexed `[axis, cell]`.
    `barred[axis]` marks the cells that have a thin wall on their high side. `volume` is that of all the water, so
    a direction that the grid leaves out needs no size.
    """

    size: tuple[float, ...]
    water: Bools
    barred: Bools
    volume: float

    @classmethod
    def box(cls, size: tuple[float, ...], shape: tuple[int, ...], volume: float | None = None) -> "Mesh":
        """A tank with nothing in it; one metre thick in any direction left out, unless its volume is given."""
        barred = np.zeros((len(shape), *shape), dtype=bool)
        return cls(size, np.ones(shape, dtype=bool), barred, float(np.prod(size)) if volume is None else volume)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.water.shape

    @cached_property
    def cells(self) -> int:
        return int(self.water.sum())

    @property
    def cell_volume(self) -> float:
        return self.volume / self.cells

    @cached_property
    def spacing(self) -> Floats:
        return np.divide(self.size, self.shape)

    @cached_property
    def centres(self) -> Floats:
        """`[axis, cell]`, in metres."""
        return (np.array(np.nonzero(self.water)) + 0.5) * self.spacing[:, None]

    @cached_property
    def numbers(self) -> Ints:
        """Each cell's number in its place on the grid; -1 where solid."""
        numbers = np.full(self.shape, -1, dtype=np.int64)
        numbers[self.water] = np.arange(self.cells)
        return numbers

    @cached_property
    def beyond(self) -> Ints:
        """The cell across each face; -1 at a wall."""
        beyond = []
        for axis in range(self.water.ndim):
            shifted = np.roll(self.numbers, -1, axis)
            np.moveaxis(shifted, axis, 0)[-1] = -1
            shifted[self.barred[axis]] = -1
            beyond.append(shifted[self.water])
        return np.array(beyond)

    @cached_property
    def open(self) -> Bools:
        """The faces that water can pass."""
        return self.beyond >= 0

    @cached_property
    def neighbours(self) -> Ints:
        """`[cell, 2 axis + side]`: the cell below (side 0) and above along each axis; the cell itself at a wall."""
        own = np.arange(self.cells)
        near = np.repeat(own[:, None], 2 * len(self.beyond), axis=1)
        for axis, (beyond, is_open) in enumerate(zip(self.beyond, self.open, strict=True)):
            near[is_open, 2 * axis + 1] = beyond[is_open]
            near[beyond[is_open], 2 * axis] = own[is_open]
        return near

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The cells on the low and the high side of each open face."""
        return np.nonzero(self.open)[1], self.beyond[self.open]

    def conductance(self, diffusivity: float | Floats) -> Floats:
        """What diffusion exchanges across each face, in m3/d, for m2/d that broadcast to `[axis, cell]`."""
        by_cell = np.broadcast_to(diffusivity, self.beyond.shape)
        by_face = (by_cell + np.take_along_axis(by_cell, self.beyond, axis=1)) / 2
        return np.where(self.open, by_face * self.cell_volume / self.spacing[:, None] ** 2, 0.0)

    def loss_matrix(self, forward: Floats, backward: Floats) -> sparse.csc_array:
        """The matrix of each cell's net loss, when each face carries forward * c[low] - backward * c[high]."""
        low, high = self.pairs
        up, down = forward[self.open], backward[self.open]
        places = np.concatenate([low, high, high, low]), np.concatenate([low, low, high, high])
        return sparse.csc_array((np.concatenate([up, -up, down, -down]), places), shape=(self.cells, self.cells))

    def gather(self, on_faces: Floats) -> Floats:
        """For each cell, the sum over the faces on its low sides."""
        return np.bincount(self.pairs[1], on_faces[self.open], self.cells).astype(np.float64)

    def share_in(self, region: Region) -> Floats:
        """The share of each cell that lies in a region. Where the region is flat, it takes the cell that holds it."""
        share = np.ones(())
        for (low, high), count, width in zip(region, self.shape, self.spacing, strict=True):
            if high > low:
                edges = np.arange(count + 1)
                along: Floats = np.diff(np.clip(edges, low / width, high / width))
                along[along < 1e-9 * along.max()] = 0.0  # Rounding must not leak a region through a wall.
            else:
                along = np.zeros(count)
                along[min(int(low / width), count - 1)] = 1.0
            share = np.multiply.outer(share, along)
        return share[self.water]

    def nearest(self, position: tuple[float, ...]) -> int:
        return int(np.argmin(((self.centres - np.array(position)[:, None]) ** 2).sum(axis=0)))

    def spread(self, values: Floats) -> Floats:
        """Values by cell in their places on the grid, with NaN where solid."""
        placed = np.full((*values.shape[:-1], *self.shape), np.nan)
        placed[..., self.water] = values
        return placed

    def from_staggered(self, by_axis: list[Floats]) -> Floats:
        """Face values from arrays that each have one more entry than the grid along their own axis."""
        return np.array([np.delete(faces, 0, axis)[self.water] for axis, faces in enumerate(by_axis)])

    def with_wall(self, region: Region) -> "Mesh":
        """The same tank with one more wall. One thinner than a cell closes the nearest faces and takes no room."""
        thickness = np.array([high - low for low, high in region]) / self.spacing
        thinnest = int(np.argmin(thickness))
        thin = thickness[thinnest] < 1 - 1e-9
        covered = np.ones((), dtype=bool)
        for axis, (low, high) in enumerate(region):
            count, width = self.shape[axis], self.spacing[axis]
            centres = (np.arange(count) + 0.5) * width
            if thin and axis == thinnest:
                along = np.arange(1, count + 1) == np.clip(round((low + high) / 2 / width), 1, count - 1)
            else:
                along = (centres >= low) & (centres < high)
            covered = np.logical_and.outer(covered, along)
        if not thin:
            return replace(self, water=self.water & ~covered)
        barred = self.barred.copy()
        barred[thinnest] |= covered
        return replace(self, barred=barred)

    def part(self, kept: Bools) -> "Mesh":
        """Only the cells that are kept, walled off from the rest."""
        water = np.zeros(self.shape, dtype=bool)
        water[self.water] = kept
        return replace(self, water=water, volume=self.cell_volume * int(kept.sum()))
