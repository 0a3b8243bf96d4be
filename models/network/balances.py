"""Kernels for the mass balances of a network: the rate of change of every state, for a block of members at once.

`z` is the vector of rows that `wiring` describes, `p` holds the rate parameters, and `out` gets the derivatives.
"""

from typing import Any

from models.arrays import Floats
from models.compiling import inner
from models.lanes import WIDTH, Lanes, above, absolute, alike, call, exp, larger, largest, load, smaller, store, width
from models.network.logic import TINY, control, weighted_sum, work_out
from models.network.wiring import Tables

_LEAST_SIZE = 1e-3  # m of level, or share of a volume: keeps an emptied tank's balance finite


@inner
def is_quick(z: Floats) -> bool:
    """Whether this is a quick run, as `stepping` describes it. The compiler knows, so asking costs nothing."""
    return bool(width(z) > WIDTH)


@inner
def set_conditions(net: Tables, z: Floats, p: Floats) -> None:
    """What follows from the temperature and the activities, which hold through an interval."""
    size = net.size[0]
    temperature = load(z, size.temperature)
    store(z, size.warmth - 1, alike(z, 1.0))
    # Transfer rises by 2.4 % a degree; saturation in fresh water is near 468 / (31.6 + T).
    store(z, size.warmth, exp(0.023717 * (temperature - size.stated_at)))
    store(z, size.warmth + 1, (31.6 + size.stated_at) / (31.6 + temperature))
    for at in range(len(net.tanks)):
        store(z, net.tanks[at].pace, alike(z, 1.0))
    for at in range(len(net.parameters)):
        parameter = net.parameters[at]
        warmed = exp(parameter.theta * (temperature - size.rates_at))
        store(p, at, parameter.value * load(z, parameter.activity) * warmed)


@inner
def mix(links: Any, first: int, last: int, flows: int, count: int, z: Floats, row: int) -> Lanes:
    """Puts the blend of some links' water at `row`, and gives their flow. With no flow they count alike."""
    total = alike(z, 0.0)
    for link in range(first, last):
        total += load(z, flows + link) + TINY
    if first == last:
        for component in range(count):
            store(z, row + component, total)
    for link in range(first, last):
        share, source = (load(z, flows + link) + TINY) / total, links[link].source
        if link == first:
            for component in range(count):
                store(z, row + component, share * load(z, source + component))
        else:
            for component in range(count):
                store(z, row + component, load(z, row + component) + share * load(z, source + component))
    return total


@inner
def _carry(z: Floats, out: Floats, row: int, layers: int, inlet: int, up: Lanes, down: Lanes, fed: Lanes) -> None:
    """Water moves one substance from the feed layer to the top and to the bottom. `up` and `down` are rates a day."""
    for at in range(row, row + inlet):
        store(out, at, up * (load(z, at + 1) - load(z, at)))
    store(out, row + inlet, (up + down) * (fed - load(z, row + inlet)))
    for at in range(row + inlet + 1, row + layers):
        store(out, at, down * (load(z, at - 1) - load(z, at)))


@inner
def _settle(unit: Any, z: Floats, out: Floats, fed_solids: Lanes) -> None:
    floor = unit.unsettleable * load(z, unit.fines) * fed_solids
    speed, fastest = load(z, unit.speed) * (unit.layers / unit.depth), alike(z, unit.max_velocity)
    velocity, hindered, flocculant = alike(z, unit.velocity), alike(z, unit.hindered), alike(z, unit.flocculant)
    top, inlet, threshold = unit.row, unit.row + unit.feed_layer, alike(z, unit.threshold)
    upper = arriving = alike(z, 0.0)  # what the layer above could pass down, and what settles into that layer
    for at in range(top, top + unit.layers):
        solids = load(z, at)
        free = velocity * (exp(hindered * (floor - solids)) - exp(flocculant * (floor - solids)))
        own = speed * solids * smaller(larger(free, 0.0), fastest)
        if at > top:
            flux = smaller(upper, own)
            if at <= inlet:
                flux = above(solids, threshold, flux, upper)
            store(out, at - 1, load(out, at - 1) + (arriving - flux))
            arriving = flux
        upper = own
    bottom = top + unit.layers - 1
    store(out, bottom, load(out, bottom) + arriving)


