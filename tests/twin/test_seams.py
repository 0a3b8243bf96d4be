"""The seams of the step: what is declared here needs only to be listed in the product."""

import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from tests.plants import START, alerts_of, example, run_twin, simulated
from twin.alerts import watch
from twin.alerts.reconciler import Condition
from twin.core.twin import Twin
from twin.times import HOUR


def thin_sludge(now):
    """As in docs/contributing.md, with thresholds that a healthy plant is under."""
    for tag, probe in now.plant.probes.items():
        if probe.signal == "tss" and probe.place in now.plant.file.tanks:
            mlss = now.assessment.estimates[tag].p50
            message = f"MLSS is down to {mlss:.0f} g/m3. Waste less sludge."
            yield Condition(f"thin/{tag}", "sludge_blanket", tag, message, fires=mlss < 5000, holds=mlss < 5500)


def test_a_new_rule_raises_its_alert_which_clears_when_the_rule_is_gone(monkeypatch):
    plant = example("municipal")
    readings = simulated(plant, 2)[0]
    with monkeypatch.context() as patch:
        patch.setattr(watch, "RULES", [*watch.RULES, thin_sludge])
        twin, steps = run_twin(plant, readings, until=START + HOUR)
    (raised,) = alerts_of(steps)
    assert (raised.tag, raised.cleared, raised.message[:12]) == ("mlss", None, "MLSS is down")
    (cleared,) = alerts_of(run_twin(plant, readings, Twin.restore(plant, twin.checkpoint()))[1])
    assert (cleared.id, cleared.cleared) == (raised.id, START + HOUR + plant.step)


def test_an_assessment_stays_as_it_was_while_the_twin_goes_on():
    plant = example("box")
    readings = simulated(plant, 4)[0]
    twin = run_twin(plant, readings, until=START + 3 * HOUR)[0]
    kept = twin.assessment
    arrays = [kept.belief.members, kept.belief.fast_spread, *kept.belief.influent, *kept.window]
    copies = [np.copy(each) for each in arrays]
    run_twin(plant, readings, twin)
    assert all(np.array_equal(one, other, equal_nan=True) for one, other in zip(arrays, copies, strict=True))
    with pytest.raises(FrozenInstanceError):
        kept.calm = False


def test_what_is_worked_out_only_when_read_is_as_it_was_at_its_step():
    plant = example("box")
    readings = simulated(plant, 1)[0]
    (twin, steps), (other, others) = (run_twin(plant, readings, until=START + 5 * plant.step) for _ in range(2))
    belief = twin.belief
    run_twin(plant, readings, twin)
    for late in (belief, pickle.loads(pickle.dumps(belief))):
        assert all(map(np.array_equal, late.influent, other.belief.influent))
    assert pickle.loads(pickle.dumps(steps[-1])).states == steps[-1].states == others[-1].states != steps[0].states
