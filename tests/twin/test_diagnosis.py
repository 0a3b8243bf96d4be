"""Slow and hidden troubles, which the tests put into a simulated plant that the twin's file does not quite match."""

import numpy as np
import pytest

from tests.plants import START, example, run_twin, simulated
from twin.demo.plant import SimulatedPlant
from twin.estimation.diagnosis import weighing
from twin.estimation.diagnosis.causes import CAUSES, POISONED, Cause
from twin.estimation.diagnosis.costs import Costs
from twin.estimation.diagnosis.drift import Drift
from twin.estimation.diagnosis.reruns import Hypothesis, Reruns
from twin.estimation.diagnosis.upsets import Upset
from twin.estimation.diagnosis.weighing import HOURS, Weighing
from twin.estimation.estimator import Estimator
from twin.records import memory
from twin.times import DAY, HOUR, MINUTE

PLANT = example("municipal").changed({"twin.step": "15 min"})
ONSET = START + 7 * DAY + 6 * HOUR


class Troubled(SimulatedPlant):
    """`scaled(hours since the onset)` gives what some of the engine's inputs are multiplied by.

    From the onset, the plant also has the `changes` to its file.
    """

    def __init__(self, scaled, changes):
        super().__init__(PLANT, START, 3)
        self._changed = PLANT.changed(changes) if changes else PLANT
        usual = self._forcing.inputs

        def inputs(*arguments):
            made = usual(*arguments)
            for name, factor in scaled((self.time - ONSET) / HOUR).items() if self.time > ONSET else ():
                made[:, PLANT.network.input_row[name]] *= factor
            return made

        self._forcing.inputs = inputs

    def step(self):
        self._plant = self._changed if self.time >= ONSET else PLANT
        return super().step()


def diagnosed(trained, hours, scaled=lambda _: {}, misread=lambda tag, value, hours: value, without=(), changes=None):
    """The findings and the probes that were left out with a reason, each with the hour at which it came."""
    source, estimator, found = Troubled(scaled, changes), Estimator(PLANT, ONSET), {}
    memory.refill(estimator.views(), trained[0])
    estimator.recall(trained[1], estimator.stated())
    while source.time < ONSET + hours * HOUR:
        readings, since = source.step(), (source.time - ONSET) / HOUR
        if since > 0:
            now = estimator.step(
                [r._replace(value=misread(r.tag, r.value, since)) for r in readings if r.tag not in without]
            )
            for each in now.findings:
                found.setdefault(each.kind, (since, each.seen))
            for tag, health in now.sensors.items():
                if health.why:
                    found.setdefault(tag, (since, health.why))
    return found, now, source.truth


@pytest.fixture(scope="module")
def saved():
    source, estimator = SimulatedPlant(PLANT, START, 3), Estimator(PLANT, START)
    estimator.start()
    while source.time < ONSET:
        now = estimator.step(source.step())
        assert not now.findings and not any(health.why for health in now.sensors.values())
    return memory.pack(estimator.views(), estimator.notes())


@pytest.fixture
def trained(saved):
    return memory.unpack(saved)


@pytest.mark.parametrize(
    ("kind", "due", "scaled"),
    [
        ("toxic_inhibition", 18, lambda hours: {"nitrifier_activity": 1 - 0.75 * min(hours / 18, 1)}),
        ("poor_settling", 48, lambda hours: {"settler.settling": 1 - 0.6 * min(hours / 48, 1)}),
        ("toxic_inhibition", 3, lambda _: {"nitrifier_activity": 0.1, "heterotroph_activity": 0.5}),
        ("aeration_failure", 3, lambda _: {f"blower{tank}.transfer": 0.2 for tank in (3, 4, 5)}),
        ("pump_failure", 4, lambda _: {"return.flow": 0.2}),
        ("pump_failure", 4, lambda _: {"recycle.flow": 0.05}),
    ],
)
def test_a_slow_or_hidden_trouble_is_named_and_nothing_else_is(trained, kind, due, scaled):
    assert list(diagnosed(trained, due, scaled)[0]) == [kind]


@pytest.mark.parametrize("times", [1.6, 2.0])
def test_sludge_that_thickens_badly_is_not_taken_for_a_failed_return_pump(trained, times):
    changes = {"clarifiers.settler.settling.hindered": times * 0.000576}
    assert list(diagnosed(trained, 12, changes=changes)[0]) == ["poor_settling"]


