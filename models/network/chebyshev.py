"""The coefficients of the second-order Runge-Kutta-Chebyshev method (Sommeijer, Shampine and Verwer 1998).

Its stable step grows with the square of its stages, which suits the fast, decaying modes of substrate and oxygen.
"""

from functools import cache

import numpy as np

from models.arrays import Floats

_MOST_STAGES = 64
USUAL_DAMPING = 2 / 13
STRONG_DAMPING = 10.0
"""As Verwer, Sommeijer and Hundsdorfer (2004) advise where there is advection too, such as a clarifier's settling.

It takes two fifths more stages, but fast modes die out within a step, and do not ring on.
"""


@cache
def stage_weights(damping: float) -> Floats:
    """For s stages, row [s, j] is: the weights of the last two stages, of the last and first slopes, and the time.

    Row [s, 0] begins with the largest stable product of the step and the fastest mode's rate.
    """
    weights = np.zeros((_MOST_STAGES + 1, _MOST_STAGES + 1, 5))
    for stages in range(2, _MOST_STAGES + 1):
        w0 = 1 + damping / stages**2
        t, d1, d2 = [1.0, w0], [0.0, 1.0], [0.0, 0.0]  # Chebyshev polynomials at w0, and two derivatives
        for _ in range(stages - 1):
            d2.append(4 * d1[-1] + 2 * w0 * d2[-1] - d2[-2])
            d1.append(2 * t[-1] + 2 * w0 * d1[-1] - d1[-2])
            t.append(2 * w0 * t[-1] - t[-2])
        w1 = d1[-1] / d2[-1]
        b = [d2[max(j, 2)] / d1[max(j, 2)] ** 2 for j in range(stages + 1)]
        weights[stages, 0, 0] = (1 + w0) / w1
        weights[stages, 1] = 1, 0, 0, b[1] * w1, b[1] * w1
        for j in range(2, stages + 1):
            last = 2 * w1 * b[j] / b[j - 1]
            first = -(1 - b[j - 1] * t[j - 1]) * last
            weights[stages, j] = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], last, first, w1 * d2[j] / d1[j]
    return weights
