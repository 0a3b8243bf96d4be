"""Fields in VTK's legacy text format, which ParaView opens."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def write_vtk(
    path: Path,
    axes: Sequence[str],
    size: Sequence[float],
    values: Mapping[str, NDArray[np.float64]],
    velocity: NDArray[np.float64],
) -> None:
    """Arrays are indexed by `axes`, some of x, y and z. Solid cells are NaN; they are written as zero, and marked."""
    counts = dict(zip(axes, velocity.shape[1:], strict=True))
    extents = dict(zip(axes, size, strict=True))
    arrays = {**values, "water": np.isfinite(velocity[0]).astype(np.float64)}
    arrows = [velocity[axes.index(axis)] if axis in axes else np.zeros(velocity.shape[1:]) for axis in "xyz"]
    with path.open("w", encoding="ascii") as file:
        file.write("# vtk DataFile Version 3.0\naerotwin field\nASCII\nDATASET STRUCTURED_POINTS\n")
        file.write(f"DIMENSIONS {' '.join(str(counts.get(axis, 0) + 1) for axis in 'xyz')}\nORIGIN 0 0 0\n")
        file.write(f"SPACING {' '.join(str(extents.get(axis, 1) / counts.get(axis, 1)) for axis in 'xyz')}\n")
        file.write(f"CELL_DATA {velocity[0].size}\n")
        for name, array in arrays.items():
            file.write(f"SCALARS {name} double 1\nLOOKUP_TABLE default\n")
            np.savetxt(file, np.nan_to_num(array).ravel(order="F"), "%.6g")
        file.write("VECTORS velocity double\n")
        np.savetxt(file, np.column_stack([np.nan_to_num(arrow).ravel(order="F") for arrow in arrows]), "%.6g")
