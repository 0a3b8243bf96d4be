"""Random paths for an ensemble to follow."""

import numpy as np

from models.arrays import Floats


def paired_normals(random: np.random.Generator, *shape: int) -> Floats:
    """Standard normals whose second half of members mirrors the first, which keeps the median still."""
    half = random.standard_normal((*shape[:-1], (shape[-1] + 1) // 2))
    return np.concatenate([half, -half], axis=-1)[..., : shape[-1]]


def wandering(random: np.random.Generator, hours: Floats, memory: Floats, members: int) -> Floats:
    """(hours, series, members): Ornstein-Uhlenbeck paths from zero at `hours[0]`, whose variance tends to one.

    `memory` is each series' time constant, in hours.
    """
    kept = np.exp(-np.diff(hours)[:, None] / memory)[..., None]
    paths = paired_normals(random, len(hours), len(memory), members)
    paths[0] = 0
    paths[1:] *= np.sqrt(1 - kept**2)
    for at in range(1, len(hours) - 1):
        paths[at + 1] += kept[at] * paths[at]
    return paths
