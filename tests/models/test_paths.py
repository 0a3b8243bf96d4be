"""The paths that sampled futures follow, and the residuals by which diagnosis judges a run."""

import numpy as np
import pytest

from models.driving.paths import Normals, add_pushes, add_wandering, fade, follow_pattern, mirror
from models.residuals.sizes import add_case, fill_deviations, fill_residuals, strangeness

HOURS = np.array([0, 0.1, 0.35, 0.6, 2.6])


def test_wandering_has_the_spread_and_memory_of_an_ornstein_uhlenbeck_process():
    paths, memory, sizes = np.ones((5, 3, 40_001)), np.array([1.0, 4.0, 2.0]), np.array([[2.0, 0.5, 0.0]])
    add_wandering(Normals(0), HOURS, memory, sizes, paths)
    assert paths.std(axis=2) == pytest.approx(sizes * np.sqrt(1 - np.exp(-2 * HOURS[:, None] / memory)), rel=0.02)
    assert np.polyfit(paths[3, 1], paths[4, 1], 1)[0] == pytest.approx(np.exp(-2 / 4), abs=0.03)
    assert abs(np.corrcoef(paths[4, 0], paths[4, 1])[0, 1]) < 0.03
    assert np.quantile(paths[1, 0] - 1, 0.95) == pytest.approx(1.645 * paths[1, 0].std(), rel=0.03)
    np.testing.assert_allclose(paths[..., :20_000] + paths[..., 20_001:], 2)


def test_draws_repeat_for_a_key_and_are_unrelated_to_its_next_ones_and_to_another_keys():
    one, again, other = Normals(5), Normals(5), Normals(6)
    draws = [each.standard_normal((10_000,)) for each in (one, one, other)]
    assert (again.standard_normal((10_000,)) == draws[0]).all()
    assert np.corrcoef(draws) == pytest.approx(np.eye(3), abs=0.04)


def test_a_fast_part_holds_and_then_fades_and_with_no_memory_ends_at_once():
    paths = np.empty((5, 2, 1))
    fade(HOURS + 7, 0.5, np.array([2.0, 0.0]), np.ones((2, 1)), np.full((2, 1), 3.0), paths)
    assert paths[:, 0, 0] == pytest.approx([4, 4, 4, 1 + 3 * np.exp(-0.05), 1 + 3 * np.exp(-1.05)])
    assert paths[:, 1, 0].tolist() == [4, 4, 4, 1, 1]


def test_a_steady_push_levels_off_at_its_rate_times_the_memory():
    hours, paths = np.arange(0, 30, 0.01), np.zeros((3000, 2, 2))
    add_pushes(hours, np.array([1.0, 3.0]), np.array([1]), np.full((2999, 1), 0.5), paths)
    assert paths[:, 1, 1] == pytest.approx(1.5 * (1 - np.exp(-hours / 3)), rel=0.01)
    assert not paths[:, 0].any()


def test_members_are_repeated_and_mirrored_and_no_concentration_is_negative():
    few = np.empty((2, 7))
    mirror(np.array([[0.0, 1, 8], [0, 1, 8]]), 1, few)
    assert few.tolist() == [[0, 1, 8, 0, 6, 5, 0], [0, 1, 8, 0, 6, 5, -2]]


def test_storm_water_thins_a_series_that_follows_its_pattern():
    paths, departure, wet = np.empty((1, 3, 2)), np.array([[[3.0, -2], [0.5, 0.5]]]), np.array([[3.0, 0]])
    follow_pattern(np.array([[10.0, 100]]), departure, np.array([0, 0.5]), wet, np.array([1.0, 1, 15]), paths)
    assert paths[0] == pytest.approx(np.array([[40, 0], [75, 150], [15, 15]]))


def test_a_bin_is_the_mean_of_its_known_residuals_if_half_are_known():
    random = np.random.default_rng(0)
    readings, read, floors = random.normal(2, 2, (9, 2)), random.uniform(1, 3, (9, 2, 3)), np.array([0.1, 1.0])
    readings[1:4, 0] = readings[5:7, 1] = np.nan
    single = np.log((np.maximum(readings[1:], 0) + floors)[..., None] / ((read[1:] + read[:-1]) / 2 + floors[:, None]))
    expected, binned = np.nanmean(single.reshape(2, 4, 2, 3), axis=1), np.empty((2, 2, 3))
    expected[0, 0] = np.nan
    fill_residuals(readings, read, floors, 4, True, binned)
    np.testing.assert_allclose(binned, expected)


def test_strangeness_counts_the_last_residuals_and_a_missing_one_as_nothing():
    residual, eased = np.array([[9.0, 9], [1, np.nan], [5, 10]]), np.empty((3, 2))
    assert strangeness(residual, np.array([0, 0, 0.75]), np.array([0.5, 2]), 2, eased) == pytest.approx(5**2 + 2**2)
    assert eased[2] == pytest.approx([4, 8])


def test_the_usual_deviation_is_that_of_the_older_cases():
    random, sizes = np.random.default_rng(0), np.full((2010, 2, 2), np.nan, np.float32)
    counted, counts, deviations = np.empty((4, 2010)), np.empty(4, np.int64), np.empty(4)
    for case, (latest, before) in enumerate(random.normal(0, [0.3, np.nan], (2010, 2, 2))):
        add_case(sizes, latest + 50 * (case >= 2000), before, 2000, 12, counted, counts)
    fill_deviations(np.sort(counted), counts, 12, 0.005, deviations)
    assert counts.tolist() == [2000, 0, 2000, 0]
    assert deviations == pytest.approx([0.3, np.inf, 0.3, np.inf], rel=0.08)
