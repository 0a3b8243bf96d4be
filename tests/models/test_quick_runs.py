"""Runs at a loose tolerance, which take the engine's quick way, against exact solutions and scipy's stiff solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import gamma

from models.network.engine import QUICK_FROM
from models.network.running import Sources
from models.network.wiring import readout
from tests.plants import example, one_tank
from twin.forecast.process import TOLERANCE


def every_state(network, names):
    return readout({network.wiring.state_row[name]: 1.0} for name in names)


@pytest.mark.parametrize(("tolerance", "minutes", "within"), [(QUICK_FROM, 5, 0.05), (TOLERANCE, 15, 0.1)])
def test_a_storm_and_a_loss_of_air_against_scipy(tolerance, minutes, within):
    """In every tank and layer, it is closer than an analyser could tell."""
    plant, days = example("municipal"), np.arange(0, 361, minutes) / 1440
    network, inputs = plant.network, plant.inputs(len(days))
    inputs[:, network.input_row["inflow"], 0] *= np.interp(days * 24, [0, 1, 3, 4], [1, 2.2, 2.2, 1])
    inputs[(days > 0.08) & (days < 0.16), network.input_row["blower4.air"]] = 0
    names = [name for name in network.states if name.split(".")[1] in ("S_O", "S_NH", "S_NO")]
    ours = network.run(plant.steady, days, inputs, every_state(network, names), tolerance).values[..., 0]
    state, inflow = plant.steady[:, 0], network.input_row["inflow"]
    rows = [network.states.index(name) for name in names]
    for at in range(len(days) - 1):

        def slopes(day, y, now=inputs[at].copy()):  # noqa: B008
            now[inflow] = np.interp(day, days, inputs[:, inflow, 0])
            return network.slopes(y, now)

        state = solve_ivp(slopes, days[at : at + 2], state, "BDF", vectorized=True, rtol=1e-5).y[:, -1]
        assert ours[at + 1] == pytest.approx(state[rows], abs=within)


def test_a_tracer_passes_the_clarifiers_layers_as_it_would_equal_tanks_in_series():
    """The tank is tiny, and no sludge is drawn, so the water rises through the feed layer and the four above it."""
    clarifiers = {"c": {"model": "layered", "area": 600, "depth": 4}}
    flows = {"out": {"from": "c", "to": "waste", "flow": 1e-3}}
    plant = one_tank("asm1", {"flow": 9600, "cod": 0, "nh4": 10}, {"volume": 1}, clarifiers=clarifiers, flows=flows)
    network, days = plant.network, np.arange(33) / 96
    wanted = readout([network.wiring.signal("effluent", "nh4")])
    read = network.run(np.zeros_like(network.seed()), days, plant.inputs(33), wanted, TOLERANCE).values[:, 0, 0]
    assert read == pytest.approx(10 * gamma.cdf(days, 5, scale=240 / 9600), abs=0.15)


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_a_return_pump_that_starts_and_stops_makes_no_solids_and_loses_none(minutes):
    """Nothing grows, comes in or is wasted, and no water leaves. The solids pass the clarifier a hundred times."""
    flows = {"return": {"from": "c", "to": "tank", "flow": 18000}}
    plant = one_tank(
        "monod", {"flow": 1e-6, "bod5": 0}, {"volume": 3000}, {"k_d": 0},
        clarifiers={"c": {"model": "layered", "area": 1500, "depth": 4}}, flows=flows,
    )  # fmt: skip
    network, days = plant.network, np.arange(0, 30 * 1440, minutes) / 1440
    inputs, state = plant.inputs(len(days)), network.seed()
    inputs[::2, network.input_row["return.flow"]] = 0
    mass = np.array([600.0 * (".solids." in name) for name in network.states])
    mass[network.tank_rows("tank")] = 3000 * plant.kinetics.solids
    assert mass @ network.run(state, days, inputs, tolerance=TOLERANCE).state == pytest.approx(mass @ state, rel=0.005)


def test_rounding_does_not_make_the_sludge_drift_over_a_month_of_steps():
    plant, days = example("municipal"), np.arange(30 * 288) / 288
    state = plant.network.run(plant.steady, days, plant.inputs(len(days)), tolerance=QUICK_FROM).state
    assert state[:65] == pytest.approx(plant.steady[:65], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("tolerance", [1e-3, QUICK_FROM])
@pytest.mark.parametrize("members", [1, 7, 17, 33])
def test_any_number_of_members_follow_their_own_sources(members, tolerance):
    """Ten hours' retention and no reactions. One member is lost, and the last one's source has no room."""
    plant = one_tank("first-order", {"flow": 2400, "bod5": 0}, {"volume": 1000}, {"k": 0})
    state, ceilings, days = np.arange(1.0, members + 1)[None], np.full((1, members), 1e3), np.arange(25) / 96
    state[0, 5:6], ceilings[0, -1] = np.nan, 0
    own = readout([{0: 1.0}])
    sources = Sources(np.array([0]), np.full((24, 1), 48.0), own, ceilings)
    run = plant.network.run(state, days, plant.inputs(25), own, tolerance, sources)
    left = np.exp(-2.4 * days)[:, None]
    assert run.values[:, 0] == pytest.approx(state * left + 20 * (1 - left) * (ceilings > 0), rel=1e-3, nan_ok=True)
    assert np.flatnonzero(run.lost).tolist() == [5] * (members > 5)
    assert run.state == pytest.approx(run.values[-1], nan_ok=True)


def test_arrays_of_any_type_and_order_give_the_same_run():
    plant, days = example("bsm1"), np.array([0, 1])
    state = np.asfortranarray(np.ceil(plant.steady * [1, 2, 3]).astype(np.int32))
    inputs = np.broadcast_to(plant.inputs(), (2, len(plant.network.input_row), 3))
    plain = plant.network.run(np.array(state, float, order="C"), days.astype(float), inputs.copy(), tolerance=0.1)
    assert np.array_equal(plant.network.run(state, days, inputs, tolerance=0.1).state, plain.state)
    with pytest.raises(ValueError, match="axes"):
        plant.network.run(state[..., None], days, inputs)
