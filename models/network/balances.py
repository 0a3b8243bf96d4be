"""Kernels for the mass balances of a network: the rate of change of every state, for eight members at once.

`z` is the vector of rows that `wiring` describes, `p` holds the rate parameters, and `out` gets the derivatives.
"""

from typing import Any

from models.arrays import Floats
from models.compiling import kernel
from models.lanes import Lanes, above, absolute, call, exp, given, larger, largest, load, smaller, spread, store
from models.network.wiring import Tables

_TINY = 1e-9


@kernel
def weighted_sum(terms: Any, first: int, last: int, z: Floats) -> Lanes:
    total = spread(0.0)
    for at in range(first, last):
        total += terms[at].weight * load(z, terms[at].row)
    return total


@kernel
def set_conditions(net: Tables, z: Floats, p: Floats) -> None:
    """What follows from the temperature and the activities, which hold through an interval."""
    size = net.size[0]
    temperature = load(z, size.temperature)
    store(z, size.warmth - 1, spread(1.0))
    # Transfer rises by 2.4 % a degree; saturation in fresh water is near 468 / (31.6 + T).
    store(z, size.warmth, exp(0.023717 * (temperature - size.stated_at)))
    store(z, size.warmth + 1, (31.6 + size.stated_at) / (31.6 + temperature))
    for at in range(len(net.tanks)):
        store(z, net.tanks[at].pace, spread(1.0))
    for at in range(len(net.parameters)):
        parameter = net.parameters[at]
        warmed = exp(parameter.theta * (temperature - size.rates_at))
        store(p, at, parameter.value * load(z, parameter.activity) * warmed)


@kernel
def _control(controllers: Any, terms: Any, z: Floats, out: Floats) -> None:
    for at in range(len(controllers)):
        each = controllers[at]
        seen = weighted_sum(terms, each.first, each.last, z)
        store(out, each.row + 1, spread(0.0))
        if each.lag > 0:
            store(out, each.row + 1, (seen - load(z, each.row + 1)) * (1 / each.lag))
            seen = load(z, each.row + 1)
        push = each.gain * (load(z, each.setpoint) - seen)
        wanted = load(z, each.row) + push
        applied = given(load(z, each.given), smaller(larger(wanted, each.low), load(z, each.high)))
        store(z, each.output, applied)
        store(out, each.row, push * (1 / each.integral_time) + (applied - wanted) * (1 / each.tracking_time))


@kernel
def mix(links: Any, first: int, last: int, flows: int, count: int, z: Floats, row: int) -> Lanes:
    """Puts the blend of some links' water at `row`, and gives their flow. With no flow they count alike."""
    total = spread(0.0)
    for link in range(first, last):
        total += load(z, flows + link) + _TINY
    for component in range(count):
        store(z, row + component, spread(0.0))
    for link in range(first, last):
        share = (load(z, flows + link) + _TINY) / total
        source = links[link].source
        for component in range(count):
            store(z, row + component, load(z, row + component) + share * load(z, source + component))
    return total


@kernel
def _carry(z: Floats, out: Floats, row: int, layers: int, inlet: int, up: Lanes, down: Lanes, fed: Lanes) -> None:
    """Water moves one substance from the feed layer to the top and to the bottom. `up` and `down` are rates a day."""
    for at in range(row, row + inlet):
        store(out, at, up * (load(z, at + 1) - load(z, at)))
    store(out, row + inlet, (up + down) * (fed - load(z, row + inlet)))
    for at in range(row + inlet + 1, row + layers):
        store(out, at, down * (load(z, at - 1) - load(z, at)))


@kernel
def _settle(unit: Any, z: Floats, out: Floats, fed_solids: Lanes) -> None:
    floor = unit.unsettleable * load(z, unit.fines) * fed_solids
    speed = load(z, unit.speed) * (unit.layers / unit.depth)
    upper = spread(0.0)
    for layer in range(unit.layers):
        at = unit.row + layer
        solids = load(z, at)
        velocity = unit.velocity * (exp(unit.hindered * (floor - solids)) - exp(unit.flocculant * (floor - solids)))
        own = speed * solids * smaller(larger(velocity, 0.0), unit.max_velocity)
        if layer > 0:
            flux = smaller(upper, own)
            if layer <= unit.feed_layer:
                flux = above(solids, unit.threshold, flux, upper)
            store(out, at - 1, load(out, at - 1) - flux)
            store(out, at, load(out, at) + flux)
        upper = own


