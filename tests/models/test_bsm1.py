"""The IWA benchmark, against an independent solver and the published index."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.plants import cli, example
from tests.shared import shared
from twin import simulate


def test_steady_state():
    plant = example("bsm1")
    ours = dict(zip(plant.network.states, plant.steady[:, 0], strict=True))
    for key, expected in json.loads(shared("data/bsm1/steady-state.json").read_text()).items():
        unit, component = key.split(".")
        name = (
            f"tank{unit[1:]}.{component}"
            if unit[0] == "R"
            else f"settler.{component.replace('TSS', 'solids')}.{unit[1:]}"
        )
        assert ours[name] == pytest.approx(expected, rel=1e-4), key


@pytest.mark.parametrize("weather", ["dry", "rain", "storm"])
def test_trajectory(weather, tmp_path):
    assert (
        cli(
            "simulate", "bsm1", "--influent", shared(f"data/bsm1/influent-{weather}.csv"), "--out", tmp_path / "out.csv"
        ).status
        == 0
    )
    ours = pd.read_csv(tmp_path / "out.csv")
    reference = pd.read_csv(shared(f"data/bsm1/trajectory-{weather}.csv"))[: len(ours)]
    assert len(ours) == 1344
    assert np.abs(ours["time_d"] - reference["time_d"]).max() < 1e-6
    assert np.abs(ours["effluent.nh4"] - reference["eff_S_NH"]).max() < 0.01
    assert np.abs(ours["effluent.tss"] / reference["eff_TSS"] - 1).max() < 0.01


def test_published_dry_weather_quality_index(tmp_path):
    dry = pd.read_csv(shared("data/bsm1/influent-dry.csv"))
    pd.concat([dry, dry.assign(time_d=dry["time_d"] + 14)]).to_csv(tmp_path / "twice.csv", index=False)
    out = {
        name[9:]: values[-672:] for name, values in simulate(example("bsm1"), tmp_path / "twice.csv").outputs.items()
    }
    index = (
        (2 * out["tss"] + out["cod"] + 30 * out["tkn"] + 10 * out["no3"] + 2 * out["bod5"]) * out["flow"]
    ).mean() / 1000
    assert index == pytest.approx(6690.11, rel=1e-3)