@inner
def _up_and_down(unit: Any, z: Floats, flow: Lanes, drawn: Lanes) -> tuple[Lanes, Lanes]:
    """The rates a day at which the water of a layer is replaced, above and below the feed."""
    per_layer = alike(z, unit.layers / (unit.area * unit.depth))
    if unit.size >= 0:
        per_layer = per_layer / load(z, unit.size)
    return (flow - drawn) * per_layer, drawn * per_layer


@inner
def _flush(z: Floats, at: int, turnover: Lanes, before: Lanes, after: Lanes) -> tuple[Lanes, Lanes]:
    """One layer, whose water is replaced `turnover` times by an inflow that goes from `before` to `after`.

    It gives the layer's own two values. This is the exact solution, with e^x as 1 + x + x^2 / 2, and never negative.
    """
    old, kept = load(z, at), 1.0 / (1.0 + turnover * (1.0 + 0.5 * turnover))
    store(z, at, kept * (old + 0.5 * turnover * (before + (1.0 + turnover) * after)))
    return old, load(z, at)


@inner
def carry_solubles(net: Tables, z: Floats, fed: Floats, days: float) -> None:
    """Moves what is dissolved in the clarifiers' layers over a whole step, at whose start their feeds were `fed`."""
    size = net.size[0]
    for at in range(len(net.clarifiers)):
        unit = net.clarifiers[at]
        flow = mix(net.links, unit.first, unit.last, size.flows, size.components, z, unit.feed)
        up, down = _up_and_down(unit, z, flow, smaller(load(z, size.flows + unit.drawn), flow))
        up, down, row = up * days, down * days, unit.row
        for component in range(size.components if unit.layers else 0):
            if not net.settles[component]:
                row += unit.layers
                inlet, was = row + unit.feed_layer, load(fed, at * size.components + component)
                upper = lower = _flush(z, inlet, up + down, was, load(z, unit.feed + component))
                for layer in range(inlet - 1, row - 1, -1):
                    upper = _flush(z, layer, up, upper[0], upper[1])
                for layer in range(inlet + 1, row + unit.layers):
                    lower = _flush(z, layer, down, lower[0], lower[1])
                store(z, unit.over + component, upper[1])
                store(z, unit.under + component, lower[1])


@inner
def _clarify(net: Tables, unit: Any, z: Floats, out: Floats) -> None:
    size = net.size[0]
    flow = mix(net.links, unit.first, unit.last, size.flows, size.components, z, unit.feed)
    drawn = smaller(load(z, size.flows + unit.drawn), flow)
    solids = alike(z, TINY)
    for component in range(size.components):
        solids += net.solids[component] * load(z, unit.feed + component)
    layers, row = unit.layers, unit.row
    up, down = _up_and_down(unit, z, flow, drawn)
    if layers:
        _carry(z, out, row, layers, unit.feed_layer, up, down, solids)
        _settle(unit, z, out, solids)
        over, under = load(z, row) / solids, load(z, row + layers - 1) / solids
    else:
        escaping = 1.0 - load(z, unit.capture) if unit.capture >= 0 else load(z, unit.fines) / solids
        over = above(drawn, TINY, smaller(escaping, 1.0), 1.0)
        under = over + (1.0 - over) * flow / larger(drawn, TINY)
    feed, overflow, underflow = unit.feed, unit.over, unit.under
    for component in range(size.components):
        fed = load(z, feed + component)
        top = bottom = fed
        if net.settles[component]:
            top, bottom = fed * over, fed * under
        elif layers:
            row += layers
            if not is_quick(z):
                _carry(z, out, row, layers, unit.feed_layer, up, down, fed)
            top, bottom = load(z, row), load(z, row + layers - 1)
        store(z, overflow + component, top)
        store(z, underflow + component, bottom)


@inner
def _kla(tank: Any, z: Floats, warmth: int) -> Lanes:
    air = load(z, tank.air)
    kla = tank.kla_per_air * air / (tank.elasticity + tank.crowding * air) * load(z, tank.transfer) * load(z, warmth)
    return kla * load(z, tank.aerated) if tank.aerated >= 0 else kla


@inner
def _per_volume(tank: Any, z: Floats) -> Lanes:
    return (1 / tank.volume) / larger(load(z, tank.size), _LEAST_SIZE) if tank.size >= 0 else alike(z, 1 / tank.volume)


