"""Plans, judged by what a plant with other constants and its own influent does when it follows them."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.closed_loop import (
    KEYS,
    SENSORS,
    RealPlant,
    advised,
    differing,
    following,
    holding,
    made_influent,
    twin_of,
)  # fmt: skip
from tests.plants import START, cli, example, run_twin, simulated, write_record
from twin import InputError
from twin.core.twin import Twin
from twin.planning.biomass import biomass_of
from twin.planning.bounds import bounds_of
from twin.planning.levers import levers_of
from twin.planning.planner import make_plan, require_plannable
from twin.records.permit import Standing
from twin.times import DAY, HOUR, QUARTER, from_iso


@cache
def _warmed():
    real, twin = RealPlant(differing(0.52, 0.5, 0.1, 8.3), made_influent(11, 5)), twin_of()
    real.run(3.5 - 1 / 24, twin=twin)
    return real, twin.checkpoint()


def warmed(changes=()):
    """The real plant and its twin on a Thursday at noon, after three and a half days at 2 g/m3."""
    real, twin = _warmed()[0].copy(), Twin.restore(twin_of(changes).plant, _warmed()[1])
    real.run(1 / 24, twin=twin)
    return real, twin


def tally_of(real, days, settings):
    trial = real.copy()
    trial.run(days, settings)
    return trial.tally


def hourly(plan, key):
    return np.array([following(plan)(plan.time + hour * HOUR)[key] for hour in range(24)])


def test_following_the_plan_saves_air_within_the_permit_and_as_promised():
    real, twin = warmed()
    usual, low = (tally_of(real, 7, holding(each)) for each in (2, 1.25))
    tally, plans, _ = advised(real, twin, 7)
    assert tally.air < 0.9 * usual.air  # The benchmark's twin has learned for two weeks, and this one for half of one.
    setpoint = twin._forecaster.issue(twin.assessment).bands["setpoint4"][1]
    assert setpoint[48:64].max() < 1.3 < 1.5 <= setpoint[-4:].min()  # It has learned the nightly turn-down.
    assert low.hours_over["effluent.nh4"] > usual.hours_over["effluent.nh4"] + 2  # Less air alone would not do.
    # A peak that no set-point can hold may last a little longer, as the manual says. Holding 1.25 adds hours.
    for tag, hours in usual.hours_over.items():
        assert tally.hours_over[tag] <= (hours + 0.5 if hours else 0)
    assert sum(tally.hours_over.values()) < 0.5 * sum(usual.hours_over.values())
    least, middle, most = np.sum([plan.saving_on_usual.air for plan in plans], axis=0) / 2
    assert least < usual.air - tally.air < most
    assert usual.air - tally.air == pytest.approx(middle, rel=0.15)
    for plan in plans:
        assert plan.trusted and plan.changes[0].at == plan.time and len(plan.changes) <= 4
        assert all(each.at % HOUR == 0 and each.at < plan.time + DAY for each in plan.changes)
        assert all(list(each.set) == KEYS for each in plan.changes)
        assert {value for each in plan.changes for value in each.set.values()} <= {0.5, 1, 1.5, 2, 2.5, 3}


def test_a_plan_changes_nothing_in_the_twin_and_is_the_same_each_time():
    _, twin = warmed({"advice.changes": 1})
    before, snapshot = twin.checkpoint(), twin.snapshot()
    one, other = make_plan(snapshot), make_plan(snapshot)
    assert twin.checkpoint() == before
    assert make_plan(Twin.restore(twin.plant, before).snapshot()).saving == one.saving
    assert (one.changes, one.saving) == (other.changes, other.saving) and len(one.changes) == 1


def test_the_last_hours_do_not_leave_a_breach_to_the_next_morning():
    real, twin = warmed()
    plan = make_plan(twin.snapshot())  # It ends at noon, as the load peaks, and the effluent follows hours later.
    real.run(1, following(plan))
    assert tally_of(real, 0.4, holding(2)).hours_over["effluent.nh4"] == 0
    assert hourly(plan, KEYS[1])[-1] > hourly(plan, KEYS[1])[14]


def test_where_a_limit_will_be_passed_anyway_it_spends_air_to_lessen_the_excess():
    real, twin = warmed({"limits.nh4": 0.5, "limits.tn": 50})
    plan = make_plan(twin.snapshot())
    assert plan.saving.air.p50 < 0 and any("passed even so" in note for note in plan.notes)
    excess = []
    for settings in (following(plan), holding(2), holding(3)):
        trial, total = real.copy(), 0.0
        for _ in range(288):
            trial.step(settings(trial.time))
            total += max(trial.truth["effluent.nh4"] - 0.5, 0)
        excess.append(total)
    assert excess[0] - excess[2] < 0.2 * (excess[1] - excess[2]), (excess, plan.changes)


def test_a_loose_permit_is_no_reason_to_starve_the_nitrifiers():
    real, twin = warmed({f"limits.{name}": 500 for name in ("nh4", "tn")} | {"advice.oxygen": [0.1, 3, 0.1]})
    plan, network = make_plan(twin.snapshot()), real.plant.network
    stocks = []
    for settings in (holding(2), following(plan), holding(0.1)):
        trial = real.copy()
        trial.run(1, settings)
        stocks.append(trial.state[network.states.index("tank4.X_BA"), 0])
    assert stocks[1] > 0.98 * stocks[0] and stocks[2] < 0.96 * stocks[0]


def test_the_organisms_are_found_in_the_kinetics():
    plant = example("municipal")
    found = biomass_of(plant.network, plant.steady, plant.inputs()[0])
    assert [plant.kinetics.components[at] for at in found] == ["X_BH", "X_BA"]


def test_bounds_are_kept_and_a_set_point_can_be_left_alone():
    allow = {KEYS[2]: False, KEYS[0]: {"min": "1.25 mg/L", "max": 2, "step": 0.25}}
    _, twin = warmed({"advice": {"oxygen": [1.5, 2.5], "changes": 2, "allow": allow}})
    plan = make_plan(twin.snapshot())
    assert len(plan.changes) <= 2 and list(plan.changes[0].set) == KEYS[:2]
    assert [(each.low, each.high) for each in plan.settings] == [(1.25, 2), (1.5, 2.5)]
    assert set(hourly(plan, KEYS[0])) <= {1.25, 1.5, 1.75, 2} and set(hourly(plan, KEYS[1])) <= {1.5, 2, 2.5}


@pytest.mark.parametrize("fault, why", [("shifted", "followed"), ("absent", "fewer than 2 days"), ("tripled", "times")])
def test_a_model_that_has_not_followed_the_ammonium_probe_stays_near_present_practice(fault, why):
    now = warmed()[1].snapshot()
    read = now.read["nh4"]
    read = {"shifted": np.roll(read, 40), "absent": read * np.nan, "tripled": 3 * (read + 0.5)}[fault]
    plan = make_plan(replace(now, read=now.read | {"nh4": read}))
    assert not plan.trusted and "has not earned trust" in plan.notes[0] and why in plan.notes[0]
    assert {value for each in plan.changes for value in each.set.values()} <= {1.5, 2, 2.5}


def test_a_recycle_can_be_allowed_and_is_raised_to_keep_total_nitrogen():
    allow = {"flows.recycle.flow": {"min": "500 m3/h", "max": 100_000, "step": 20_000}}
    changes = {"flows.recycle.flow": 12_000, "advice": {"oxygen": False, "allow": allow}}
    plant = example("municipal").changed(changes | {"limits.tn": 17})
    plan = make_plan(run_twin(plant, simulated(plant, 2)[0])[0].snapshot())
    assert [(each.key, each.now, each.low, each.high) for each in plan.settings] == [
        ("flows.recycle.flow", 12_000, 12_000, 12_000)  # With two hours of readings it may not move by a whole step.
    ]
    _, twin = warmed({"advice": {"oxygen": False, "allow": allow}, "flows.recycle.flow": 20_000, "limits.tn": 16})
    assert hourly(make_plan(twin.snapshot()), "flows.recycle.flow").max() >= 40_000


def test_a_switchs_thresholds_can_be_allowed_and_hold_for_the_whole_plan():
    allow = {"switches.rotors.on_above": [1, 6, 0.5], "switches.rotors.off_below": [0.4, 3, 0.2]}
    # More air would cost total nitrogen, and a plan does not trade one limit for another, so that one is put far off.
    plant = example("ditch").changed({"advice": {"allow": allow}, "limits.nh4": 1.5, "limits.tn": 30})
    plan = make_plan(run_twin(plant, simulated(plant, 6)[0])[0].snapshot())
    (change,) = plan.changes
    assert change.set["switches.rotors.off_below"] < change.set["switches.rotors.on_above"] < 2
    assert plan.planned.risks[0].hours_over < plan.as_now.risks[0].hours_over


def test_a_cascades_inner_loops_are_left_alone_and_trains_share_a_set_point():
    outer = {"measures": "tank5.nh4", "drives": "oxygen4", "setpoint": 1, "gain": 1, "integral_time": "2 h", "max": 3}
    plant = example("municipal").changed({"controllers.ammonium": outer})
    assert [each.key for each in levers_of(plant)] == [KEYS[0], KEYS[2]]
    works = example("works")
    assert works.file.trains and all(len(each.rows) > 1 for each in levers_of(works)) and levers_of(works)


def test_a_monthly_mean_holds_each_day_to_what_the_rest_of_the_month_may_average():
    plant = example("municipal").changed({"limits.nh4": [{"max": 2, "over": "month"}]})
    term, times = plant.permit.terms[0], START + QUARTER * np.arange(129)
    read = {"effluent.nh4": np.full((129, 1), 1.5), "effluent.flow": np.full((129, 1), 18_000.0)}
    for rest, share in ((1.2, 1.5 / 1.2), (3.0, 1.5 / 2), (-4.0, 1.5 / 1)):
        standing = Standing(
            term.tag, term.text, "month", "max", 2, "", START, START + 9 * DAY, "within", False, rest=rest
        )
        assert next(bounds_of(plant, (standing,), times)).shares(plant, read).max() == pytest.approx(share)


@pytest.mark.parametrize(
    "advice, message",
    [
        ({"oxygen": [3, 1]}, "advice.oxygen: give a min of zero or more, a max above it"),
        ({"oxygen": [0.5, 3, 0.001]}, "advice.oxygen: this step gives over 41 values"),
        ({"oxygen": False}, "a plan has nothing to move"),
        ({"allow": {"flows.recycel.flow": [1, 2]}}, "did you mean recycle"),
        ({"allow": {"tanks.tank1.volume": [1, 2]}}, "a plan cannot move this"),
        ({"allow": {"blowers.blower3.air": [500, 2000]}}, "a controller sets blower3.air"),
        ({"allow": {"flows.recycle.flow": ["2 kg", 5]}}, 'advice.allow."flows.recycle.flow": '),
        ({"risk": 5}, "advice.risk: "),
    ],
)
def test_a_wrong_advice_table_is_refused_with_its_place(advice, message):
    with pytest.raises(InputError, match=message):
        require_plannable(example("municipal").changed({"advice": advice}))


def test_advise_plans_from_the_end_of_the_data_with_keys_as_for_set(tmp_path):
    readings = simulated(example("municipal").changed(SENSORS), 7.25)[0]
    sets = [word for key, value in SENSORS.items() for word in ("--set", f"{key}={value}")]
    record = write_record(tmp_path / "record.csv", readings)
    answer = json.loads(cli("advise", "municipal", record, *sets, "--json").out)
    assert from_iso(answer["plan"][0]["at"]) == readings[-1].time and not answer["trusted"]
    for change in answer["plan"]:
        assert (
            example("municipal").changed(change["set"]).file.controllers["oxygen4"].setpoint == change["set"][KEYS[1]]
        )
    text = cli("advise", "municipal", record, "--set", "advice.changes=1").out
    assert "has not earned trust" in text and "no sensor reads: Dissolved oxygen set-point, tank3;" in text
