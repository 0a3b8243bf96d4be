from dataclasses import replace

import numpy as np
import pytest

from tests.plants import START, example, one_tank, run_twin, simulated
from twin.core.twin import Twin
from twin.estimation.forcing import Forcing
from twin.estimation.tendency import TendencyTracker, expected_rates
from twin.forecast.process import Scenario, run_ahead
from twin.forecast.tendency import run_with_sources
from twin.plant.readouts import Readouts
from twin.records.assessment import Tendency
from twin.times import DAY, HOUR, QUARTER, from_iso, to_datetime

NOTHING = Tendency((), (), np.zeros((24, 0)), np.zeros(0))


def sterile_tank(**more):
    """Ten hours' retention, 30 g/m3 of ammonium coming in, and nothing that lives on it."""
    influent = {"flow": 2400, "cod": 0, "nh4": 30}
    return one_tank("asm1", influent, {"volume": 1000}, sensors={"nh4": {"measures": "tank.nh4"}}, **more)


def ammonium_under(source):
    plant, times = sterile_tank(), START + QUARTER * np.arange(97)
    known = Tendency(("tank.S_NH",), (), np.full((24, 1), source), np.zeros(1))
    state = np.zeros_like(plant.network.seed())
    state[plant.network.states.index("tank.S_NH")] = 30
    inputs = plant.inputs(len(times))
    return run_with_sources(known, plant, state, times, inputs, Readouts(plant, ["nh4"]).wanted, 1e-3).values[:, 0, 0]


def test_a_steady_sink_gives_the_exact_solution_with_no_steps_in_it():
    hours = np.arange(97) / 4
    assert ammonium_under(-1.0) == pytest.approx(30 - 10 * (1 - np.exp(-hours / 10)), abs=0.1)


def test_a_source_stays_within_what_the_influent_brings():
    assert ammonium_under(50.0).max() < 30 * 1.2  # Organic nitrogen comes in too.
    assert 0 <= ammonium_under(-50.0)[-1] < 5


def learned(plant, start, days, increment, calm=lambda time: True):
    """The rates expected for each hour of the next day."""
    tracker, end = TendencyTracker(Forcing(plant)), start + days * DAY
    prior = np.zeros(len(plant.network.states) + 2 * len(Forcing(plant).factors))
    for time in range(start + HOUR, end + 1, HOUR):
        tracker.learn(time, prior, prior + increment(time - HOUR), calm(time))
    return expected_rates(tracker.state(), end, end + HOUR * np.arange(24), plant.zone)[:, 0]


def test_the_pattern_keeps_to_the_wall_clock_when_it_changes():
    plant, start = sterile_tank(timezone="Europe/Berlin"), from_iso("2025-03-10T00:00Z")
    rates = learned(plant, start, 20, lambda time: np.cos((to_datetime(time, plant.zone).hour - 9) * np.pi / 12))
    assert start + 20 * DAY + HOUR * rates.argmax() == from_iso("2025-03-30T09:00+02:00")
    assert rates.max() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("named", [True, False])
def test_an_upset_or_a_wild_hour_does_not_come_back_the_next_day(named):
    wild, noise = START + 8 * DAY + 9 * HOUR, np.random.default_rng(0)
    rates = learned(
        sterile_tank(),
        START,
        10,
        lambda time: 0.1 * noise.standard_normal() + 100 * (time == wild),
        lambda time: not (named and time == wild + HOUR),
    )
    assert np.abs(rates).max() < 0.1


@pytest.fixture(scope="module")
def misdescribed():
    """A twin whose file has the wrong recycle, which no factor can mend; its beliefs on the last days; the truth."""
    plant = example("municipal")
    readings, truth = simulated(plant.changed({"flows.recycle.flow": 15000}), 7 * 24)
    twin, beliefs = None, []
    for hour in range(4 * 24, 7 * 24 - 4, 5):
        twin = run_twin(plant, readings, twin, START + hour * HOUR)[0]
        beliefs.append(twin.belief)
    return twin, beliefs, truth


def test_the_process_forecast_gains_where_the_plant_file_is_wrong(misdescribed):
    twin, beliefs, truth = misdescribed
    forcing, readouts = Forcing(twin.plant), Readouts(twin.plant, ["no3"])

    def error(belief):
        future = run_ahead(belief, forcing, readouts, Scenario())
        return abs(np.median(future.read[16]) - truth[future.times[16]]["no3"])

    assert sum(map(error, beliefs)) < 0.8 * sum(error(replace(each, tendency=NOTHING)) for each in beliefs)


def test_without_air_a_what_if_still_loses_its_oxygen_and_its_nitrification(misdescribed):
    twin = Twin.restore(misdescribed[0].plant, misdescribed[0].checkpoint())
    twin._forecaster.views()["shift:no3"][:] = 2.0  # As if statistics had raised the usual forecast by so much.
    stopped = {f"blowers.blower{n}.{key}": air for n in (3, 4, 5) for key, air in (("min", 0), ("max", 1))}
    bands = twin.what_if(stopped).changed.bands
    assert bands["do5"][1, -1] < 0.05
    assert bands["no3"][1, -1] < 0.1
    assert 15 < bands["nh4"][1, -1] < 55  # The influent's Kjeldahl nitrogen is 54 g/m3.