@pytest.mark.parametrize(("without", "offered"), [((), False), (("influent_cod", "influent_nh4"), True)])
def test_a_load_is_no_second_explanation_while_the_inlet_denies_it(trained, monkeypatch, without, offered):
    monkeypatch.setattr(weighing, "CAUSES", [cause for cause in CAUSES if cause.kind.endswith(("shock", "inhibition"))])
    monkeypatch.setattr(weighing, "_CLEARLY", 2.0)  # No cause leads clearly.
    found = diagnosed(trained, 5, lambda hours: {"nitrifier_activity": 0.1 if hours > 3 else 1}, without=without)[0]
    assert ("It may instead be an" in found["toxic_inhibition"][1]) == offered


def test_a_drifting_probe_is_blamed_in_place_of_the_sludge_and_its_effect_is_undone(trained):
    found, now, truth = diagnosed(trained, 48, misread=lambda tag, value, hours: value + (tag == "nh4") * hours / 18)
    assert list(found) == ["nh4"]
    assert "too high" in found["nh4"][1]
    assert now.estimates["nh4"].p50 == pytest.approx(truth["nh4"], abs=0.4)
    assert now.soft["nitrifier_activity"].p50 == pytest.approx(110, rel=0.2)


def test_a_fouling_probe_is_found_though_its_controller_holds_its_reading_at_the_set_point(trained):
    def gain(hours):
        return 1 - 0.5 * hours / 72

    found = diagnosed(
        trained,
        72,
        lambda hours: {"oxygen5.setpoint": 1 / gain(hours)},
        lambda tag, value, hours: value * gain(hours) if tag == "do5" else value,
    )[0]
    assert list(found) == ["do5"]
    assert "too low" in found["do5"][1]


@pytest.mark.parametrize(("lately", "blamed"), [(0.3, 0), (0.01, None)])
def test_a_probe_that_agrees_with_the_model_again_has_not_drifted(lately, blamed):
    drift = Drift([PLANT.probes["do5"], PLANT.probes["nh4"]], per_day=12, lag=0, inlet_known=True)
    drift.usual.deviation[:] = 0.03
    residual = np.zeros((18, 2))
    residual[:6, 0], residual[-6:, 0], residual[-2:, 0], residual[-6:, 1] = -0.12, 0.3, lately, 0.01
    assert drift.find(residual, None) == blamed


def test_where_one_probe_is_the_only_witness_both_explanations_are_given(trained):
    found, now, _ = diagnosed(
        trained, 6, lambda _: {"return.flow": 0.1}, without=("do3", "do4", "do5", "nh4", "no3", "effluent_tss")
    )
    ((_, seen),) = found.values()
    assert "Only mlss shows this" in seen and "Compare the probe" in seen
    assert [each.tag for each in now.findings] == ["mlss"]


def test_a_poison_that_was_named_wrongly_does_not_live_on_in_the_heterotrophs():
    """In a healthy batch plant. Left free, the filter keeps the heterotrophs slowed, and the alert comes back."""
    plant = example("sbr")
    readings = simulated(plant, 48)[0]
    twin = run_twin(plant, readings, None, START + 36 * HOUR)[0]
    known, upsets = twin._estimator.filter, twin._estimator._diagnosis._ledger.upsets
    upsets["toxic_inhibition"] = Upset("toxic_inhibition", "do_a", "", twin.time, [], [*POISONED])
    known.inflated = dict.fromkeys(POISONED, 0.7)
    nitrifiers, heterotrophs = (known.ensemble.fast[known.forcing.factor_row[name]] for name in POISONED)
    nitrifiers -= 0.6
    heterotrophs -= 2.0
    for hour in (42, 45, 48):
        run_twin(plant, readings, twin, START + hour * HOUR)
        assert not twin.assessment.findings
        assert heterotrophs.mean() > np.log(0.75)


def test_a_cause_that_no_sensor_could_show_is_not_considered():
    kept = {tag: table for tag, table in PLANT.tables["sensors"].items() if tag in ("flow", "nh4", "no3")}
    blind = type(PLANT)({**PLANT.tables, "sensors": kept, "normal": {}}, PLANT.source)
    assert [cause.kind for cause in CAUSES if any(map(cause.witness, blind.probes.values()))] == ["pump_failure"]


