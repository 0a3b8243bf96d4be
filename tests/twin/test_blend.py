"""The blend of experts, on series that the tests make."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy.optimize import minimize

from models.estimation.leads import median_ridge
from models.estimation.stacking import stacked
from tests.plants import START, example, run_twin, simulated
from twin.core.twin import Twin
from twin.forecast import forecaster
from twin.forecast.blend import Blend
from twin.forecast.experts import EXPERTS
from twin.forecast.experts.seam import AHEAD, Expert
from twin.forecast.history import History
from twin.times import DAY, HOUR, QUARTER, from_iso, to_datetime

PROBE = example("municipal").probes["nh4"]


def test_the_weights_are_those_that_a_general_solver_finds():
    errors = np.random.default_rng(0).standard_normal((50, 5)).cumsum(axis=1) * [3, 1, 2, 1, -0.2]
    products = errors.T @ errors
    whole = {"type": "eq", "fun": lambda w: w.sum() - 1}
    for awake in ([1, 1, 1, 1, 1], [1, 1, 1, 1, 0]):
        bounds = [(0, each) for each in awake]
        best = minimize(lambda w: w @ products @ w, np.full(5, 0.2), bounds=bounds, constraints=whole, tol=1e-12).x
        assert stacked(products, np.array(awake, float)) == pytest.approx(best, abs=0.01)


def test_the_regression_finds_the_median_where_errors_are_lopsided():
    random = np.random.default_rng(0)
    x = random.standard_normal(4000)
    y = 2 * x + random.exponential(1, 4000)  # whose median is ln 2, and whose mean is 1
    features, nothing = np.column_stack([x, np.ones(4000)])[None], np.zeros((1, 2))
    assert median_ridge(features, y[None], np.ones(4000), nothing, nothing)[0] == pytest.approx([2, np.log(2)], abs=0.1)


def blended(truth, model, zone="UTC", start=START, calm=lambda quarter: True):
    """Each hour's forecasts by the blend and by each expert, for a series and a process model's view of it."""
    history = History(["nh4"], ZoneInfo(zone))
    experts = [make([PROBE], history) for make in EXPERTS]
    blend, made = Blend(experts, ["nh4"]), {}
    for quarter in range(len(truth) - 96):
        time = start + quarter * QUARTER
        history.record(time, truth[quarter, None])
        for expert in experts:
            expert.learn(time, calm(quarter))
        if quarter % 4 == 0:
            blend.learn(time // HOUR, history.outcome)
            each = np.stack([expert.predict(time, model(quarter)[:, None]) for expert in experts], -1)
            made[quarter] = dict(zip(blend.names, each[:, 0].T, strict=True))
            made[quarter]["blend"] = blend.mix(time // HOUR, each, calm(quarter)).median[:, 0]
    return made, blend


def error(made, truth, name, hours, since):
    return np.mean([abs(each[name][4 * hours] - truth[at + 4 * hours]) for at, each in made.items() if at >= since])


def wandering(days, seed=0):
    random, value, series = np.random.default_rng(seed), 0.0, []
    for quarter in range(96 * days):
        value = 0.97 * value + 0.1 * random.standard_normal()
        series.append(5 + 2 * np.sin(2 * np.pi * quarter / 96) + value)
    return np.array(series)


def test_a_useless_process_model_does_no_harm_from_the_second_day_and_is_said_to_add_nothing():
    truth, random = wandering(14), np.random.default_rng(1)
    made, blend = blended(truth, lambda _: 20 + 15 * random.random() * np.sin(AHEAD / 9 + 6 * random.random()))
    ours, *plain = (
        np.array([error(made, truth, name, hours, 2 * 96) for hours in (1, 2, 4, 8, 12, 24)])
        for name in ("blend", "no change", "daily profile")
    )
    assert (ours / np.minimum(*plain)).mean() < 1.0
    assert (ours / np.minimum(*plain)).max() < 1.1
    assert blend.standing(True)[1].max() < 0.1
    assert blend.standing(True)[0][:, 0, blend.names.index("process model")].max() < 0.02


def test_a_good_process_model_leads():
    truth, random = wandering(8), np.random.default_rng(1)
    made, blend = blended(truth, lambda at: truth[at + AHEAD] + 0.05 * random.standard_normal())
    assert error(made, truth, "blend", 8, 2 * 96) < 0.3 * error(made, truth, "regression", 8, 2 * 96)
    assert blend.standing(True)[1].min() > 0.4


@pytest.mark.parametrize("named", [True, False])
def test_a_model_that_is_no_better_than_statistics_still_leads_when_the_plant_changes(named):
    """From day 10 on, the level is 6 higher. The model knows: because an upset was named, or a set-point moved."""
    usual, random = wandering(12), np.random.default_rng(1)
    rise = 6 * np.clip((np.arange(len(usual)) - 960) / 16, 0, 1)

    def model(at):
        return usual[at + AHEAD] + 0.5 * random.standard_normal() + rise[at + AHEAD] * (at >= 960)

    made = blended(usual + rise, model, calm=lambda quarter: not named or quarter < 960)[0][960]
    assert made["blend"][24] - made["regression"][24] > 0.5 * (made["process model"][24] - made["regression"][24])


def test_daily_patterns_follow_the_wall_clock_when_it_changes():
    """Berlin's clocks go forward on 30 March. The peak stays at 08:00 local time, so it comes an hour sooner in UTC."""
    start, zone = from_iso("2025-03-18T00:00Z"), ZoneInfo("Europe/Berlin")
    moments = [to_datetime(start + quarter * QUARTER, zone) for quarter in range(96 * 14 + 1)]
    truth = np.array([1 + 5 * np.exp(-((each.hour + each.minute / 60 - 8) ** 2)) for each in moments])
    made = blended(truth, lambda _: np.ones(97), "Europe/Berlin", start)[0]
    for issued in (96 * 12 - 16, 96 * 13 - 16):  # on the evening before the change, and on the next
        for name in ("daily profile", "corrected model", "regression", "similar moments", "blend"):
            assert moments[issued + 4 * made[issued][name][::4].argmax()].hour == 8, name


