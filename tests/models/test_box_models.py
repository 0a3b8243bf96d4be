"""The founding papers' box models, against values that were worked out apart from this code."""

import numpy as np
import pytest

from models.estimation.recovery import recovery_hours
from tests.plants import one_tank

EXACT = 1e-6


def run(plant, start, days):
    """Each state at each of `days`, one interval at a time."""
    state, states = np.array(start, float)[:, None], []
    for span in np.diff([0, *days]):
        state = plant.network.run(state, np.array([0, span]), plant.inputs(2), tolerance=EXACT).state
        states.append(state[:, 0])
    return np.array(states)


@pytest.mark.parametrize(("flow", "expected"), [(1.0, [19.789, 16.275]), (1.3, [24.881, 17.415])])
def test_the_shock_load_case(flow, expected):
    plant = one_tank("first-order", {"flow": 48500, "bod5": 140}, {"volume": 12388})
    assert plant.steady[0, 0] == pytest.approx(15.261, rel=1e-3)
    shocked = plant.changed({"influent.bod5": 182, "influent.flow": 48500 * flow})
    at_8 = run(shocked, run(plant, [140], [5 / 24])[0], [3 / 24])[0]
    assert [at_8[0], run(plant, at_8, [1 / 24])[0, 0]] == pytest.approx(expected, rel=1e-3)
    hours = np.arange(0, 6, 0.05)
    after = np.vstack([at_8, run(plant, at_8, hours[1:] / 24)])
    assert recovery_hours(hours, after, 0, expected[1]) == pytest.approx([1.0], abs=0.005)


def test_table_4_1_exactly():
    plant = one_tank("first-order", {"flow": 6, "bod5": 140}, {"volume": 1})
    assert run(plant, [140], np.array([0.6, 1.2, 2.04]) / 24)[:, 0] == pytest.approx([67.70, 39.74, 26.77], rel=1e-3)


def test_monod_fed():
    plant = one_tank("monod", {"flow": 430, "bod5": 160, "tss": 1500}, {"volume": 54})
    assert plant.steady[:, 0] == pytest.approx([45.216, 1552.41], rel=1e-3)


def test_monod_batch():
    plant = one_tank("monod", {"flow": 1e-12, "bod5": 0}, {"volume": 1})
    assert run(plant, [360, 200], [0.6, 0.96, 1.2, 1.5])[:, 0] == pytest.approx(
        [158.517, 49.416, 13.501, 1.838], rel=1e-3
    )


def test_oxygen_batch_and_its_invariants():
    plant = one_tank("oxygen-regime", {"flow": 1e-12, "bod5": 0}, {"volume": 1}, {"K_O": 0, "k_d": 0})
    substrate, sludge, oxygen = run(plant, [200, 3, 3], [1.0])[0]
    assert [substrate, sludge, oxygen] == pytest.approx([194.574, 5.984, 0.287], rel=1e-3)
    assert oxygen - 3 == pytest.approx(-0.5 / 0.55 * (sludge - 3), rel=1e-9)
    assert substrate - 200 == pytest.approx(-(sludge - 3) / 0.55, rel=1e-9)


def test_temperature_speeds_a_rate_by_its_factor():
    plant = one_tank("first-order", {"flow": 1, "bod5": 100}, {"volume": 1}).changed({"temperature": "86 °F"})
    assert plant.steady[0, 0] == pytest.approx(100 / (1 + 32 * 1.047**10), rel=1e-3)
