"""Array types, and operations for which numpy's own wrappers cost more than the work on small arrays."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from struct import Struct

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


def writer(array: Floats) -> Callable[..., None]:
    """Gives a function that fills this contiguous `array` with its arguments, of which there must be just enough."""
    return partial(Struct(f"{array.size}d").pack_into, array.data, 0)


Layout = list[tuple[tuple[int, ...], np.dtype]]


def packer(arrays: Sequence[np.ndarray]) -> tuple[Callable[[], bytes], Layout]:
    """Gives a function that copies these contiguous `arrays` in one go, and the layout for `unpacked`."""
    return partial(b"".join, [each.data for each in arrays]), [(each.shape, each.dtype) for each in arrays]


def unpacked(packed: bytes, layout: Layout) -> Iterator[np.ndarray]:
    """The arrays as they were when they were `packed`."""
    start = 0
    for shape, kind in layout:
        array = np.ndarray(shape, kind, packed, start).copy()
        start += array.nbytes
        yield array
