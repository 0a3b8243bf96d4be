"""Many formulas over a few arrays, worked out in one compiled pass.

Formulas differ from plant to plant, so they are not compiled themselves: they become a table of steps, which one kernel
follows for a whole row of members at a time.
"""

from collections.abc import Sequence
from itertools import repeat

import numpy as np

from models.arrays import Floats, Ints
from models.compiling import inner, kernel
from models.ensemble.rows import scratch
from models.kinetics.expressions import Expression
from models.lanes import WIDTH, Lanes, exp, given, larger, load, log, smaller, spread, sqrt, store

# `given` is its first argument, or its second where the first is NaN.
_OPERATIONS = ("constant", "read", "*", "+", "-", "max", "min", "exp", "/", "given", "log", "sqrt", "**")
_CONSTANT, _READ, _TIMES, _PLUS, _MINUS, _MAX, _MIN, _EXP, _OVER, _GIVEN, _LOG, _SQRT, _POWER = range(len(_OPERATIONS))
_SOURCES = 4  # arrays that the kernel always takes, so that it is compiled only once
_UNUSED = np.zeros((1, 0, 1))
_BATCH = 8 * WIDTH  # members at a time, so that the room for them stays in the processor's cache
_SLOTS = 128  # Room comes in multiples of so many slots, so that most programs share theirs.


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
                    a, b = parts[0], parts[-1]
                    steps.append((_OPERATIONS.index(formula[0]), a, b, steps[a][-1] | steps[b][-1]))
                elif isinstance(formula, str):
                    steps.append((_READ, *places[formula], 1 << places[formula][0]))
                else:
                    steps.append((_CONSTANT, 0, 0, 0))
                slots[formula] = len(slots)
            return slots[formula]

        self._results = np.array([slot_of(formula) for formula in formulas], np.int64)
        self._steps = np.array(steps, np.int64).reshape(-1, 4)
        self._constants = np.array([0.0 if isinstance(each, tuple | str) else each for each in slots], float)
        self._room = len(slots) + -len(slots) % _SLOTS, _BATCH

    def __call__(self, times: int, members: int, *arrays: Floats) -> Floats:
        """(times, formulas, members). Each array is (times, its rows, members), or has just one time or one member."""
        results = np.empty((times, len(self._results), members))
        self.fill(results, *map(np.ascontiguousarray, arrays, repeat(float)))
        return results

    def fill(
        self, results: Floats, a: Floats = _UNUSED, b: Floats = _UNUSED, c: Floats = _UNUSED, d: Floats = _UNUSED
    ) -> None:
        """The same from contiguous arrays of floats, into the first rows of `results`."""
        if not _follow(self._steps, self._constants, self._results, a, b, c, d, scratch(self._room)[0], results):
            raise ValueError("an array lacks a row, or has other times or members than the rest")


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
    steps: Ints, constants: Floats, wanted: Ints, first: Floats, second: Floats, third: Floats, fourth: Floats,
    room: Floats, results: Floats,
) -> bool:  # fmt: skip
    """Each step fills its own slot of the `room`. False where an array has the wrong shape.

    A step is its operation, two slots to work on or else an array and its row, and a bit for each array that it rests
    on. One that rests only on arrays with a single time is worked out once.
    """
    sources, times, members, timed = (first, second, third, fourth), len(results), results.shape[2], 0
    if len(wanted) > results.shape[1]:
        return False
    for at in range(_SOURCES):
        timed |= (len(sources[at]) > 1) << at
    for start in range(0, members, _BATCH):
        count = min(members - start, _BATCH)
        blocks, stride = (count + WIDTH - 1) // WIDTH, _BATCH // WIDTH
        for time in range(times):
            for slot in range(len(steps)):
                operation, a, b, number = steps[slot, 0], steps[slot, 1], steps[slot, 2], constants[slot]
                if time and not steps[slot, 3] & timed:
                    continue
                if operation > _READ:
                    for block in range(blocks):
                        value = _applied(operation, load(room, a * stride + block), load(room, b * stride + block))
                        store(room, slot * stride + block, value)
                    continue
                if operation == _READ:
                    source = sources[a]
                    if b >= source.shape[1] or 1 != len(source) != times or 1 != source.shape[2] != members:
                        return False
                    if source.shape[2] > 1:
                        _copy(source[time, b, start:], room[slot], count)
                        continue
                    number = source[time, b, 0]
                for block in range(blocks):
                    store(room, slot * stride + block, spread(number))
            for at in range(len(wanted)):
                _copy(room[wanted[at]], results[time, at, start:], count)
    return True
