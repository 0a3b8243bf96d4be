"""An alert's advice says how much of the best action is enough, and by when to start it."""

import copy
import json

import numpy as np
import pytest

from tests.closed_loop import KEYS, RealPlant, made_influent, twin_of
from tests.plants import START, example, run_twin, simulated
from twin import Plant
from twin.alerts.advice import advise
from twin.core.twin import Twin
from twin.estimation.forcing import Forcing
from twin.forecast.outcome import outcome_readouts
from twin.forecast.process import Ahead, Scenario, run_ahead
from twin.forecast.whatif import operated
from twin.planning.sizes import in_place_of, sizes_of
from twin.report import documents
from twin.times import HOUR, clock_text, iso

LEAN = dict.fromkeys(KEYS, 1)


@pytest.fixture(scope="module")
def morning():
    """A plant that holds 1 g/m3, and a twin that has watched it, some hours before the day's ammonium peak."""
    real, twin = RealPlant(LEAN, made_influent(4, 1)), twin_of(LEAN | {"limits.tn": 30, "limits.nh4": 30})
    while real.time < START + 54 * HOUR:
        list(twin.advance(real.step({}), real.time, warm_until=real.time + HOUR))
    return real, twin


def with_limit(morning, limit):
    """Copies of both. The twin may only raise the set-points."""
    real, twin = copy.copy(morning[0]), morning[1]
    real._random = copy.deepcopy(real._random)
    real.plant = real.plant.changed({"limits.nh4": limit})
    tables = twin.plant.changed({"limits.nh4": limit}).tables
    plant = Plant({**tables, "actions": {"more_oxygen": tables["actions"]["more_oxygen"]}}, twin.plant.source)
    return real, Twin.restore(plant, twin.checkpoint())


def hours_over(real, setpoint, start):
    real = copy.copy(real)
    real.run(0.6, lambda time: dict.fromkeys(KEYS, setpoint if time >= start else 1))
    return real.tally.hours_over["effluent.nh4"]


def test_the_sized_action_keeps_the_limit_in_the_real_plant_and_is_not_far_too_large_or_early(morning):
    real, twin = with_limit(morning, 4.5)
    advice = advise(twin.belief, twin._forecaster)
    (setpoint,) = set(advice.settings.values())
    assert setpoint < 3
    assert advice.start_by >= real.time + 2 * HOUR
    assert advice.advice.startswith(
        f"Best action: Raise the oxygen set-points to 3 g/m3. A smaller change is enough: {setpoint:g} g/m3 in place "
        f"of 3. Start by {clock_text(advice.start_by, twin.plant.zone)}."
    )
    assert hours_over(real, setpoint, advice.start_by) == 0
    least = min(each for each in (1, 1.5, 2, 2.5) if hours_over(real, each, advice.start_by) == 0)
    assert 1 < least >= setpoint - 0.5  # The doubt about tomorrow's load may call for one size more than was needed.
    assert hours_over(real, setpoint, advice.start_by + 5 * HOUR) > 0  # Rounding can move the advice by an hour.


@pytest.mark.parametrize("limit", [2, 3.5], ids=["passed anyway", "barely kept"])
def test_where_the_whole_action_may_not_keep_the_limit_the_advice_loses_little(morning, limit):
    real, twin = with_limit(morning, limit)
    advice = advise(twin.belief, twin._forecaster)
    idle, whole = (hours_over(real, setpoint, real.time) for setpoint in (1, 3))
    advised = hours_over(real, advice.settings[KEYS[0]], advice.start_by)
    assert whole <= advised < whole + 0.2 * (idle - whole)


