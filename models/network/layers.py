"""Kernels that move a clarifier's layers after each step of a quick run, and not in each of its stages.

The dissolved substances are slow, and take the step whole. The settling solids are fast but cheap, and take it in
Euler steps of their own. The sludge passes a clarifier dozens of times in its life, so none may be lost on the way.
Two rows therefore do go through the stages: the sum of the solids that the feed has `brought`, and the bottom layer's
solids, which the tanks get back. What is `arriving` in that layer is held meanwhile, and made up for afterwards.
"""

import math
from typing import Any

from models.arrays import Floats
from models.compiling import inner
from models.lanes import Lanes, alike, larger, largest, load, store
from models.network.clarifiers import clarify, fill_feed, solids_slopes
from models.network.logic import TINY
from models.network.wiring import Tables

NOTED = 2
"""The rows that `begin_layers` notes of each clarifier after its feed's components."""
# Of the settling velocity's scale. Waves of solids travel at up to 0.66 of it with BSM1's constants, which keeps the
# Euler steps monotone, and at under 1.14 with any, which keeps them stable.
_WAVE = 0.75
_MOST_STEPS = 5000  # which only an absurd member needs


@inner
def begin_layers(net: Tables, z: Floats, start: Floats, slope: Floats, noted: Floats) -> None:
    """At a step's start: notes each clarifier's feed, and holds what arrives in its bottom layer."""
    count = net.size[0].components
    for at in range(len(net.clarifiers)):
        unit, first = net.clarifiers[at], at * (count + NOTED)
        if unit.layers:
            up, down, solids = fill_feed(net, unit, z)[2:]
            for component in range(count):
                store(noted, first + component, load(z, unit.feed + component))
            store(noted, first + count, up)
            store(noted, first + count + 1, down)
            store(start, unit.brought, alike(z, 0.0))
            solids_slopes(unit, z, slope, up, down, solids)
            store(z, unit.arriving, _arriving(unit, z, slope, down))


@inner
def move_layers(net: Tables, z: Floats, start: Floats, scratch: Floats, noted: Floats, days: float) -> None:
    """After a step of so many `days` from the state `start`, with the means of the flows at its two ends."""
    count = net.size[0].components
    for at in range(len(net.clarifiers)):
        unit, first = net.clarifiers[at], at * (count + NOTED)
        if unit.layers:
            up, down = fill_feed(net, unit, z)[2:4]
            up, down = 0.5 * (up + load(noted, first + count)), 0.5 * (down + load(noted, first + count + 1))
            solids = load(z, unit.brought) / larger((up + down) * days, TINY)
            _move_solids(unit, z, start, scratch, up, down, solids, days)
            row = unit.row
            for component in range(count):
                if not net.settles[component]:
                    row += unit.layers
                    fed = load(noted, first + component), load(z, unit.feed + component)
                    _move_dissolved(unit, z, row, up * days, down * days, fed)
            clarify(net, unit, z, scratch)


@inner
def _arriving(unit: Any, z: Floats, slopes: Floats, down: Lanes) -> Lanes:
    bottom = unit.row + unit.layers - 1
    return load(slopes, bottom) + down * load(z, bottom)


@inner
def _move_solids(
    unit: Any, z: Floats, start: Floats, slopes: Floats, up: Lanes, down: Lanes, fed: Lanes, days: float
) -> None:
    bottom, arrived = unit.row + unit.layers - 1, alike(z, 0.0)
    staged = load(z, bottom) - days * load(z, unit.arriving)
    store(z, bottom, load(start, bottom))
    fastest = largest(load(z, unit.speed) * (_WAVE * unit.velocity * unit.layers / unit.depth) + up + down)
    steps = math.ceil(min(max(days * fastest, 1), _MOST_STEPS))
    for _ in range(steps):
        solids_slopes(unit, z, slopes, up, down, fed)
        arrived += _arriving(unit, z, slopes, down)
        for at in range(unit.row, bottom + 1):
            store(z, at, load(z, at) + (days / steps) * load(slopes, at))
    store(z, bottom, staged + (days / steps) * arrived)


@inner
def _move_dissolved(unit: Any, z: Floats, row: int, up: Lanes, down: Lanes, fed: tuple[Lanes, Lanes]) -> None:
    """`up` and `down` are how often a layer's water is replaced, and `fed` the feed at the step's two ends."""
    inlet = row + unit.feed_layer
    upper = lower = _flush(z, inlet, up + down, fed[0], fed[1])
    for layer in range(inlet - 1, row - 1, -1):
        upper = _flush(z, layer, up, upper[0], upper[1])
    for layer in range(inlet + 1, row + unit.layers):
        lower = _flush(z, layer, down, lower[0], lower[1])


@inner
def _flush(z: Floats, at: int, turnover: Lanes, before: Lanes, after: Lanes) -> tuple[Lanes, Lanes]:
    """One layer, whose water is replaced `turnover` times by an inflow that goes from `before` to `after`.

    It gives the layer's own two values. This is the exact solution, with e^x as 1 + x + x^2 / 2, and never negative.
    """
    old, kept = load(z, at), 1.0 / (1.0 + turnover * (1.0 + 0.5 * turnover))
    store(z, at, kept * (old + 0.5 * turnover * (before + (1.0 + turnover) * after)))
    return old, load(z, at)
