"""Failing instruments, and what only looks like them, beside a simulated plant."""

import math
from random import Random

import pytest

from tests.plants import START, alerts_of, example, run_twin, simulated
from twin import Plant
from twin.core.twin import Twin
from twin.demo.plant import SimulatedPlant
from twin.estimation.checks import Check
from twin.estimation.forcing import Forcing
from twin.estimation.screening import Screen
from twin.records import Reading
from twin.times import HOUR, MINUTE

PLANT = example("municipal")
ONSET, STEP = START + 31 * HOUR, 5 * MINUTE


@pytest.fixture(scope="module")
def sound():
    readings, truth = simulated(PLANT, 40, seed=5)
    return readings, truth, run_twin(PLANT, readings, until=START + 30 * HOUR)[0].checkpoint()


def spoilt(readings, faults, onset=ONSET, hours=4):
    """`faults` gives for each tag a function of its sound value and the minutes since the onset."""
    return [
        r._replace(value=faults[r.tag](r.value, (r.time - onset) // MINUTE))
        if r.tag in faults and onset <= r.time < onset + hours * HOUR
        else r
        for r in readings
    ]


def after(sound, readings, hours=3, plant=PLANT):
    return run_twin(None, readings, Twin.restore(plant, sound[2]), ONSET + round(hours * HOUR))[1]


def told(steps):
    return [(a.kind, a.severity, a.tag) for a in alerts_of(steps) if a.kind != "limit_forecast"]


def statuses(readings, tag, plant=PLANT):
    """From the checks that need no model, by time."""
    screen, batches, found = Screen(Forcing(plant), START), {}, {}
    for reading in readings:
        batches.setdefault(reading.time, []).append(reading)
    for time, batch in batches.items():
        screen.screen(time, batch)
        found[time] = screen.checks[tag].history.status
    return found


def wild():
    random = Random(3)
    return lambda value, minutes: random.uniform(0, 20)


FAULTS = {
    "temperature at 0": ("temp", "dead", lambda value, minutes: 0.0),
    "temperature at 35": ("temp", "pinned", lambda value, minutes: 35.0),
    "air at 0": ("air4", "dead", lambda value, minutes: 0.0),
    "air pinned": ("air4", "pinned", lambda value, minutes: 6000.0),
    "inflow at 0": ("flow", "dead", lambda value, minutes: 0.0),
    "inlet near 0.3": ("influent_nh4", "dead", lambda value, minutes: value / 100),
    "inlet at 99.9": ("influent_nh4", "pinned", lambda value, minutes: 99.9),
    "inlet at 2,500": ("influent_cod", "pinned", lambda value, minutes: 2500.0),
    "DO at 0": ("do5", "stuck", lambda value, minutes: 0.0),
    "wild DO": ("do5", "noisy", wild()),
    "slowly swinging DO": ("do5", "noisy", lambda value, minutes: 10 - 10 * math.cos(0.6 + minutes / 15)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_instrument_is_named_within_three_hours_and_misleads_nothing(sound, fault):
    tag, status, reads = FAULTS[fault]
    steps = after(sound, spoilt(sound[0], {tag: reads}))
    assert told(steps) == [("sensor_fault", "warning", tag)]
    last, truth = steps[-1], sound[1][steps[-1].time]
    assert last.sensors[tag].status == status
    assert last.estimates[tag].p50 == pytest.approx(truth[tag], rel=0.3)
    assert last.estimates["effluent.tn"].p50 == pytest.approx(truth["effluent.tn"], abs=0.7)


def test_one_absurd_reading_does_no_more_than_a_missing_one(sound):
    absurd = after(sound, spoilt(sound[0], {"influent_nh4": lambda *_: 9999.0}, hours=0.05), 0.5)
    missing = after(sound, [r for r in sound[0] if (r.tag, r.time) != ("influent_nh4", ONSET)], 0.5)
    for one, other in zip(absurd, missing, strict=True):
        assert [each.p50 for each in one.estimates.values()] == pytest.approx(
            [each.p50 for each in other.estimates.values()], rel=0.02
        )
    assert not told(absurd)


def test_a_pinned_probe_leaves_nothing_in_the_ceilings_or_the_states(sound):
    twins = [Twin.restore(PLANT, sound[2]) for _ in range(2)]
    for twin, readings in zip(twins, (sound[0], spoilt(sound[0], {"influent_nh4": lambda *_: 140.0})), strict=True):
        run_twin(None, readings, twin, ONSET + 20 * MINUTE)
    clean, pinned = (twin._estimator for twin in twins)
    assert pinned.filter.ceilings.fed("nh4") == pytest.approx(clean.filter.ceilings.fed("nh4"), rel=0.05)
    assert pinned.states()["tank2"]["nh4"] == pytest.approx(clean.states()["tank2"]["nh4"], abs=0.4)


def test_an_inlet_probe_that_keeps_dropping_out_is_one_alert(sound):
    drops = {"influent_nh4": lambda value, minutes: 0.4 if minutes % 50 < 10 else value}
    steps = after(sound, spoilt(sound[0], drops, hours=6), 6)
    assert told(steps) == [("sensor_fault", "warning", "influent_nh4")]
    assert "keeps dropping out" in alerts_of(steps)[-1].message
    assert min(step.estimates["influent_nh4"].p50 for step in steps) > 20


@pytest.mark.parametrize("reads", [lambda value, minutes: value % 1, lambda value, minutes: 99.9])
def test_the_plant_file_is_witness_against_a_probe_that_never_worked(sound, reads):
    readings = spoilt(sound[0], {"influent_nh4": reads}, START)
    steps = run_twin(PLANT, readings, until=START + 3 * HOUR)[1]
    assert told(steps) == [("sensor_fault", "warning", "influent_nh4")]
    assert steps[-1].estimates["influent_nh4"].p50 == pytest.approx(31.6, rel=0.1)


def frozen(readings, hours):
    last = {r.tag: r.value for r in readings if r.time == ONSET}
    return spoilt(readings, {tag: lambda *_, value=value: value for tag, value in last.items()}, hours=hours)


def test_a_frozen_gateway_is_one_alert_that_clears(sound):
    steps = after(sound, frozen(sound[0], 3), 5)
    assert told(steps) == [("sensor_fault", "warning", "")]
    (alert,) = (each for each in alerts_of(steps) if each.kind == "sensor_fault")
    assert alert.raised <= ONSET + 40 * MINUTE
    assert ONSET + 3 * HOUR < alert.cleared < ONSET + 4 * HOUR
    assert {each.status for s in steps if s.time == ONSET + 2 * STEP for each in s.sensors.values()} == {"frozen"}
    assert all(each.usable for each in steps[-1].sensors.values())


def test_a_source_that_renews_its_values_every_quarter_hour_is_not_frozen(sound):
    values = {(r.time, r.tag): r.value for r in sound[0]}
    held = [r._replace(value=values.get((r.time - r.time % (3 * STEP), r.tag), r.value)) for r in sound[0]]
    assert "frozen" not in statuses(held, "do5").values()
    assert statuses(frozen(held, 3), "do5")[ONSET + HOUR] == "frozen"


def test_a_pause_in_a_fault_does_not_make_the_next_one_look_normal(sound):
    again = ONSET + 5 * HOUR
    readings = spoilt(frozen(sound[0], 4), {"no3": lambda *_: 11.5}, again)
    assert statuses(readings, "no3")[again + 70 * MINUTE] == "stuck"


def test_cleanings_are_neither_believed_nor_told(sound):
    blast = dict.fromkeys(["do3", "do4", "do5"], lambda value, minutes: value + 4)
    lifted = dict.fromkeys(["nh4", "no3"], lambda *_: 0.0)
    steps = after(sound, spoilt(spoilt(sound[0], blast, hours=0.1), lifted, ONSET + HOUR, 0.5), 2)
    assert not told(steps)
    for tag, count in (("do3", 2), ("do5", 2), ("nh4", 6), ("no3", 6)):
        assert sum(step.sensors[tag].status == "cleaning" for step in steps) == count
        assert max(abs(step.estimates[tag].p50 - sound[1][step.time][tag]) for step in steps) < 0.5


def test_a_probe_that_stays_at_zero_was_not_being_cleaned(sound):
    assert told(after(sound, spoilt(sound[0], {"no3": lambda *_: 0.0}), 2)) == [("sensor_fault", "warning", "no3")]


def test_a_blower_that_stops_is_believed_and_an_air_clean_in_that_upset_is_not(sound):
    readings = simulated(PLANT, 33, [(31, "blower")], seed=5)[0]
    readings = spoilt(readings, dict.fromkeys(["air3", "air4", "air5"], lambda *_: 0.0), ONSET + STEP)
    steps = after(sound, spoilt(readings, {"do5": lambda value, _: value + 4}, ONSET + HOUR, 0.05), 1)
    assert "sensor_fault" not in [kind for kind, *_ in told(steps)]
    assert next(a.raised for a in alerts_of(steps) if a.kind == "aeration_failure") <= ONSET + 15 * MINUTE
    assert steps[-1].sensors["do5"].status == "cleaning"
    assert steps[-1].estimates["do5"].p50 < 0.5


def test_an_inflow_that_really_stops_for_the_first_time_is_believed(sound):
    class Stopping(SimulatedPlant):
        def _influent(self, day, hours, active):
            values = super()._influent(day, hours, active)
            values[0] *= self.time < ONSET
            return values

    source = Stopping(PLANT, START, 5)
    steps = after(sound, [reading for _ in range(12 * 35) for reading in source.step()], 4)
    assert {step.sensors["flow"].status for step in steps} == {"ok"}


HARMLESS = {
    "a shock load": ("influent_nh4", lambda value, minutes: 4 * value),
    "a storm's dilution": ("influent_cod", lambda value, minutes: value / min(1 + minutes / 10, 5)),
    "pumps that stop": ("flow", lambda value, minutes: 2 * value * (minutes % 120 >= 80)),
    "a blower at a fixed rate": ("air4", lambda value, minutes: 2500.0),
    "a steady temperature": ("temp", lambda value, minutes: 15.0),
}


@pytest.mark.parametrize("case", HARMLESS)
def test_what_a_plant_really_does_is_believed(sound, case):
    tag, reads = HARMLESS[case]
    assert set(statuses(spoilt(sound[0], {tag: reads}, hours=8), tag).values()) == {"ok"}


def test_a_blower_on_a_timer_is_believed():
    random, readings = Random(1), []
    for step in range(1, 600):
        on, into = step % 24 < 12, step % 12
        air, oxygen = on * random.gauss(1500, 20), min(0.8 * into, 3) if on else max(3 - 0.5 * into, 0)
        readings += [Reading(START + step * STEP, *each) for each in (("air4", air), ("do4", oxygen))]
    assert {status for time, status in statuses(readings, "air4").items() if time > START + 3 * HOUR} == {"ok"}


def test_a_checkpoint_in_a_fault_restores_to_the_same_numbers(sound):
    readings = spoilt(sound[0], {"influent_nh4": lambda *_: 99.9, "air4": lambda *_: 0.0})
    twin = run_twin(None, readings, Twin.restore(PLANT, sound[2]), ONSET)[0]
    one, other = (
        run_twin(None, readings, each, ONSET + HOUR)[1] for each in (Twin.restore(PLANT, twin.checkpoint()), twin)
    )
    assert [(s.estimates, s.sensors) for s in one] == [(s.estimates, s.sensors) for s in other]


def test_removing_a_sensor_clears_its_alert(sound):
    readings = spoilt(sound[0], {"temp": lambda *_: 0.0})
    twin = run_twin(None, readings, Twin.restore(PLANT, sound[2]), ONSET + HOUR)[0]
    assert "temp" in [alert.tag for alert in twin.open_alerts]
    others = {tag: table for tag, table in PLANT.tables["sensors"].items() if tag != "temp"}
    without = Twin.restore(Plant(PLANT.tables | {"sensors": others}, PLANT.source), twin.checkpoint())
    run_twin(None, readings, without, ONSET + 2 * HOUR)
    assert "temp" not in [alert.tag for alert in without.open_alerts]


def test_the_short_ways_of_sound_readings_end_as_the_full_checks_do(sound, monkeypatch):
    readings, random = sound[0], Random(1)
    for at, (tag, _, fault) in enumerate(FAULTS.values()):
        readings = spoilt(readings, {tag: fault}, START + 30 * HOUR + at * 20 * MINUTE, 1)
    readings = [each for each in readings if random.random() > 0.02]

    def remembered():
        twin = Twin.restore(PLANT, sound[2])
        return [repr(twin._estimator.notes()["checks"]) for _ in twin.advance(readings, START + 36 * HOUR)]

    taken, take_sound = [], Check.take_sound
    monkeypatch.setattr(Check, "take_sound", lambda *given: taken.append(take_sound(*given)) or taken[-1])
    quickly = remembered()
    assert 0.5 < sum(taken) / len(taken) < 1
    for name in ("take_sound", "is_steady"):
        monkeypatch.setattr(Check, name, lambda *given: False)
    assert remembered() == quickly
