"""Storm tanks, weirs and batch reactors."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import simpson

from models import network
from models.network.wiring import readout
from tests.plants import START, example, plant_of, run_twin, simulated
from twin import InputError
from twin.plant.readouts import Readouts
from twin.report.comparing import comparison_rows
from twin.simulation.running import simulate
from twin.times import HOUR

DAYS = np.linspace(0, 1.5, 433)
STORM = np.interp(DAYS, [0, 0.1, 0.15, 0.4, 0.5, 1.5], [1000, 1000, 5000, 5000, 900, 900])


def storm_works(**tables):
    return plant_of(
        influent={"flow": 1000, "cod": 400, "nh4": 30, "tp": 7, "max_flow": 2500, "excess_to": "storm"},
        storage_tanks={"storm": {"volume": 400, "flow": 700, "return_below": 1500}},
        tanks={"tank": {"volume": 600, "kla": 150}},
        clarifiers={"settler": {}},
        flows={"return": {"from": "settler", "to": "tank", "ratio": 1},
               "waste": {"from": "tank", "to": "waste", "flow": 40}},
        **tables,
    )  # fmt: skip


def test_a_storm_tank_fills_spills_and_returns_as_a_separate_solution_does():
    plant, strength = storm_works(), 30 * np.minimum(1000 / STORM, 1)
    inputs = plant.inputs(len(DAYS))
    inputs[:, plant.network.input_row["inflow"], 0] = STORM
    inputs[:, plant.network.input_row["influent.S_NH"], 0] = strength
    readouts = Readouts(plant, ["storm.level", "storm.spill", "storm.outflow", "storm.nh4"])
    level, spill, back, nh4 = readouts.finish(plant.network.run(plant.steady, DAYS, inputs, readouts.wanted).values)[
        ..., 0
    ].T

    # The rules as an operator states them, in steps of a second. A hundredth of the depth cannot be drawn.
    heel, volume, mass, spilled, spilled_load, returned, volumes = 400 / 99, 400 / 99, 0.0, 0.0, 0.0, 0.0, []
    fine = np.arange(0, 1.5, step := 1 / 86400)
    for flow, fed in zip(np.interp(fine, DAYS, STORM).tolist(), np.interp(fine, DAYS, strength).tolist(), strict=True):
        volumes.append(volume - heel)
        volume, mass = volume + max(flow - 2500, 0) * step, mass + max(flow - 2500, 0) * fed * step
        over, pumped = max(volume - heel - 400, 0), min(min(700, max(1500 - flow, 0)) * step, volume - heel)
        spilled, spilled_load, returned = spilled + over, spilled_load + over * mass / volume, returned + pumped
        volume, mass = volume - over - pumped, mass * (1 - (over + pumped) / volume)
    assert spilled > 200 and returned == pytest.approx(400)
    assert (level - 0.04) * 400 / 3.96 == pytest.approx(np.interp(DAYS, fine, volumes), abs=4)
    assert np.trapezoid(spill, DAYS) == pytest.approx(spilled, rel=0.01)
    assert np.trapezoid(spill * nh4, DAYS) == pytest.approx(spilled_load, rel=0.01)
    assert np.trapezoid(back, DAYS) == pytest.approx(returned, rel=0.01)


@pytest.mark.parametrize("case", ["storm", "cycle"])
def test_water_cod_nitrogen_and_phosphorus_balance(case):
    plant = storm_works() if case == "storm" else example("sbr").changed({"influent.tp": 7})
    days = np.linspace(0, 1.5, 8641) if case == "storm" else np.linspace(0, 0.25, 10801)
    kinetics, inputs = plant.kinetics, plant.schedule(days, plant.inputs(len(days)))
    flow = np.interp(days, DAYS, STORM) if case == "storm" else 3200 + 2000 * np.sin(40 * days)
    inputs[:, plant.network.input_row["inflow"], 0] = flow
    # All that leaves is caught in one more tank, so that the plant is a closed box with one inlet.
    links = [
        replace(each, target="sea") if each.target in ("effluent", "waste") else each for each in plant.layout.links
    ]
    sea = network.Tank("sea", 100.0, area=100.0)
    boxed = network.Network(kinetics, replace(plant.layout, links=tuple(links), stores=(*plant.layout.stores, sea)))
    state = boxed.adopt(dict(zip(plant.network.states, plant.steady, strict=True)), boxed.seed())
    states = boxed.run(state, days, inputs, readout({row: 1.0} for row in range(len(state))), 1e-8).values[..., 0].T

    def volume(tank):
        return tank.area * states[boxed.wiring.state_row[f"{tank.name}.level"]] if tank.area else tank.volume + 0 * days

    gained = sum(volume(tank)[-1] - volume(tank)[0] for tank in boxed.wiring.vessels)
    assert gained == pytest.approx(np.trapezoid(flow, days), rel=1e-6)
    made = np.einsum("tcm,tm->cm", boxed.production(states, inputs[..., 0].T), boxed.volumes(states))
    for signal in ("cod", "tn", "tp"):
        weights = kinetics.signals[signal]
        held = sum(volume(tank) * (weights @ states[boxed.tank_rows(tank.name)]) for tank in boxed.wiring.vessels)
        fed = np.trapezoid(flow, days) * weights @ plant.influent.components({})
        to_air = -simpson(weights @ made, x=days)
        assert held[-1] - held[0] + to_air == pytest.approx(fed, rel=1e-6), signal
        assert abs(to_air) < 1e-6 * fed if signal == "tp" else to_air > 0


def test_a_bypass_counts_in_what_is_discharged():
    plant = plant_of(
        temperature=20, kinetics={"model": "first-order", "parameters": {"k": 2}},
        influent={"flow": 1000, "bod5": 100, "to": "weir"}, overflows={"weir": {"max_flow": 600}},
        tanks={"tank": {"volume": 900}},
    )  # fmt: skip
    outputs = simulate(plant, days=0.1).outputs
    assert outputs["effluent.spilled"] == pytest.approx(400)
    assert outputs["effluent.bod5"] == pytest.approx((400 * 100 + 600 * 100 / (1 + 2 * 900 / 600)) / 1000, rel=1e-4)


def test_a_batch_reactor_decants_evenly_what_it_took_in():
    run = simulate(example("sbr"), days=0.25)
    level, flow = (
        dict(zip(np.round(run.days * 1440), run.outputs[name], strict=True)) for name in ("a.level", "effluent.flow")
    )
    top = 4 + 3200 / 8 / 450
    assert [level[minute] for minute in (0, 90, 180, 255, 330, 360)] == pytest.approx(
        [4, (4 + top) / 2, top, top - 20 / 450, (4 + top - 20 / 450) / 2, 4], abs=2e-3
    )
    assert [flow[minute] for minute in (90, 315, 345)] == pytest.approx([0, 380 * 24, 380 * 24], rel=2e-3)
    assert run.outputs["effluent.tss"] == pytest.approx(10, rel=1e-3)
    assert run.outputs["effluent.nh4"].max() < 0.2 * run.outputs["nh4_a"].max()


def test_a_full_batch_reactor_passes_on_what_comes_in():
    run = simulate(example("sbr").changed({"tanks.a.batch.max_level": 4.5}), days=0.125)
    assert run.outputs["a.level"].max() == pytest.approx(4.5, abs=1e-3)
    assert np.interp(115 / 1440, run.days, run.outputs["effluent.flow"]) > 0


def test_a_level_sensor_tells_the_twin_what_the_storm_tank_holds():
    plant = storm_works(
        sensors={"flow": {"measures": "influent.flow"}, "level": {"measures": "storm.level", "unit": "ft"}}
    )
    readings, _ = simulated(plant, 3)
    readings = [each._replace(value=8 + 0.01 * np.sin(each.time)) if each.tag == "level" else each for each in readings]
    _, steps = run_twin(plant.changed({"storage_tanks.storm.flow": 0}), readings)
    assert steps[-1].soft["storm.level"].p50 == pytest.approx(8 * 0.3048, abs=0.1)


@pytest.mark.parametrize(("name", "measures"), [("works", "storm.spill"), ("sbr", "effluent.flow")])
def test_a_meter_of_a_flow_that_rests_does_not_make_the_filter_diverge(name, measures):
    plant = example(name).changed({"sensors.meter": {"measures": measures}, "twin.members": 16})
    readings, _ = simulated(plant, 3)
    assert min(each.value for each in readings if each.tag == "meter") == 0
    _, steps = run_twin(plant, readings)
    assert not [note for step in steps for note in step.notes]
    assert np.isfinite([step.estimates["meter"] for step in steps]).all()


@pytest.mark.parametrize("lost", [slice(0, 3), slice(None)])
def test_members_whose_factors_are_lost_are_mended_once_and_for_all(lost):
    plant = storm_works(sensors={"spill": {"measures": "storm.spill"}, "nh4": {"measures": "tank.nh4"}})
    readings, _ = simulated(plant, 2)
    twin, _ = run_twin(plant, readings, until=START + HOUR)
    twin._estimator.filter.ensemble.fast[:, lost] = np.nan
    _, (first, *later) = run_twin(plant, readings, twin)
    assert first.notes and not [note for step in later for note in step.notes]
    assert np.isfinite([[*step.estimates.values(), *step.soft.values()] for step in (first, *later)]).all()


def test_a_what_if_counts_the_water_that_is_stored_returned_spilled_or_turned_away():
    plant = storm_works(sensors={"flow": {"measures": "influent.flow"}})
    twin, _ = run_twin(plant, simulated(plant, 1, start=START)[0])
    comparison = twin.what_if({"influent.max_flow": 1500}, {"flow": 6}, 6)
    one, other = comparison.unchanged.outcome, comparison.changed.outcome
    assert other.stored > one.stored + 200 and other.spilled > one.spilled + 50
    assert other.stored == pytest.approx(other.returned + other.spilled + other.held, rel=0.03)
    assert other.load["effluent.nh4"] > 0 and not other.turned_away
    assert "Water spilled untreated, m3" in [row[0] for row in comparison_rows(plant, one, other)]

    plain = example("municipal")
    twin, _ = run_twin(plain, simulated(plain, 1)[0])
    comparison = twin.what_if({"influent.diverted": 0.25})
    one, other = comparison.unchanged.outcome, comparison.changed.outcome
    assert other.turned_away == pytest.approx(one.treated - other.treated, rel=0.01)
    assert other.turned_away_load["effluent.nh4"] == pytest.approx(other.turned_away * 0.0316, rel=0.2)
    assert any("turned away" in row[0] for row in comparison_rows(plain, one, other))


@pytest.mark.parametrize(
    ("plant", "change", "message"),
    [
        ("sbr", "cycles.basins.decant=[]", "tanks.a.batch: nothing decants it"),
        ("sbr", "tanks.a.batch.max_level=3", "tanks.a.batch.max_level: it must be above min_level"),
        ("municipal", "influent.excess_to=sea", "influent.excess_to: 'sea' is not a tank"),
        ("municipal", "storage_tanks.storm={volume=1, flow=1}", "storage_tanks.storm: no water reaches it"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(plant, change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        example(plant).changed([change])
