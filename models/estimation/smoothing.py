"""Fitting constants to a window: the ensemble smoother with multiple data assimilation (ES-MDA)."""

import math
from collections.abc import Callable

import numpy as np

from models.arrays import Floats


def smoothed(prior: Floats, innovations: Callable[[Floats], Floats], passes: int) -> Floats:
    """The ensemble `prior` (constants, members), moved towards the data in so many equal `passes`.

    `innovations` runs an ensemble, and gives (data, members): the data less what each member makes of them, in standard
    deviations. The update is the filter's deterministic one, solved among the members since the data are many.
    """
    members, count = prior, prior.shape[1]
    identity = np.eye(count)
    centring = identity - 1 / count  # From the right, it takes each row's mean away.
    for _ in range(passes):
        d = innovations(members)
        products = centring.dot(d.T.dot(d)) / (passes * (count - 1))
        if not math.isfinite(products[0].sum()):
            break
        spread = products.dot(centring)
        members = members + members.dot(centring).dot(np.linalg.solve(spread + identity, spread / 2 - products))
    return members