def test_readings_from_before_a_long_gap_are_not_taken_for_recent_ones():
    history = History(["nh4"], ZoneInfo("UTC"))
    for quarter in range(96):
        history.record(START + quarter * QUARTER, np.array([3.0]))
    assert history.record(START + 31 * DAY, np.array([7.0]))
    assert np.isnan(history.means(history.quarter - 30 * 96, 30 * 96)).all()


def test_a_new_expert_needs_only_to_be_listed_and_leads_if_it_is_right(monkeypatch):
    plant = example("box").changed({"twin.step": "15 min"})
    readings = simulated(plant, 4 * 24)[0]
    coming = {each.time: each.value for each in readings if each.tag == "do"}

    class Oracle(Expert):
        name = "oracle"

        def predict(self, time, process):
            made = np.full(process.shape, np.nan)
            made[:, self.history.tags.index("do")] = [coming.get(time + ahead * QUARTER, 0) for ahead in AHEAD]
            return made

    monkeypatch.setattr(forecaster, "EXPERTS", [*EXPERTS, Oracle])
    scores = run_twin(plant, readings, until=START + 3 * DAY)[1][-1].scores
    assert {each.leader for each in scores if each.tag == "do"} == {"oracle"}
    assert not any(each.weights["oracle"] for each in scores if each.tag != "do")


@pytest.fixture(scope="module")
def misdescribed():
    """The file has half the real recycle, so the process model's nitrate is far too high."""
    changes = {"twin.step": "15 min", "sensors.out": {"measures": "effluent.no3"}, "limits.no3": 14}
    true = example("municipal").changed(changes | {"sensors.spare": {"measures": "tank2.no3"}})
    plant = example("municipal").changed(changes | {"flows.recycle.flow": 8000, "influent.diverted": 0.0})
    readings = simulated(true, 7 * 24)[0]
    twin, steps = run_twin(plant, readings, until=START + 6 * DAY)
    return plant, readings, twin.checkpoint(), steps[-1].forecast


