"""Kernels for the mass balances of clarifiers, and for the mixing of water. Their arrays are as in `balances`."""

from typing import Any

from models.arrays import Floats
from models.compiling import inner
from models.lanes import WIDTH, Lanes, above, alike, exp, larger, load, smaller, store, width
from models.network.logic import TINY
from models.network.wiring import Tables


@inner
def is_quick(z: Floats) -> bool:
    """Whether this is a quick run, as `stepping` describes it. The compiler knows, so asking costs nothing."""
    return bool(width(z) > WIDTH)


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
def fill_feed(net: Tables, unit: Any, z: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Mixes a clarifier's feed. It gives that flow, the underflow, their rates up and down a layer, and its solids."""
    size = net.size[0]
    flow = mix(net.links, unit.first, unit.last, size.flows, size.components, z, unit.feed)
    drawn = smaller(load(z, size.flows + unit.drawn), flow)
    per_layer, solids = alike(z, unit.layers / (unit.area * unit.depth)), alike(z, TINY)
    if unit.size >= 0:
        per_layer = per_layer / load(z, unit.size)
    for component in range(size.components):
        solids += net.solids[component] * load(z, unit.feed + component)
    return flow, drawn, (flow - drawn) * per_layer, drawn * per_layer, solids


@inner
def solids_slopes(unit: Any, z: Floats, out: Floats, up: Lanes, down: Lanes, fed: Lanes) -> None:
    _carry(z, out, unit.row, unit.layers, unit.feed_layer, up, down, fed)
    _settle(unit, z, out, fed)


@inner
def clarify(net: Tables, unit: Any, z: Floats, out: Floats) -> None:
    size = net.size[0]
    flow, drawn, up, down, solids = fill_feed(net, unit, z)
    layers, row = unit.layers, unit.row
    if layers:
        if is_quick(z):
            store(out, row + layers - 1, load(z, unit.arriving) - down * load(z, row + layers - 1))
            store(out, unit.brought, (up + down) * solids)
        else:
            solids_slopes(unit, z, out, up, down, solids)
        over, under = load(z, row) / solids, load(z, row + layers - 1) / solids
    else:
        escaping = 1.0 - load(z, unit.capture) if unit.capture >= 0 else load(z, unit.fines) / solids
        over = above(drawn, TINY, smaller(escaping, 1.0), 1.0)
        under = over + (1.0 - over) * flow / larger(drawn, TINY)
    replaced = smaller(down * load(z, size.elapsed), 1.0)  # of the bottom layer's water, so far in a quick step
    feed, overflow, underflow = unit.feed, unit.over, unit.under
    for component in range(size.components):
        fed = load(z, feed + component)
        top = bottom = fed
        if net.settles[component]:
            top, bottom = fed * over, fed * under
        elif layers:
            row += layers
            top, bottom = load(z, row), load(z, row + layers - 1)
            if not is_quick(z):
                _carry(z, out, row, layers, unit.feed_layer, up, down, fed)
            elif unit.feed_layer < layers - 1:
                bottom += replaced * (load(z, row + layers - 2) - bottom)
        store(z, overflow + component, top)
        store(z, underflow + component, bottom)
