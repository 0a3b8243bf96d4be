"""Moving the members of a forecast."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from models.arrays import Floats, Ints
from models.compiling import kernel


@cache
def normal_scores(count: int) -> Floats:
    """Equally likely places in a normal distribution, on a scale that has its 5 and 95 % points at -1 and 1."""
    return np.asarray(ndtri((np.arange(count) + 0.5) / count) / ndtri(0.95))


def within(members: Floats, spans: Floats) -> Floats:
    """(times, members) that have a band, and keep their order at each time, so that each is still one course.

    The rows of `spans` are the band's median, and its widths below and above.
    """
    moved = np.array(members, float, order="C")
    _place(moved, spans, normal_scores(moved.shape[1]), np.empty(moved.shape[1], np.int64))
    return moved


@kernel
def _place(members: Floats, spans: Floats, scores: Floats, ranks: Ints) -> None:
    for at in range(len(members)):
        row = members[at]
        for one in range(len(row)):
            rank = 0
            for other in range(len(row)):
                rank += (row[other] < row[one]) | ((row[other] == row[one]) & (other < one))
            ranks[one] = rank
        for one in range(len(row)):
            score = scores[ranks[one]]
            row[one] = spans[0, at] + score * spans[1 if score < 0 else 2, at]