def test_effluent_figures_risks_and_what_ifs_agree_with_the_blended_sensor(misdescribed):
    plant, _, checkpoint, forecast = misdescribed
    sensor, shift = forecast.bands["out"], forecast.bands["out"][1] - forecast.process["out"][1]
    assert np.abs(shift).max() > 0.3
    assert forecast.bands["effluent.no3"] == pytest.approx(sensor, abs=1e-6)
    others = {name: forecast.bands[name][1] - forecast.process[name][1] for name in ("effluent.tn", "effluent.nh4")}
    assert others["effluent.tn"] == pytest.approx(shift + others["effluent.nh4"], abs=0.02)
    chances = next(risk.chances for risk in forecast.risks if risk.tag == "effluent.no3")
    assert (chances[sensor[0] > 14] >= 0.9).all() and (chances[sensor[2] < 14] <= 0.1).all()
    assert ((chances >= 0.5) == (sensor[1] > 14))[np.abs(sensor[1] - 14) > 0.1].all()
    unchanged = Twin.restore(plant, checkpoint).what_if().unchanged.bands["out"][1, 1:]
    assert unchanged == pytest.approx(sensor[1], abs=0.05)


@pytest.mark.parametrize("change", ["added", "removed"])
def test_a_sensor_that_is_added_or_removed_leaves_what_was_learned_of_the_others(misdescribed, change):
    plant, readings, checkpoint, _ = misdescribed
    readings = [each for each in readings if each.tag != "spare"]  # Its news would move the process model itself.
    sensors = {tag: table for tag, table in plant.tables["sensors"].items() if change == "added" or tag != "do3"}
    sensors = ({"spare": {"measures": "tank2.no3"}} if change == "added" else {}) | sensors
    edited = type(plant)({**plant.tables, "sensors": sensors}, plant.source)

    def corrections(which):
        twin = run_twin(which, readings, Twin.restore(which, checkpoint), START + 6 * DAY + HOUR)[0]
        expert = next(each for each in twin._forecaster._experts if each.name == "corrected model")
        at, process = expert.history.tags.index("no3"), twin._forecaster._middle[:, twin._forecaster._rows]
        return (expert.predict(twin.time + 1, process) - process)[:, at]

    before, after = corrections(plant), corrections(edited)
    assert np.abs(after - before).mean() < 0.25 * np.abs(before).mean()


def test_a_signal_on_a_timer_keeps_its_phase_though_its_period_does_not_divide_a_day():
    truth = 0.2 + 2.5 * (np.arange(96 * 6) % 7 < 2) + 0.05 * np.random.default_rng(0).standard_normal(96 * 6)
    made = blended(truth, lambda _: np.ones(97))[0]
    assert np.mean([np.abs(each["blend"] - truth[at + AHEAD])[1:] for at, each in made.items() if at > 288]) < 0.2


def test_the_history_gives_only_what_it_still_holds_and_follows_the_clock():
    """Berlin's clocks go back on 26 October. Each reading is its own quarter hour of the local day."""
    zone, start = ZoneInfo("Europe/Berlin"), from_iso("2025-09-24T00:00Z")
    history = History(["nh4"], zone)
    for time in range(start, start + 34 * DAY + 1, QUARTER):
        moment = to_datetime(time, zone)
        history.record(time, np.array([4 * moment.hour + moment.minute / 15]))
    held = history.means(history.quarter - 30 * 96, 30 * 96 + 2)[0]
    assert np.flatnonzero(np.isnan(held)).tolist() == [0, 30 * 96 + 1]
    past = history.by_clock(history.quarter, 1, 7)
    assert past.means[0, past.first - 96 * np.array([0, 1, 3, 7])].tolist() == [4] * 4
