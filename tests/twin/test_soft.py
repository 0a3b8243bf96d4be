import numpy as np
import pytest

from models.ensemble.strengths import loads, usual_strengths
from tests.plants import one_tank
from twin.estimation.forcing import DILUTION, Forcing


def test_a_live_step_has_the_strengths_that_drive_the_model():
    sensors = {"cod": {"measures": "influent.cod"}}  # and none of the ammonium, which rain then dilutes
    plant = one_tank("asm1", {"flow": 1000, "cod": 400, "nh4": 30}, {"volume": 1000}, sensors=sensors)
    forcing, random = Forcing(plant), np.random.default_rng(0)
    values, factors = np.outer([2, 1], forcing.usual), random.standard_normal((len(forcing.factors), 19))
    count, inflow = len(forcing.measures), random.random((1, 19))
    guessed = np.array([not forcing.tags[each] for each in forcing.measures])
    soft, usual = np.empty((count, 19)), np.empty((1, count))
    loads(values, guessed, 0.7, factors, forcing.factor_row[DILUTION], inflow, 0, soft)
    strengths = forcing.strengths_of(values[1:, :, None], factors[None], np.array([[0.7]]))[0]
    assert soft == pytest.approx(strengths * inflow / 1000)
    usual_strengths(forcing.usual[forcing.strengths], factors[0, :count], usual)
    assert usual == pytest.approx(forcing.usual_strengths(forcing.usual[None], factors[0]))
