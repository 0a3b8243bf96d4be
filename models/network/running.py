"""The kernels that Python calls. They take an ensemble through the engine a block of members at a time."""

import math
from typing import NamedTuple

from models.arrays import Bools, Floats, Ints
from models.compiling import inner, kernel
from models.lanes import absolute, alike, call, gather, given, larger, largest, load, scatter, smaller, store, width
from models.network.balances import derivatives, set_conditions
from models.network.clarifiers import mix
from models.network.logic import TINY, hold_switches, throw_switches, weighted_sum, work_out
from models.network.stepping import Work, copy_rows, cross, set_slope
from models.network.wiring import Readout, Tables

_FIRST_STEP = 5 / 1440
_FASTEST_SOURCE = 0.6 * 24  # a day: the share of a state, or of its room below its ceiling, that a source may move


class Sources(NamedTuple):
    """What is added to some `rows` of the state: `rates` (intervals, rows) a day, each held through its interval.

    A source never takes its state below zero. It fades out as its sum among `filled` nears its `ceilings` (rows,
    members), which may also be one for all members.
    """

    rows: Ints
    rates: Floats
    filled: Readout
    ceilings: Floats


@inner
def _take(source: Floats, first: int, count: int, member: int, target: Floats, row: int) -> None:
    """So many rows of `source`, whose last axis is the members or one for all, for the block from this `member`."""
    members = source.shape[-1]
    member = min(member, members - 1)
    for at in range(count):
        store(target, row + at, gather(source, (first + at) * members + member, _lanes(source, member, target), target))


@inner
def _lanes(array: Floats, member: int, z: Floats) -> int:
    return int(min(array.shape[-1] - member, width(z)))