def test_an_alert_carries_its_advice_through_a_checkpoint_and_renews_it_when_the_time_has_come(morning):
    real, twin = with_limit(morning, 3.5)

    def step(*twins):
        readings = real.step({})
        return [[alert for each in one.advance(readings, real.time) for alert in each.alerts] for one in twins]

    while not (alert := next((each for each in step(twin)[0] if each.best_action), None)):
        assert real.time < morning[0].time + 6 * HOUR
    document = json.loads(documents.encode(documents.alert(twin.plant, alert)))
    assert (document["best_action"], list(document["settings"])) == ("more_oxygen", KEYS)
    assert document["start_by"] == iso(alert.start_by) > iso(real.time)
    while real.time < alert.start_by - twin.plant.step:
        step(twin)
    restored = Twin.restore(twin.plant, twin.checkpoint())
    assert restored._watch.standings == twin._watch.standings != ()
    (renewed,), (same,) = step(twin, restored)
    assert renewed == same
    assert renewed.advice != alert.advice


@pytest.mark.parametrize(
    ("name", "changes"),
    [("municipal", {"tanks.tank2.kla": 100}), ("sbr", {"cycles.basins.air": ["30 min", "255 min"]})],
)
def test_a_change_that_starts_later_leaves_the_run_alone_until_then(name, changes):
    twin = Twin(plant := example(name), START)
    forcing = Forcing(plant)
    before, after = (outcome_readouts(each, []) for each in (plant, operated(plant, changes)))
    idle = run_ahead(twin.belief, forcing, before, Scenario(), 16).read[:, before.row["effluent.nh4"]].mean(axis=1)
    later = Ahead(twin.belief, forcing, Scenario(), 16).run_changed_later(before, after, START + 5 * HOUR)
    ammonium = later.read[:, after.row["effluent.nh4"]].mean(axis=1)
    np.testing.assert_allclose(ammonium[:21], idle[:21], rtol=0.01)
    assert ammonium[48:].mean() < 0.95 * idle[48:].mean()


@pytest.mark.parametrize(
    ("name", "changes", "values", "least"),
    [
        ("box", {"influent.diverted": 0.25}, [0.05, 0.1, 0.15, 0.2, 0.25], "5 % in place of 25"),
        ("municipal", {"controllers": {"oxygen3": {"setpoint": 1}}}, [1.8, 1.6, 1.4, 1.2, 1], "1.8 g/m3 in place of 1"),
        ("works", {"controllers.oxygen.setpoint": 4.5}, [2.5, 3, 3.5, 4, 4.5], "2.5 g/m3 in place of 4.5"),
        (
            "municipal",
            {"flows.return.flow": "1200 m3/h"},  # from 769
            ["900 m3/h", "1000 m3/h", "1100 m3/h", "1200 m3/h"],
            "900 m3/h in place of 1,200",
        ),
        ("municipal", {"blowers.blower5.max": 2800}, [2200, 2400, 2600, 2800], "2,200 m3/h in place of 2,800"),
        ("municipal", {"tanks.tank1.volume": 1500}, [1100, 1200, 1300, 1400, 1500], "1,100 m3 in place of 1,500"),
        ("municipal", {"tanks.tank4.in_service": False}, [False], ""),
        ("municipal", {"influent.max_flow": 20000}, [20000], ""),
    ],
)
def test_sizes_are_round_values_of_the_actions_own_keys(name, changes, values, least):
    plant = example(name)
    sizes = sizes_of(plant, operated(plant, changes), changes)
    assert [value for size in sizes for value in size.values()] == values
    assert in_place_of(plant, sizes[0], sizes[-1]) == least


def test_alerts_that_are_open_together_give_the_same_advice():
    plant = example("box")
    twin, steps = run_twin(plant, simulated(plant, 15, [(14, "shock")])[0])
    earlier, upset = sorted(twin._watch.alerts.open.values(), key=lambda alert: alert.raised)
    first = next(alert for step in steps for alert in step.alerts if alert.advice)
    assert first.advice != earlier.advice == upset.advice
    assert "Start now." in upset.advice


def test_no_size_trims_only_one_key_of_several():
    plant = example("municipal")
    whole = plant.file.actions["standby_blower"].set
    *smaller, _ = sizes_of(plant, operated(plant, whole), whole)
    assert smaller and all(size[key] < whole[key] for size in smaller for key in whole)