def test_a_new_cause_needs_only_to_be_listed(trained, monkeypatch):
    fines = Cause(
        "sludge_blanket", lambda _: [{"settler.fines": np.log(size)} for size in (2, 3, 5)],
        lambda probe: probe.signal == "tss", "Pin floc: {size:.0f} times the usual fines.", "pin floc", "Look.", 1.5,
    )  # fmt: skip
    monkeypatch.setattr(weighing, "CAUSES", [fines])
    found = diagnosed(trained, 3, lambda hours: {"settler.fines": 1 + 2 * min(hours, 1)})[0]
    assert found["sludge_blanket"][1].startswith("Pin floc")


def test_costs_are_the_chi_square_under_the_whole_covariance():
    random = np.random.default_rng(0)
    roots = random.standard_normal((2, 6, 9))
    covariance, residual, nuisances = (
        roots @ roots.swapaxes(1, 2),
        random.standard_normal((6, 2)),
        random.standard_normal((6, 2, 3)),
    )
    whole = np.block([[covariance[0], np.zeros((6, 6))], [np.zeros((6, 6)), covariance[1]]])
    flat = nuisances.swapaxes(0, 1).reshape(12, 3)
    expected = residual.T.ravel() @ np.linalg.solve(whole + flat @ flat.T, residual.T.ravel())
    costs = Costs(covariance, residual, nuisances)
    seen, halves = residual.T.ravel(), (slice(6, 12), slice(6))
    others = [seen[at] @ np.linalg.solve((whole + flat @ flat.T)[at, at], seen[at]) - 6 for at in halves]
    assert np.hstack(costs.excesses()) == pytest.approx([expected - 12, *others])
    assert costs.gains(residual[..., None]) == pytest.approx([expected])


def test_a_start_far_from_the_steady_state_is_not_blamed_on_the_sludge():
    source, estimator = (
        SimulatedPlant(PLANT.changed({"twin.step": "5 min"}), START, 3),
        Estimator(example("municipal"), START),
    )
    source._state = source._state * np.where([name.endswith(".S_NO") for name in PLANT.network.states], 1.7, 1)[:, None]
    estimator.start()
    for _ in range(2 * 288):
        now = estimator.step(source.step())
    assert now.soft["heterotroph_activity"].p50 == pytest.approx(110, rel=0.4)


def one_step_on(trained):
    source, estimator = SimulatedPlant(PLANT, ONSET, 3), Estimator(PLANT, ONSET)
    memory.refill(estimator.views(), trained[0])
    estimator.recall(trained[1], estimator.stated())
    return estimator, estimator.step(source.step())


def test_hypotheses_that_share_a_run_until_they_begin_give_what_each_would_alone(trained):
    estimator, now = one_step_on(trained)
    window, forcing, known = now.window, estimator.forcing, estimator.filter
    changes = [("cod", 3.0, 1e3), ("nitrifier_activity", 0.1, 2.0), ("nh4", 4.0, 1.0), ("blower5.transfer", 0.1, 0.25)]
    tried = [Hypothesis(None, {name: np.log(size)}, ago) for name, size, ago in changes]
    read, states = Reruns(known).run(window, tried, ())
    usual = window.usual[:, forcing.strengths] * np.exp(window.slow[0, : len(forcing.measures)])
    for at, (name, size, ago) in enumerate(changes):
        factors = window.slow[0] + window.fast[0] * np.exp(-window.hours[:, None] / forcing.fast_hours)
        factors[window.hours >= window.hours[-1] - ago, forcing.factor_row[name]] += np.log(size)
        inputs = forcing.inputs(window.days, window.values[..., None], factors[..., None], window.wet[:, None], usual)
        alone = PLANT.network.run(window.states[0][:, None], window.hours / 24, inputs, known.compared_readouts.wanted)
        expected = alone.values[..., 0] + known.offsets[known.compared_rows]
        assert read[..., at] == pytest.approx(expected, rel=0.02, abs=0.05)
        assert states[:65, at] == pytest.approx(alone.state[:65, 0], rel=0.02, abs=0.05)


def test_a_window_at_rest_is_run_again_only_to_learn_or_when_stirred(trained, monkeypatch):
    estimator, now = one_step_on(trained)
    runs, unchanged, hours = [], Reruns.unchanged, Weighing(estimator.filter, HOURS)
    monkeypatch.setattr(Reruns, "unchanged", lambda *given: runs.append(minutes) or unchanged(*given))
    for minutes in range(0, 120, 15):
        if minutes == 90:
            hours.stir()
        hours.weigh(now.window, ONSET + minutes * MINUTE, ())
    assert runs == [0, 60, 90]
