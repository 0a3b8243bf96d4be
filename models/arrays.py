"""Array types, and two operations for which numpy's own wrappers cost more than the work on small arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def averaged(members: Floats) -> Floats:
    """The mean over the last axis."""
    mean: Floats = np.add.reduce(members, -1) / members.shape[-1]
    return mean


def clipped(values: Floats, low: Floats | float, high: Floats | float, out: Floats | None = None) -> Floats:
    result: Floats = np.minimum(np.maximum(values, low), high, out=out)
    return result