@inner
def react(code: int, tank: Any, z: Floats, p: Floats, matrix: Floats, out: Floats, row: int) -> None:
    """Runs the kinetics' rates or their slopes for a tank. In a store they are zero."""
    if tank.parameters >= 0:
        call(code, z, tank.row, p, tank.parameters, matrix, out, row)
    else:
        for component in range(matrix.shape[1]):
            store(out, row + component, alike(z, 0.0))


@inner
def _follow(net: Tables, z: Floats, out: Floats) -> None:
    """The slopes of lags and switches."""
    for at in range(len(net.lags)):
        lag = net.lags[at]
        store(out, lag.row, (weighted_sum(net.terms, lag.first, lag.last, z) - load(z, lag.row)) * (1 / lag.time))
    for at in range(len(net.switches)):
        store(out, net.switches[at].row, alike(z, 0.0))
        store(out, net.switches[at].row + 1, alike(z, 0.0))


@inner
def derivatives(net: Tables, z: Floats, p: Floats, out: Floats) -> None:
    size = net.size[0]
    count, flows = size.components, size.flows
    control(net.controllers, net.terms, z, out)
    if size.logic:
        work_out(net.formulas, net.terms, z)
        _follow(net, z, out)
    for at in range(len(net.links)):
        store(z, flows + at, larger(weighted_sum(net.terms, net.links[at].first, net.links[at].last, z), 0.0))
    for at in range(len(net.clarifiers)):
        _clarify(net, net.clarifiers[at], z, out)
    for at in range(len(net.tanks)):
        tank = net.tanks[at]
        row = tank.row
        react(size.react, tank, z, p, net.matrix, out, row)
        per_volume = _per_volume(tank, z)
        if tank.level >= 0:
            gain = 0.0 - load(z, flows + tank.drawn)
            for link in range(tank.first, tank.last):
                gain += load(z, flows + link)
            store(out, tank.level, gain * (1 / tank.volume))
        for link in range(tank.first, tank.last):
            dilution = load(z, flows + link) * per_volume
            offset = net.links[link].source - row
            for here in range(row, row + count):
                store(out, here, load(out, here) + dilution * (load(z, here + offset) - load(z, here)))
        oxygen = row + size.oxygen
        if tank.air >= 0:
            deficit = tank.saturation * load(z, size.warmth + 1) - load(z, oxygen)
            store(out, oxygen, load(out, oxygen) + _kla(tank, z, size.warmth) * deficit)
        elif size.oxygen >= 0:
            store(out, oxygen, load(out, oxygen) * load(z, tank.pace))


@inner
def stiffness(net: Tables, z: Floats, p: Floats, slope: Floats, decay: Floats, fastest: float) -> float:
    """A bound, per day, on how fast any mode decays. `slope` must hold the derivatives at `z`.

    It leaves in the tanks' rows of `decay` how fast each of those states settles by itself.

    The trace of oxygen that flows into a tank with no aeration settles in seconds, and would set the cost of every
    step. Its balance is slowed to `fastest`, in `slope` and until the next call, which moves no steady state.
    """
    size = net.size[0]
    bound = alike(z, size.stiffness)
    for at in range(len(net.tanks)):
        tank = net.tanks[at]
        react(size.slopes, tank, z, p, net.matrix, decay, tank.row)
        for row in range(tank.row, tank.row + size.components):
            store(decay, row, absolute(load(decay, row)))
        oxygen, rate = tank.row + size.oxygen, alike(z, 0.0)
        if tank.air >= 0:
            store(decay, oxygen, load(decay, oxygen) + _kla(tank, z, size.warmth))
        elif size.oxygen >= 0:
            pace = fastest / larger(load(decay, oxygen), fastest)
            store(slope, oxygen, load(slope, oxygen) * pace / load(z, tank.pace))
            store(z, tank.pace, pace)
            store(decay, oxygen, load(decay, oxygen) * pace)
        for row in range(tank.row, tank.row + size.components):
            rate += load(decay, row)
        for link in range(tank.first, tank.last):
            rate += 2.0 * load(z, size.flows + link) * _per_volume(tank, z)
        bound = larger(bound, rate)
    for at in range(len(net.clarifiers)):
        unit = net.clarifiers[at]
        speed = 1.5 * unit.velocity * load(z, unit.speed)
        share = load(z, unit.size) if unit.size >= 0 else alike(z, 1.0)
        for link in range(unit.first, unit.last):
            speed += load(z, size.flows + link) * (2 / unit.area) / share
        bound = larger(bound, speed * (unit.layers / unit.depth))
    return float(largest(bound))
