"""What is normal follows the set-point in force."""

from dataclasses import replace

import numpy as np
import pytest

from tests.closed_loop import KEYS, START, RealPlant, made_influent, twin_of
from twin.core.twin import Twin
from twin.estimation.checks import Check
from twin.estimation.forcing import Forcing
from twin.estimation.setpoints import Setpoints
from twin.plant.loading import load_plant
from twin.records.assessment import Window
from twin.report import documents
from twin.times import DAY, HOUR

QUICK = {"twin.members": 16, "twin.forecast_every": "1 h"}
OF_AIR = ("aeration_failure", "low_oxygen", "sensor_fault")
NIGHT = {"schedules.night": {"drives": "oxygen5", "hours": ["00:00", "06:00"], "value": 0.5}}


def steps(real, twin, hours, setpoint):
    settings = dict.fromkeys(KEYS, setpoint)
    return [step for _ in range(round(12 * hours)) for step in twin.advance(real.step(settings), real.time)]


def kinds(taken):
    return {alert.kind for step in taken for alert in step.alerts if alert.kind in OF_AIR}


def test_moved_set_points_raise_no_alarm_and_a_failure_under_a_low_one_is_named_until_it_is_mended():
    influent = made_influent(1, 1)
    real, twin = RealPlant({}, influent), twin_of(QUICK)
    taken = [step for hours, aim in ((2, 3), (3, 0.5), (1, 3), (2, 0.5)) for step in steps(real, twin, hours, aim)]
    assert not kinds(taken)
    assert {step.sensors[f"setpoint{n}"].status for step in taken for n in (3, 4, 5)} == {"ok"}
    assert not [each for step in taken[-6:] for each in step.recoveries or () if each.tag == "do5"]
    assert documents.state(twin.plant, taken[-1])["low_oxygen"]["do5"] == pytest.approx(0.1875)

    broken = RealPlant({"blowers.blower4.air": 400, "blowers.blower4.max": 400}, influent)
    broken.time, broken.state = real.time, real.state
    assert "aeration_failure" in kinds(steps(broken, twin, 0.5, 0.5))
    assert [(each.tag, each.lasts) for each in twin.assessment.findings] == [("air4", True)]
    real.time, real.state = broken.time, broken.state
    steps(real, twin, 1, 0.5)
    assert not twin.assessment.lasting


def test_a_scheduled_set_point_needs_no_sensor():
    real, twin = RealPlant({}, made_influent(1, 1)), Twin(load_plant("municipal", NIGHT | QUICK), START)
    taken = [step for _ in range(30) for step in twin.advance(real.step({KEYS[2]: 0.5}), real.time)]
    assert taken[-1].measured["do5"] < 0.7
    assert not kinds(taken)
    lows = Setpoints(Forcing(twin.plant)).lowest_ahead("do5", 0.375, 5 / 24, np.arange(0, 3, 0.25))
    assert lows[:, 0].tolist() == [0.375] * 6 + [1.5] * 6  # It rises at 06:00, and the loop has 40 minutes.


def normal_under(changes, aims, failing=False):
    """Of tank 3 and tank 5, after set-points that are five minutes apart."""
    forcing = Forcing(load_plant("municipal", changes))
    blank = Window._make([np.zeros((len(aims), 1))] * len(Window._fields))
    values = np.tile(np.array(aims, float)[:, None], len(forcing.series))
    return Setpoints(forcing).normal(blank._replace(values=values, hours=np.arange(len(aims)) / 12), failing)


READ = {f"sensors.aim{n}.measures": f"oxygen{n}.setpoint" for n in (3, 5)}
INFERRED = {f"controllers.oxygen{n}.infer_setpoint": True for n in (3, 5)}


@pytest.mark.parametrize(
    ("changes", "aims", "floors"),
    [
        (READ, [2.0, 2.01], (1.5, 1.5)),
        (READ, [2.0, 1.0], (0.75, 0.75)),
        (READ, [1.0] + [2.0] * 7, (0.75, 0.75)),
        (READ, [1.0] + [2.0] * 10, (1.5, 1.5)),
        (READ, [3.0], (1.5, 1.5)),
        (READ, [0.0], (0.0, 0.0)),
        (READ | {"normal.do5.min": 0.6}, [1.0], (0.75, 0.6)),
        (READ | {"controllers.oxygen3.setpoint": 1}, [3.0], (1.5, 1.5)),
        (INFERRED, [1.7], (1.5, 1.5)),
        (INFERRED, [1.2], (0.9, 0.9)),
        (INFERRED, [0.2], (0.75, 0.75)),
    ],
)
def test_the_lowest_normal_oxygen(changes, aims, floors):
    normal = normal_under(changes, aims)
    assert (normal.floors["do3"], normal.ranges["do5"][0]) == pytest.approx(floors)


def test_a_failure_teaches_no_set_point_and_a_stated_max_rises_with_one():
    assert normal_under(INFERRED, [1.2], failing=True).floors["do3"] == 1.5
    assert normal_under(READ | {"normal.do5.max": 2.5}, [3.0]).ranges["do5"] == (1.5, 3.5)


@pytest.mark.parametrize("sent", ["always", "on change"])
def test_a_set_point_may_stand_still_for_weeks_and_then_jump(sent):
    probe = load_plant("municipal", READ).probes["aim3"]
    check = Check(probe, START, HOUR, 2.0)
    for hour in range(1, 24 * 30):
        time, aim = START + hour * HOUR, 0.5 if hour >= 24 * 21 else 3.0
        heard = sent == "always" or hour in (1, 24 * 21)
        assert check.screen(time, *((aim, aim, time) if heard else (None, None, None))) == aim
        assert check.usable
    watched = Check(replace(probe, table=probe.table.model_copy(update={"silent_after": 1.0})), START, HOUR, 2.0)
    watched.screen(START, 2.0, 2.0, START)
    watched.screen(START + 2 * DAY, None, None, None)
    assert watched.health().status == "silent"
