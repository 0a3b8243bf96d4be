"""Random paths for an ensemble to follow."""

import math

import numpy as np

from models.arrays import Floats
from models.compiling import kernel


def paired_normals(random: np.random.Generator, *shape: int) -> Floats:
    """Standard normals whose second half of members mirrors the first, which keeps the median still."""
    half = random.standard_normal((*shape[:-1], (shape[-1] + 1) // 2))
    return np.concatenate([half, -half], axis=-1)[..., : shape[-1]]


def wandering(random: np.random.Generator, hours: Floats, memory: Floats, members: int) -> Floats:
    """(hours, series, members): Ornstein-Uhlenbeck paths from zero at `hours[0]`, whose variance tends to one.

    `memory` is each series' time constant, in hours.
    """
    paths = paired_normals(random, len(hours), len(memory), members)
    _remember(paths, np.exp(-np.diff(hours)[:, None] / memory))
    return paths


@kernel
def _remember(paths: Floats, kept: Floats) -> None:
    paths[0] = 0.0
    for at in range(len(kept)):
        for series in range(paths.shape[1]):
            old, new = kept[at, series], math.sqrt(1 - kept[at, series] ** 2)
            for member in range(paths.shape[2]):
                paths[at + 1, series, member] = old * paths[at, series, member] + new * paths[at + 1, series, member]
