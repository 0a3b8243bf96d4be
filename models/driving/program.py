"""Many formulas over a few arrays, worked out in one compiled pass.

Formulas differ from plant to plant, so they are not compiled themselves: they become a table of steps, which one kernel
follows for a whole row of members at a time.
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import inner, kernel
from models.kinetics.expressions import Expression
from models.lanes import WIDTH, Lanes, exp, given, larger, load, log, smaller, spread, sqrt, store

# `given` is its first argument, or its second where the first is NaN.
_OPERATIONS = ("read", "*", "+", "-", "max", "min", "exp", "/", "given", "log", "sqrt", "**")
_READ, _TIMES, _PLUS, _MINUS, _MAX, _MIN, _EXP, _OVER, _GIVEN, _LOG, _SQRT, _POWER = range(len(_OPERATIONS))
_SOURCES = 4  # arrays that the kernel always takes, so that it is compiled only once


class Program:
    """The `formulas` are in terms of `names`, which has the names of the rows of each of up to four arrays.

    Parts that formulas share are worked out once. It keeps nothing between calls, so threads may share it.
    """

    def __init__(self, formulas: Sequence[Expression], names: Sequence[Sequence[str]]) -> None:
        places = {name: (source, row) for source, rows in enumerate(names) for row, name in enumerate(rows)}
        slots: dict[Expression, int] = {}
        steps: list[tuple[int, ...]] = []

        def slot_of(formula: Expression) -> int:
            if formula not in slots:
                if isinstance(formula, tuple):
                    parts = [slot_of(part) for part in formula[1:]]
                    steps.append((len(slots), _OPERATIONS.index(formula[0]), parts[0], parts[-1]))
                elif isinstance(formula, str):
                    steps.append((len(slots), _READ, *places[formula]))
                slots[formula] = len(slots)
            return slots[formula]

        self._results = np.array([slot_of(formula) for formula in formulas], np.int64)
        self._steps = np.array(steps, np.int64).reshape(-1, 4)
        self._constants = np.array([0.0 if isinstance(each, tuple | str) else each for each in slots], float)

    def __call__(self, times: int, members: int, *arrays: Floats) -> Floats:
        """(times, formulas, members). Each array is (times, its rows, members), or has just one time or one member."""
        sources = [np.ascontiguousarray(each, float) for each in arrays]
        sources += sources[:1] * (_SOURCES - len(sources))
        room = np.empty((len(self._constants), members + -members % WIDTH))
        results = np.empty((times, len(self._results), members))
        if not _follow(self._steps, self._constants, self._results, tuple(sources), room, results):
            raise ValueError("an array lacks a row, or has other times or members than the rest")
        return results


@inner
def _applied(operation: int, a: Lanes, b: Lanes) -> Lanes:
    if operation == _TIMES:
        return a * b
    if operation == _PLUS:
        return a + b
    if operation == _MINUS:
        return a - b
    if operation == _MAX:
        return larger(a, b)
    if operation == _MIN:
        return smaller(a, b)
    if operation == _EXP:
        return exp(a)
    if operation == _OVER:
        return a / b
    if operation == _GIVEN:
        return given(a, b)
    if operation == _LOG:
        return log(a)
    return sqrt(a) if operation == _SQRT else a**b


@inner
def _copy(source: Floats, target: Floats, count: int) -> None:
    for block in range(count // WIDTH):
        store(target, block, load(source, block))
    for at in range(count - count % WIDTH, count):
        target[at] = source[at]


@kernel
def _follow(
    steps: Ints, constants: Floats, wanted: Ints, sources: tuple[Floats, ...], room: Floats, results: Floats
) -> bool:
    """Each step is its slot in `room`, its operation, and two slots to work on, or else an array and its row.

    False where an array has the wrong shape.
    """
    times, members, blocks = len(results), results.shape[2], room.shape[1] // WIDTH
    for at in range(len(room) * blocks):
        store(room, at, spread(constants[at // blocks]))
    for time in range(times):
        for step in range(len(steps)):
            slot, operation, a, b = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
            if operation != _READ:
                for block in range(blocks):
                    value = _applied(operation, load(room, a * blocks + block), load(room, b * blocks + block))
                    store(room, slot * blocks + block, value)
                continue
            source = sources[a]
            if b >= source.shape[1] or 1 != len(source) != times or 1 != source.shape[2] != members:
                return False
            row = source[min(time, len(source) - 1), b]
            if len(row) == 1:
                for block in range(blocks):
                    store(room, slot * blocks + block, spread(row[0]))
            else:
                _copy(row, room[slot], members)
        for at in range(len(wanted)):
            _copy(room[wanted[at]], results[time, at], members)
    return True