@inner
def _begin(net: Tables, z: Floats, state: Floats, member: int) -> None:
    states = net.size[0].states
    _take(state, 0, states, member, z, 0)
    for at in range(states, len(z) // width(z)):
        store(z, at, alike(z, 0.0))


@inner
def _prepare(net: Tables, work: Work) -> None:
    """All that holds through an interval, from the state and the inputs in `z`."""
    set_conditions(net, work.z, work.p)
    hold_switches(net.switches, work.z)
    work_out(net.sampled, net.terms, work.z)


@inner
def _set_sources(work: Work, sources: Sources, knot: int, member: int) -> None:
    z, added, bounds = work.z, work.added, sources.filled.bounds
    for at in range(len(sources.rows)):
        _take(sources.ceilings, at, 1, member, added, 2 * at)
        room = load(added, 2 * at) - weighted_sum(sources.filled.terms, bounds[at], bounds[at + 1], z)
        rate, held = sources.rates[knot, at], larger(load(z, sources.rows[at]), TINY)
        store(added, 2 * at, larger(smaller(_FASTEST_SOURCE * room, rate), 0.0))
        store(added, 2 * at + 1, smaller(max(-rate, 0.0) / held, _FASTEST_SOURCE))


@inner
def _read(net: Tables, z: Floats, wanted: Readout, results: Floats, knot: int, member: int) -> None:
    size, (_, count, members) = net.size[0], results.shape
    for at in range(len(net.sinks)):
        sink = net.sinks[at]
        mix(net.links, sink.first, sink.last, size.flows, size.components, z, sink.row)
    for at in range(count):
        value = weighted_sum(wanted.terms, wanted.bounds[at], wanted.bounds[at + 1], z)
        scatter(results, (knot * count + at) * members + member, _lanes(results, member, z), larger(value, 0.0))


@inner
def _finish(net: Tables, work: Work, positive: int, ends: Floats, lost: Bools, member: int) -> float:
    """Gives the deepest dip below zero that it cut off the first `positive` states."""
    z, lanes = work.z, _lanes(ends, member, work.z)
    deepest = nothing = alike(z, 0.0)
    for at in range(net.size[0].states):
        value = load(z, at)
        nothing += 0.0 * value  # or NaN
        if at < positive:
            deepest, value = larger(deepest, 0.0 - value), larger(value, 0.0)
        scatter(ends, at * ends.shape[1] + member, lanes, value)
    store(work.before, 0, nothing)
    for lane in range(lanes):
        lost[member + lane] = math.isnan(work.before[lane])
    return float(largest(deepest))


@kernel
def integrate(
    net: Tables, work: Work, weights: Floats, floors: Floats, positive: int,
    state: Floats, times: Floats, inputs: Floats, tolerances: Floats, sources: Sources, wanted: Readout,
    ends: Floats, results: Floats, lost: Bools,
) -> float:  # fmt: skip
    """The arguments are the network's, the run's and the results, as for `Network.run`. It gives `Run.clipped`."""
    size, deepest = net.size[0], 0.0
    z, states, ramped, last = work.z, size.states, size.ramped, len(times) - 1
    for member in range(0, state.shape[1], width(z)):
        _begin(net, z, state, member)
        step = _FIRST_STEP
        for knot in range(max(1, last)):
            _take(inputs, knot * size.inputs, size.inputs, member, work.next, 0)
            change = alike(z, 0.0)
            for at in range(ramped, size.inputs):
                change += absolute(given(load(work.next, at), -1.0) - given(load(z, states + at), -1.0))
            copy_rows(work.next, 0, z, states, size.inputs)
            if knot == 0 or size.logic or len(sources.rows) or largest(change) > 0:
                _prepare(net, work)
                if last:
                    _set_sources(work, sources, knot, member)
                set_slope(net, work, sources.rows)
            if knot == 0:
                _read(net, z, wanted, results, knot, member)
            if not last:
                break
            span = times[knot + 1] - times[knot]
            if len(net.switches):
                throw_switches(net.switches, net.terms, z, work.slope, span)
                work_out(net.sampled, net.terms, z)
                set_slope(net, work, sources.rows)
            if knot == 0 or len(net.switches):
                copy_rows(z, 0, work.start, 0, states)
            _take(inputs, (knot + 1) * size.inputs, ramped, member, work.ramp, 0)
            for at in range(ramped):
                store(work.ramp, at, (load(work.ramp, at) - load(z, states + at)) * (1 / span))
            tolerance = tolerances[min(knot, len(tolerances) - 1)]
            step = cross(net, work, sources.rows, weights, span, step, floors, tolerance)
            if math.isnan(step):
                step = span
                for at in range(states):
                    store(work.start, at, alike(z, math.nan))
                    store(z, at, alike(z, math.nan))
            _read(net, z, wanted, results, knot + 1, member)
        deepest = max(deepest, _finish(net, work, positive, ends, lost, member))
    return deepest


@kernel
def slopes_at(net: Tables, work: Work, state: Floats, inputs: Floats, results: Floats) -> None:
    """The derivative of each member's state."""
    size, z, members = net.size[0], work.z, state.shape[1]
    for member in range(0, members, width(z)):
        _begin(net, z, state, member)
        _take(inputs, 0, size.inputs, member, z, size.states)
        _prepare(net, work)
        derivatives(net, z, work.p, work.out)
        for at in range(size.states):
            scatter(results, at * members + member, _lanes(state, member, z), load(work.out, at))


@kernel
def production_at(net: Tables, work: Work, state: Floats, inputs: Floats, results: Floats) -> None:
    """What the reactions alone make in each tank."""
    size, z, members = net.size[0], work.z, state.shape[1]
    for member in range(0, members, width(z)):
        _take(state, 0, size.mixed, member, z, 0)
        _take(inputs, 0, size.inputs, member, z, size.states)
        set_conditions(net, z, work.p)
        for at in range(len(results)):
            tank = net.tanks[at]
            call(size.react, z, tank.row, work.p, tank.parameters, net.matrix, work.out, tank.row)
        for at in range(len(results) * size.components):
            scatter(results, at * members + member, _lanes(state, member, z), load(work.out, at))
