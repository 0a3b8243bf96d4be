"""The biofilter, and the airlift's hydraulics."""

import math

import numpy as np
import pytest

from models.airlift.blanket import allowed_load, peak_upflow
from models.airlift.riser import Riser
from models.airlift.vorticity import steady_flow
from models.biofilter import Biofilm
from tests.plants import cli, example, one_tank
from twin import simulate

# Ghia, Ghia and Shin 1982 at Re 100, as public reproductions give it:
# (grid point of 128, velocity) along the two centre lines.
GHIA_U = [
    (7, -0.03717),
    (13, -0.06434),
    (22, -0.10150),
    (36, -0.15662),
    (58, -0.21090),
    (64, -0.20581),
    (79, -0.13641),
    (94, 0.00332),
    (109, 0.23151),
    (122, 0.68717),
]
GHIA_V = [
    (8, 0.09233),
    (20, 0.16077),
    (30, 0.17527),
    (64, 0.05454),
    (103, -0.24533),
    (110, -0.22445),
    (116, -0.16914),
    (124, -0.05906),
]


def cavity_errors(cells=64):
    flow = steady_flow(
        np.zeros((cells, cells), bool), (1 / cells, 1 / cells), np.zeros((cells + 1, cells + 1)), 0.01, lid_speed=1.0
    )
    centres = (np.arange(cells) + 0.5) / cells
    lines = (GHIA_U, flow.across[cells // 2] * cells), (GHIA_V, flow.up[:, cells // 2] * cells)
    return [abs(np.interp(point / 128, centres, ours) - value) for table, ours in lines for point, value in table]


def test_lid_driven_cavity_within_two_percent_of_the_lid_speed():
    assert max(cavity_errors()) < 0.02 / 2


@pytest.mark.parametrize(
    ("respiration", "inlet", "outlet", "height"),
    [(4e-4, 50, 10, 2.009), (0, 50, 10, 1.994), (0, 50, 8, 2.209), (0, 100, 10, 3.628)],
)
def test_bed_heights(respiration, inlet, outlet, height):
    film = Biofilm(respiration=respiration)
    assert 5 * film.contact_time(inlet, outlet) == pytest.approx(height, rel=5e-3)
    assert film.outlet(inlet, height / 5) == pytest.approx(outlet, rel=5e-3)


def test_the_second_zone_and_the_floor():
    film = Biofilm(respiration=4e-4)
    assert film.thinning_starts / 50 == pytest.approx(0.2156, rel=5e-3)
    assert 2e-6 * 1000**2 * film.contact_time(50, film.thinning_starts) == pytest.approx(0.770, rel=5e-3)
    assert Biofilm().floor == pytest.approx(6.667, rel=5e-3)
    assert math.isinf(Biofilm().contact_time(50, 6))


def test_a_biofilter_polishes_the_effluent_at_the_live_flow(tmp_path):
    plant = one_tank(
        "first-order", {"flow": 120, "bod5": 50}, {"volume": 1}, {"k": 0}, biofilter={"area": 1, "height": 1.994}
    )
    (tmp_path / "in.csv").write_text(f"time_d,Q\n0,120\n1,{120 * 1.994 / 2.209}\n")
    assert simulate(plant, tmp_path / "in.csv").outputs["effluent.bod5"] == pytest.approx([10, 8], rel=5e-3)


def test_size_biofilter(tmp_path):
    assert "Bed height: 1.99" in cli("size", "biofilter", "--plot", tmp_path / "profile.png").out
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")
    assert "No height is enough" in cli("size", "biofilter", "--outlet", 5).out


def test_the_blankets_two_fits_agree_as_the_paper_says():
    for intensity in (20, 150, 300):
        joined = 0.95 * 15**0.2023 * 3**0.0767 * math.exp(0.0112 * intensity)
        assert peak_upflow(allowed_load(15, 3000, intensity), intensity) == pytest.approx(joined, rel=0.05)


def test_circulation_uses_up_the_lift():
    riser = Riser(6.76, 8.0, 0.5, loss=5)
    speed, air = riser.circulation(7950) / 86400 / 6.76, 7950 / 86400 / 6.76
    share = 5 * speed**2 / (2 * 9.81) / 7.5
    assert air / share == pytest.approx(speed / (1 - share) + riser.bubble_speed, rel=1e-6)


def test_the_default_loss_gives_the_papers_circulation():
    assert 30_000 < Riser(6.76, 8.0, 0.5).circulation(7950) < 33_000


def test_an_airlift_dissolves_the_stated_share_of_its_oxygen():
    riser = next(tank for tank in example("airlift").layout.tanks if tank.name == "reactor_riser")
    assert riser.kla_per_air * 7950 / 24 * riser.volume * (9 - 2) == pytest.approx(0.0974 * 7950 * 277.65)


def test_size_airlift_warns_outside_the_fit_and_names_the_schemes(tmp_path):
    answer = cli("size", "airlift", "--nitrogen", 40, "--plot", tmp_path / "flow.png")
    assert "air intensity of 49 m3/(m2 h) is outside" in answer.out
    verdicts = {line.split("  ")[0]: line.split("  ")[-1].strip() for line in answer.out.splitlines()}
    assert (verdicts["airlift alone"], verdicts["anoxic, airlift"]) == ("needs BOD5:N above 5.56", "suits")
    assert (tmp_path / "flow.png").exists()
