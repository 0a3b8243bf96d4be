import numpy as np
import pytest

from tests.plants import one_tank
from twin.estimation.forcing import DILUTION, Forcing


def test_rain_thins_only_the_loads_that_no_sensor_reads():
    sensors = {"cod": {"measures": "influent.cod"}}  # and none of the ammonium, which rain then dilutes
    plant = one_tank("asm1", {"flow": 1000, "cod": 400, "nh4": 30}, {"volume": 1000}, sensors=sensors)
    forcing, random = Forcing(plant), np.random.default_rng(0)
    factors, row = random.standard_normal((len(forcing.factors), 19)), forcing.factor_row
    inputs = random.random((1, len(plant.network.input_row), 19))
    program = forcing.loads_and_factors([DILUTION])
    made = program(1, 19, forcing.usual[None, :, None], factors[None], np.full((1, 1, 1), 0.7), inputs)[0]
    flow = inputs[0, plant.network.input_row["inflow"]]
    assert made[row["cod"]] == pytest.approx(0.4 * np.exp(factors[row["cod"]]) * flow)
    assert made[row["nh4"]] == pytest.approx(0.03 * np.exp(factors[row["nh4"]]) / 1.7 ** factors[row[DILUTION]] * flow)
    usual = forcing.usual_strengths(np.outer([1, 2], forcing.usual), factors[:, 0])[:, row["nh4"]]
    assert usual == pytest.approx(np.array([30, 60]) * np.exp(factors[row["nh4"], 0]))
    assert made[-1] == pytest.approx(100 * np.exp(factors[row[DILUTION]]))
