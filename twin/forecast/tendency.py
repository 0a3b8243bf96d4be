"""A run of the model that carries on the corrections which the filter has been making to it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints
from models.driving.paths import add_pushes
from models.network import Network
from models.network.engine import Run
from models.network.running import Sources
from models.network.wiring import Readout, readout
from twin.estimation.forcing import Forcing
from twin.estimation.tendency import expected_rates
from twin.plant.plant import Plant
from twin.plant.routing import INFLUENT
from twin.records.assessment import Tendency
from twin.times import DAY, HOUR

_NOT_ELEMENTS = {"cod", "charge"}  # Nearly every component holds these, so they do not make two components akin.


class _Places(NamedTuple):
    """The tendency's `columns` act on these `rows` of a network's state.

    For each of them, `in_tank` and `in_influent` (rows, components) sum the dissolved forms of the same element, such
    as ammonium, nitrate and organic nitrogen.
    """

    columns: Ints
    rows: Ints
    in_tank: Readout
    in_influent: Floats


def add_transfer_error(known: Tendency, forcing: Forcing, times: Ints, factors: Floats) -> None:
    """Moves the oxygen transfers among `factors` (times, factors, members), each of which fades at its own pace."""
    rows = np.array([forcing.factor_row[name] for name in known.factors], np.int64)
    rates = expected_rates(known, int(times[0]), times[:-1], forcing.plant.zone)[:, len(known.states) :]
    add_pushes((times - times[0]) / HOUR, forcing.fast_hours, rows, rates.copy(), factors)


def run_with_sources(
    known: Tendency,
    plant: Plant,
    state: Floats,
    times: Ints,
    inputs: Floats,
    wanted: Readout,
    tolerance: float,
    since: int | None = None,
) -> Run:
    """As `Network.run` over hours or days, with each hour's expected increment as a steady source.

    A source never takes a concentration below zero, nor adds to a tank that already holds as much of that element in
    solution as the influent does at its strongest. `times` are in milliseconds, and `plant` may be a changed one.
    A run that carries on another gives the time `since` which the tendency has been fading.
    """
    network, start, elapsed = plant.network, int(times[0]), times - times[0]
    places = _places(network, known.states)
    if not len(places.rows) or len(times) < 2:
        return network.run(state, elapsed / DAY, inputs, wanted, tolerance)
    middles = np.arange(start + HOUR // 2, times[-1] + HOUR // 2, HOUR)
    daily = 24 * expected_rates(known, start if since is None else since, middles, plant.zone).take(places.columns, 1)
    ceilings = places.in_influent.dot(inputs[:, network.feed_rows(INFLUENT)].max(axis=0))
    sources = Sources(places.rows, daily.take(elapsed[:-1] // HOUR, 0), places.in_tank, ceilings)
    return network.run(state, elapsed / DAY, inputs, wanted, tolerance, sources)


@lru_cache(maxsize=32)
def _places(network: Network, names: tuple[str, ...]) -> _Places:
    kinetics, row_of = network.kinetics, network.wiring.state_row
    elements = [kinetics.declared.components[name].holds.keys() - _NOT_ELEMENTS for name in kinetics.components]
    akin = np.array([[one is other or bool(one & other) for other in elements] for one in elements]) & ~kinetics.settles
    columns = [at for at, name in enumerate(names) if name in row_of]
    tanks = [names[column].rpartition(".")[0] for column in columns]
    forms = akin[[kinetics.components.index(names[column].rpartition(".")[2]) for column in columns]].astype(float)
    in_tank = readout(map(network.wiring.weighted, tanks, forms))
    return _Places(np.array(columns, int), np.array([row_of[names[at]] for at in columns], int), in_tank, forms)
