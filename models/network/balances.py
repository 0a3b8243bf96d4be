"""Kernels for the mass balances of a network: the rate of change of every state, for a block of members at once.

`z` is the vector of rows that `wiring` describes, `p` holds the rate parameters, and `out` gets the derivatives.
"""

from typing import Any

from models.arrays import Floats
from models.compiling import inner
from models.lanes import Lanes, absolute, alike, call, exp, larger, largest, load, sqrt, store
from models.network.clarifiers import clarify, is_quick
from models.network.logic import control, weighted_sum, work_out
from models.network.wiring import Tables

_LEAST_SIZE = 1e-3  # m of level, or share of a volume: keeps an emptied tank's balance finite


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
        clarify(net, net.clarifiers[at], z, out)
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
        # Their sum holds even if all belong to one mode. A quick run takes the chance that they do not.
        for row in range(tank.row, tank.row + size.components):
            rate += load(decay, row) * load(decay, row) if is_quick(z) else load(decay, row)
        rate = sqrt(rate) if is_quick(z) else rate
        for link in range(tank.first, tank.last):
            rate += 2.0 * load(z, size.flows + link) * _per_volume(tank, z)
        bound = larger(bound, rate)
    for at in range(len(net.clarifiers)):
        unit = net.clarifiers[at]
        speed = (0.0 if is_quick(z) else 1.5) * unit.velocity * load(z, unit.speed)
        share = load(z, unit.size) if unit.size >= 0 else alike(z, 1.0)
        for link in range(unit.first, unit.last):
            speed += load(z, size.flows + link) * (2 / unit.area) / share
        bound = larger(bound, speed * (unit.layers / unit.depth))
    return float(largest(bound))
