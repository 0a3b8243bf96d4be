"""The influent's usual strengths, by which a spill is told from sewage."""

import math

from models.arrays import Floats
from models.compiling import kernel


@kernel
def scale_pattern(pattern: Floats, first: int, slow: Floats, usual: Floats) -> None:
    """Gives what is `usual` (times, measures): the `pattern` from its `first` measure on, by their `slow` factors."""
    for at in range(usual.shape[1]):
        factor = math.exp(slow[at])
        for time in range(len(usual)):
            usual[time, at] = pattern[time, first + at] * factor
