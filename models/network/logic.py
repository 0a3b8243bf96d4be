"""Kernels for what a plant's control system works out: formulas, PI loops and on/off switches.

`z` is the vector of rows that `wiring` describes, and `out` and `slope` hold derivatives of the states.
"""

import math
from typing import Any

from models.arrays import Floats
from models.compiling import inner
from models.lanes import Lanes, above, alike, given, larger, load, log, smaller, store

TINY = 1e-9
_WHOLE = 0.1  # of an interval: a witness within this of none or all shows no change of state


@inner
def weighted_sum(terms: Any, first: int, last: int, z: Floats) -> Lanes:
    total = alike(z, 0.0)
    for at in range(first, last):
        total += terms[at].weight * load(z, terms[at].row)
    return total


@inner
def work_out(formulas: Any, terms: Any, z: Floats) -> None:
    """The operations are numbered as in `wiring.OPERATIONS`."""
    for at in range(len(formulas)):
        each = formulas[at]
        left, right = weighted_sum(terms, each.first, each.middle, z), weighted_sum(terms, each.middle, each.last, z)
        if each.operation == 0:
            value = smaller(left, right)
        elif each.operation == 1:
            value = larger(left, right)
        elif each.operation == 2:
            value = left * right
        elif each.operation == 3:
            value = left / larger(right, TINY**2)
        else:
            value = log(larger(left, TINY)) * right
        store(z, each.row, given(load(z, each.given), value) if each.given >= 0 else value)


@inner
def control(controllers: Any, terms: Any, z: Floats, out: Floats) -> None:
    for at in range(len(controllers)):
        each = controllers[at]
        seen = weighted_sum(terms, each.first, each.last, z)
        store(out, each.row + 1, alike(z, 0.0))
        if each.lag > 0:
            store(out, each.row + 1, (seen - load(z, each.row + 1)) * (1 / each.lag))
            seen = load(z, each.row + 1)
        push = each.gain * (load(z, each.setpoint) - seen)
        wanted = load(z, each.row) + push
        allowed = smaller(larger(wanted, each.low), load(z, each.high))
        # Both terms scale with the gate, so that a loop whose machine rests keeps its integral for the next start.
        if each.gate >= 0:
            gate = load(z, each.gate)
            allowed, wanted, push = allowed * gate, wanted * gate, push * gate
        applied = given(load(z, each.given), allowed)
        store(z, each.output, applied)
        store(out, each.row, push * (1 / each.integral_time) + (applied - wanted) * (1 / each.tracking_time))


@inner
def _witnessed(switch: Any, z: Floats) -> Lanes:
    """The share of the interval that its machine is seen to run, or NaN."""
    return smaller(load(z, switch.witness) * (1 / switch.full), 1.0) if switch.witness >= 0 else alike(z, math.nan)


@inner
def hold_switches(switches: Any, z: Floats) -> None:
    """Each gives its present state."""
    for at in range(len(switches)):
        each = switches[at]
        store(z, each.output, given(_witnessed(each, z), above(load(z, each.row), 0.5, 1.0, 0.0)))


@inner
def _time_to_pass(terms: Any, first: int, last: int, value: float, z: Floats, slope: Floats) -> Lanes:
    return (value - weighted_sum(terms, first, last, z)) / larger(weighted_sum(terms, first, last, slope), TINY)


@inner
def throw_switches(switches: Any, terms: Any, z: Floats, slope: Floats, span: float) -> None:
    """Decides an interval of `span` days, and leaves each switch's states as they will be at its end.

    The moment at which a threshold is passed comes from the signal's slope. Switching only between intervals would
    lengthen every cycle, and a forecast would soon be out of phase.
    """
    for at in range(len(switches)):
        each = switches[at]
        on, since = above(load(z, each.row), 0.5, 1.0, 0.0), larger(load(z, each.row + 1), 0.0)
        starts = _time_to_pass(terms, each.first, each.middle, each.start, z, slope)
        stops = _time_to_pass(terms, each.middle, each.last, each.stop, z, slope)
        due = smaller(above(on, 0.5, stops, starts), above(on, 0.5, each.most_on, each.most_off) - since)
        due = larger(due, above(on, 0.5, each.least_on, each.least_off) - since)
        stays = smaller(larger(due * (1 / span), 0.0), 1.0)
        seen = _witnessed(each, z)
        seen_to_stay = above(on, 0.5, seen, 1.0 - seen)
        stays = given(above(seen_to_stay, 1 - _WHOLE, 1.0, seen_to_stay), stays)
        store(z, each.output, given(seen, above(on, 0.5, stays, 1.0 - stays)))
        store(z, each.row, above(1.0, stays, 1.0 - on, on))
        store(z, each.row + 1, above(1.0, stays, (1.0 - stays) * span, since + span))
