"""The influent's strengths in a live step, for which `Forcing`'s general forms take several times as long."""

import math

from models.arrays import Bools, Floats
from models.compiling import kernel
from models.ensemble.rows import get, put
from models.lanes import WIDTH, exp


@kernel
def usual_strengths(pattern: Floats, slow: Floats, usual: Floats) -> None:
    """Gives what is `usual` (1, measures): each measure's `pattern` times the mean `slow` part of its factor."""
    for at in range(len(slow)):
        usual[0, at] = pattern[at] * math.exp(slow[at])


@kernel
def loads(
    values: Floats,
    guessed: Bools,
    wet: float,
    factors: Floats,
    dilution: int,
    inputs: Floats,
    inflow: int,
    soft: Floats,
) -> None:
    """Fills the first rows of `soft` with each measure's load in kg/d, at the end of a step.

    The measures follow the flow among the `values` (2, series), and have the first `factors`. One that is `guessed`
    is thinned by the flow's excess `wet`, to the power of the factor at `dilution`. `inflow` is a row of the `inputs`.
    """
    flood = math.log1p(wet)
    for at in range(len(guessed)):
        for first in range(0, soft.shape[1], WIDTH):
            logarithm = get(factors, at, first) - get(factors, dilution, first) * (flood if guessed[at] else 0.0)
            put(soft, at, first, values[1, 1 + at] / 1000 * exp(logarithm) * get(inputs, inflow, first))
