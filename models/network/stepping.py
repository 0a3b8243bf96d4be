"""Kernels that take one block of members across an interval, by the method of `chebyshev` with error control.

Each block picks its own steps. A run is *precise* or *quick*, and both are compiled from this one source. A quick run
saves time in three ways, each with an error far below its loose tolerance:

- It has single precision, so a block holds sixteen members and not eight.
- It is strongly damped. An error in a state that settles within the step is then gone by the next, and counts for less.
- A clarifier's layers, which are half of the states, are moved after each step and not in each stage: see `layers`.
"""

import math
from typing import NamedTuple

from models.arrays import Floats, Ints
from models.compiling import inner
from models.lanes import absolute, alike, given, larger, largest, load, store
from models.network.balances import derivatives, stiffness
from models.network.clarifiers import is_quick
from models.network.layers import begin_layers, move_layers
from models.network.wiring import Tables

_SHORTEST_STEP = 1e-9
_MOST_TRIES = 1000  # in one interval, and as many more for each hour of it
_AIM = 0.3  # of the tolerance
_SLOWED_TO = 1000.0  # per day, at this tolerance or a looser one; a tighter one slows oxygen less in proportion
_SLOWED_AT = 8e-3
_TRACE = 1e-18  # A quick run rounds away what is far less, since some processors crawl on the very smallest numbers.


class Work(NamedTuple):
    """Room for one block. `start` and `slope` hold a step's first state and derivative; `ramp` is d(input)/dt.

    `next` takes an interval's inputs, `decay` is for `stiffness`, and `noted` for `layers`. `added` has two rows
    for each source: what it adds a day, and the share that it takes away a day.
    """

    z: Floats
    p: Floats
    start: Floats
    slope: Floats
    before: Floats
    out: Floats
    next: Floats
    ramp: Floats
    decay: Floats
    noted: Floats
    added: Floats


@inner
def copy_rows(source: Floats, first: int, target: Floats, row: int, count: int) -> None:
    for at in range(count):
        store(target, row + at, load(source, first + at))


@inner
def _slopes(net: Tables, work: Work, sourced: Ints, out: Floats) -> None:
    derivatives(net, work.z, work.p, out)
    for at in range(len(sourced)):
        row = sourced[at]
        store(out, row, load(out, row) + load(work.added, 2 * at) - load(work.added, 2 * at + 1) * load(work.z, row))


@inner
def set_slope(net: Tables, work: Work, sourced: Ints) -> None:
    _slopes(net, work, sourced, work.slope)


@inner
def _move_inputs(work: Work, first: int, count: int, days: float) -> None:
    for at in range(count):
        store(work.z, first + at, load(work.z, first + at) + days * load(work.ramp, at))


@inner
def _try_step(net: Tables, work: Work, sourced: Ints, weights: Floats, stages: int, step: float) -> None:
    """Leaves the new state in `z` and its derivative in `out`."""
    size = net.size[0]
    z, start, slope, before, out = work.z, work.start, work.slope, work.before, work.out
    reached = 0.0
    for stage in range(1, stages + 1):
        last, older = weights[stages, stage, 0], weights[stages, stage, 1]
        by_last, by_first = step * weights[stages, stage, 2], step * weights[stages, stage, 3]
        for span in net.staged:
            if stage == 1:
                for at in range(span.first, span.last):
                    store(before, at, load(start, at))
                    store(z, at, load(start, at) + by_first * load(slope, at))
                continue
            for at in range(span.first, span.last):
                # As changes from the start, so that rounding the weights cannot make a steady state drift.
                latest, first = load(z, at), load(start, at)
                change = by_first * load(slope, at) + by_last * load(out, at) + older * (load(before, at) - first)
                store(z, at, first + (change + last * (latest - first)))
                store(before, at, latest)
        _move_inputs(work, size.states, size.ramped, step * (weights[stages, stage, 4] - reached))
        reached = weights[stages, stage, 4]
        store(z, size.elapsed, alike(z, step * reached))
        _slopes(net, work, sourced, out)
    store(z, size.elapsed, alike(z, 0.0))


@inner
def _error(net: Tables, work: Work, step: float, floors: Floats) -> float:
    """The largest relative error of the step that was tried."""
    worst, mixed = alike(work.z, 0.0), net.size[0].mixed
    for span in net.staged:
        for at in range(span.first, min(span.last, len(floors))):
            old = load(work.start, at)
            error = 0.8 * (old - load(work.z, at)) + 0.4 * step * (load(work.slope, at) + load(work.out, at))
            allowed = absolute(old) + floors[at]
            if is_quick(work.z) and at < mixed:
                allowed *= 1.0 + step * load(work.decay, at)
            # A member that turns to NaN fails the step. One that was lost before it is passed over.
            worst = larger(worst, given(absolute(error) / allowed, 1e9 + 0.0 * old))
    return float(largest(worst))


@inner
def _accept(net: Tables, work: Work, step: float) -> None:
    z = work.z
    if is_quick(z):
        move_layers(net, z, work.start, work.before, work.noted, step)
        for at in range(net.size[0].states):
            store(z, at, (load(z, at) + _TRACE) - _TRACE)
    for span in net.staged:
        copy_rows(z, span.first, work.start, span.first, span.last - span.first)
        copy_rows(work.out, span.first, work.slope, span.first, span.last - span.first)


@inner
def cross(
    net: Tables, work: Work, sourced: Ints, weights: Floats, left: float, step: float, floors: Floats, tolerance: float
) -> float:
    """Crosses one interval from `z`, `start` and `slope`. Gives the step to try next, or NaN where it gave up."""
    size, most_stages = net.size[0], len(weights) - 1
    bound, fastest = 0.0, _SLOWED_TO * max(1.0, _SLOWED_AT / tolerance)
    for _ in range(int(_MOST_TRIES * (1 + 24 * left))):
        if left <= 0:
            return step
        if bound == 0:
            bound = min(stiffness(net, work.z, work.p, work.slope, work.decay, fastest), 1e15) + 1e-9
            if is_quick(work.z):
                begin_layers(net, work.z, work.start, work.slope, work.noted)
        step = max(min(step, weights[most_stages, 0, 0] / (1.1 * bound)), _SHORTEST_STEP)
        length, stages = left / math.ceil(left / (1.1 * step)), 2
        while stages < most_stages and weights[stages, 0, 0] < length * bound:
            stages += 1
        _try_step(net, work, sourced, weights, stages, length)
        error = _error(net, work, length, floors) / tolerance
        # Steps shrink at once and grow slowly, since kinks in the balances make the error jump.
        room = _AIM / (error + 1e-9)
        step = min(step * room**0.1, 4 * length) if room > 1 else length * max(0.1, room ** (1 / 3))
        if error <= 1 or length <= 1.1 * _SHORTEST_STEP:
            _accept(net, work, length)
            left -= length
            bound = 0.0
        else:
            _move_inputs(work, size.states, size.ramped, -length)
            bound *= 1.15
    return math.nan
