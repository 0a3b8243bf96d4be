"""Paths for an ensemble to follow, as (times, rows, members). A row's `memory` is its time constant, in hours."""

import math
from typing import TypeAlias

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import kernel
from models.ensemble.noise import draw_normals

_NEXT_KEY = 6364136223846793005  # Knuth's multiplier, which takes a key far from those of other times and purposes


class Normals:
    """Standard normals by a `key`. A forecast's take far less time this way than from a generator of numpy's."""

    def __init__(self, key: int) -> None:
        self._key = key

    def standard_normal(self, shape: tuple[int, ...]) -> Floats:
        self._key, drawn = (self._key * _NEXT_KEY + 1) % 2**63, np.empty(shape)
        draw_normals(self._key, drawn.reshape(1, -1))
        return drawn


Random: TypeAlias = "Normals | np.random.Generator"


def paired_normals(random: Random, *shape: int) -> Floats:
    """Standard normals whose second half of members mirrors the first, which keeps the median still."""
    half = random.standard_normal((*shape[:-1], (shape[-1] + 1) // 2))
    return np.concatenate([half, -half], axis=-1)[..., : shape[-1]]


def add_wandering(random: Random, hours: Floats, memory: Floats, sizes: Floats, paths: Floats) -> None:
    """Adds Ornstein-Uhlenbeck paths from zero at `hours[0]`, whose deviation tends to `sizes` (times or 1, rows).

    The second half of the members mirrors the first. A row whose last size is zero is left as it is.
    """
    times, rows, members = paths.shape
    half = (members + 1) // 2
    _wander(random.standard_normal((times * rows * half,)), hours, memory, sizes, np.zeros((rows, half)), paths)


@kernel
def _wander(kicks: Floats, hours: Floats, memory: Floats, sizes: Floats, now: Floats, paths: Floats) -> None:
    rows, half = len(now), now.shape[1]
    for row in range(rows):
        span, old, new = -1.0, 0.0, 0.0
        for at in range(1, len(hours) if sizes[len(sizes) - 1, row] else 0):
            if abs(hours[at] - hours[at - 1] - span) > 1e-6:
                span = hours[at] - hours[at - 1]
                old = math.exp(-span / memory[row])
                new = math.sqrt(1 - old * old)
            size, first = sizes[min(at, len(sizes) - 1), row], (at * rows + row) * half
            for member in range(half):
                value = old * now[row, member] + new * kicks[first + member]
                now[row, member] = value
                paths[at, row, member] += size * value
                if half + member < paths.shape[2]:
                    paths[at, row, half + member] -= size * value


@kernel
def fade(hours: Floats, holds: float, memory: Floats, slow: Floats, fast: Floats, paths: Floats) -> None:
    """Fills `paths` with the `slow` parts (rows, members) and the `fast` ones, which fade after so many hours."""
    for at in range(len(hours)):
        fading = hours[at] - hours[0] - holds
        for row in range(len(slow)):
            left = math.exp(-fading / memory[row]) if fading > 0 else 1.0
            for member in range(slow.shape[1]):
                paths[at, row, member] = slow[row, member] + left * fast[row, member]


@kernel
def add_pushes(hours: Floats, memory: Floats, rows: Ints, rates: Floats, paths: Floats) -> None:
    """Moves some `rows` of all members by `rates` (intervals, those rows) an hour. What has been added fades."""
    for column in range(len(rows)):
        row, pushed = rows[column], 0.0
        for at in range(1, len(hours)):
            span = hours[at] - hours[at - 1]
            pushed = pushed * math.exp(-span / memory[row]) + span * rates[at - 1, column]
            for member in range(paths.shape[2]):
                paths[at, row, member] += pushed


@kernel
def mirror(members: Floats, concentrations: int, few: Floats) -> None:
    """Fills `few` with the first `members`, and then with their mirror images about the mean of all.

    A small ensemble's are repeated. The first rows are `concentrations`, which stay at or above zero.
    """
    count, half = members.shape[1], (few.shape[1] + 1) // 2
    for row in range(len(members)):
        total, least = 0.0, 0.0 if row < concentrations else -math.inf
        for member in range(count):
            total += members[row, member]
        for member in range(few.shape[1]):
            at = member if member < half else member - half
            value = members[row, at if at < count else at % count]
            few[row, member] = max(value if member < half else 2 * total / count - value, least)


@kernel
def follow_pattern(
    pattern: Floats, departure: Floats, dilution: Floats, wet: Floats, held: Floats, paths: Floats
) -> None:
    """Fills the first rows from their `pattern` (times, rows) and each member's relative `departure` from it.

    The inflow's excess, `wet` (times, members), thins each by the power `dilution`. The other rows keep what is `held`.
    """
    for at in range(len(paths)):
        for row in range(paths.shape[1]):
            if row >= len(dilution):
                for member in range(paths.shape[2]):
                    paths[at, row, member] = held[row]
                continue
            usual = pattern[at, row]
            for member in range(paths.shape[2]):
                paths[at, row, member] = usual * max(1 + departure[at, row, member], 0.0)
            for member in range(paths.shape[2] if dilution[row] else 0):
                if wet[at, member]:
                    paths[at, row, member] *= (1 + wet[at, member]) ** -dilution[row]
