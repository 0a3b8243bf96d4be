"""Moving the members of a forecast."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from models.arrays import Floats
from models.compiling import kernel
from models.lanes import WIDTH, above, gather, spread, store


@cache
def normal_scores(count: int) -> Floats:
    """Equally likely places in a normal distribution, on a scale that has its 5 and 95 % points at -1 and 1."""
    return np.asarray(ndtri((np.arange(count) + 0.5) / count) / ndtri(0.95))


def within(read: Floats, row: int, spans: Floats) -> Floats:
    """(times, members) that have a band, and keep their order at each time, so that each is still one course.

    They are a `row` of what was `read` (times, rows, members). The rows of `spans` are the band's median, and its
    widths below and above.
    """
    times, _, count = read.shape
    moved = np.empty((times, count))
    _place(np.ascontiguousarray(read), row, spans, normal_scores(count), np.empty((2, count + WIDTH)), moved)
    return moved


@kernel
def _place(read: Floats, row: int, spans: Floats, scores: Floats, room: Floats, moved: Floats) -> None:
    """A member's rank is the number of those that are lower, and of its equals that come before it."""
    times, rows, count = read.shape
    for at in range(times):
        for first in range(0, count, WIDTH):
            members = gather(read, (at * rows + row) * count + first, min(WIDTH, count - first), room)
            lower = spread(0.0)
            for other in range(count):
                lower = lower + above(members, read[at, row, other], 1.0, 0.0)
            store(room[0], first // WIDTH, lower)
            store(room[1], first // WIDTH, spread(0.0))
        median, down, up = spans[0, at], spans[1, at], spans[2, at]
        for one in range(count):
            rank = int(room[0, one])
            equals = room[1, rank]
            room[1, rank], score = equals + 1, scores[rank + int(equals)]
            moved[at, one] = median + score * (down if score < 0 else up)