@kernel
def _clarify(net: Tables, unit: Any, z: Floats, out: Floats) -> None:
    size = net.size[0]
    flow = mix(net.links, unit.first, unit.last, size.flows, size.components, z, unit.feed)
    drawn = smaller(load(z, size.flows + unit.drawn), flow)
    solids = spread(_TINY)
    for component in range(size.components):
        solids += net.solids[component] * load(z, unit.feed + component)
    layers, row = unit.layers, unit.row
    per_layer = layers / (unit.area * unit.depth)
    up, down = (flow - drawn) * per_layer, drawn * per_layer
    if layers:
        _carry(z, out, row, layers, unit.feed_layer, up, down, solids)
        _settle(unit, z, out, solids)
        over, under = load(z, row) / solids, load(z, row + layers - 1) / solids
    else:
        over = above(drawn, _TINY, smaller(load(z, unit.fines) / solids, 1.0), 1.0)
        under = over + (1.0 - over) * flow / larger(drawn, _TINY)
    for component in range(size.components):
        fed = load(z, unit.feed + component)
        top = bottom = fed
        if net.settles[component]:
            top, bottom = fed * over, fed * under
        elif layers:
            row += layers
            _carry(z, out, row, layers, unit.feed_layer, up, down, fed)
            top, bottom = load(z, row), load(z, row + layers - 1)
        store(z, unit.over + component, top)
        store(z, unit.under + component, bottom)


@kernel
def _kla(tank: Any, z: Floats, warmth: int) -> Lanes:
    air = load(z, tank.air)
    return tank.kla_per_air * air / (tank.elasticity + tank.crowding * air) * load(z, tank.transfer) * load(z, warmth)


@kernel
def derivatives(net: Tables, z: Floats, p: Floats, out: Floats) -> None:
    size = net.size[0]
    count, flows = size.components, size.flows
    _control(net.controllers, net.terms, z, out)
    for at in range(len(net.links)):
        store(z, flows + at, larger(weighted_sum(net.terms, net.links[at].first, net.links[at].last, z), 0.0))
    for at in range(len(net.clarifiers)):
        _clarify(net, net.clarifiers[at], z, out)
    for at in range(len(net.tanks)):
        tank = net.tanks[at]
        row = tank.row
        call(size.react, z, row, p, tank.parameters, net.matrix, out, row)
        for link in range(tank.first, tank.last):
            dilution = load(z, flows + link) * (1 / tank.volume)
            offset = net.links[link].source - row
            for here in range(row, row + count):
                store(out, here, load(out, here) + dilution * (load(z, here + offset) - load(z, here)))
        oxygen = row + size.oxygen
        if tank.air >= 0:
            deficit = tank.saturation * load(z, size.warmth + 1) - load(z, oxygen)
            store(out, oxygen, load(out, oxygen) + _kla(tank, z, size.warmth) * deficit)
        elif size.oxygen >= 0:
            store(out, oxygen, load(out, oxygen) * load(z, tank.pace))


@kernel
def stiffness(net: Tables, z: Floats, p: Floats, slope: Floats, scratch: Floats, fastest: float) -> float:
    """A bound, per day, on how fast any mode decays. `slope` must hold the derivatives at `z`.

    The trace of oxygen that flows into a tank with no aeration settles in seconds, and would set the cost of every
    step. Its balance is slowed to `fastest`, in `slope` and until the next call, which moves no steady state.
    """
    size = net.size[0]
    bound = spread(size.stiffness)
    for at in range(len(net.tanks)):
        tank = net.tanks[at]
        call(size.slopes, z, tank.row, p, tank.parameters, net.matrix, scratch, 0)
        rate = _kla(tank, z, size.warmth) if tank.air >= 0 else spread(0.0)
        if size.oxygen >= 0 and tank.air < 0:
            uptake, oxygen = absolute(load(scratch, size.oxygen)), tank.row + size.oxygen
            pace = fastest / larger(uptake, fastest)
            store(slope, oxygen, load(slope, oxygen) * pace / load(z, tank.pace))
            store(z, tank.pace, pace)
            store(scratch, size.oxygen, uptake * pace)
        for component in range(size.components):
            rate += absolute(load(scratch, component))
        for link in range(tank.first, tank.last):
            rate += load(z, size.flows + link) * (2 / tank.volume)
        bound = larger(bound, rate)
    for at in range(len(net.clarifiers)):
        unit = net.clarifiers[at]
        speed = 1.5 * unit.velocity * load(z, unit.speed)
        for link in range(unit.first, unit.last):
            speed += load(z, size.flows + link) * (2 / unit.area)
        bound = larger(bound, speed * (unit.layers / unit.depth))
    return float(largest(bound))
