"""The compiled parts of the statistical forecast, against plain numpy and pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls
from scipy.stats import norm, rankdata

from models.estimation.leads import LEADS, between_leads, median_ridge
from models.estimation.solving import ridge_fits
from models.estimation.stacking import stacked
from models.estimation.weekly import basis, basis_by_quarters
from models.forecasting import blending, features, issuing
from models.forecasting.gaps import known_mean, known_median, mean_of_shifts, median_of_shifts, middle_of
from models.forecasting.likeness import distances, nearest, repeat_cycles, weigh_days
from models.forecasting.members import within

AHEAD = np.arange(97)
BETWEEN, PLACES = between_leads(AHEAD / 4), np.interp(AHEAD / 4, LEADS, np.arange(len(LEADS)))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def with_gaps(random, share, *shape):
    return np.where(random.random(shape) < share, np.nan, random.standard_normal(shape)).astype(np.float32)


def test_means_and_medians_pass_over_gaps(random):
    values = with_gaps(random, 0.6, 7, 200)
    table, series, starts = pd.DataFrame(values), values.reshape(1, -1), 200 * np.arange(7)
    assert table.isna().all().any()
    np.testing.assert_allclose(known_mean(values), table.mean(), atol=1e-6)
    np.testing.assert_allclose(known_median(values), table.median(), atol=1e-6)
    np.testing.assert_allclose(median_of_shifts(series, starts, 50, 4)[0], table.median()[::4], atol=1e-6)
    np.testing.assert_allclose(middle_of(values.copy(), 2), pd.DataFrame(np.sort(values, 0)[2:-2]).mean(), atol=1e-6)
    weights = np.array([3, 0, 1, 1, 2, 0, 5], np.float32)
    expected = table.mul(weights, axis=0).sum() / table.notna().mul(weights, axis=0).sum()
    np.testing.assert_allclose(mean_of_shifts(series, starts, 200, weights[None, None])[0, 0], expected, atol=1e-6)


def test_a_cycle_goes_on_as_far_as_a_multiple_of_its_period_is_known():
    past, ahead = np.array([-np.arange(30) % 7, np.full(30, np.nan)], np.float32), np.empty((2, 20))
    repeat_cycles(past, np.ones(9, np.float32), np.array([0, 4.0]), np.empty((2, 22), np.float32), ahead)
    assert ahead.tolist() == [list(np.arange(20) % 7), [4] * 20]


def test_the_nearest_moments_are_the_best_of_their_blocks(random):
    past, lags, weights = with_gaps(random, 0.02, 3, 200), np.array([0, 3]), np.array([0.7, 0.3], np.float32)
    past[:, -4:], found, moments = 1, np.zeros((4, 160), np.float32), np.empty((1, 5), np.int64)
    distances(past, 10, lags, weights, 3.0, np.empty(200, np.float32), found)
    root = np.sign(past) * np.sqrt(np.abs(past))
    root /= np.nanmean(np.abs(root[:, ::5] - np.nanmean(root[:, ::5], 1, keepdims=True)), 1, keepdims=True)
    apart = np.nan_to_num(0.7 * abs(root[:, 10:170] - root[:, -1:]) + 0.3 * abs(root[:, 7:167] - root[:, -4:-3]), nan=3)
    assert found == pytest.approx(np.vstack([apart, apart.mean(0)]), abs=1e-5)
    nearest(found, np.array([1]), 8, np.empty(5), moments)
    blocks = (found[1] + found[3]).reshape(-1, 8)
    assert moments[0].tolist() == [8 * at + blocks[at].argmin() for at in blocks.min(1).argsort()[:5]]


def test_days_count_by_their_likeness(random):
    past, days, lately = with_gaps(random, 0.1, 2, 100), np.array([79, 59, 39]), np.linspace(1, 0.1, 8)
    weights, back = np.ones((2, 3), np.float32), 2 * np.arange(8)
    weigh_days(past, 99, days, lately, 5.0, np.zeros((4, 3)), weights)
    apart = np.nanmean(np.abs(past[:, days[:, None] - back] - past[:, None, 99 - back]) * lately, axis=2)
    apart /= apart.mean(axis=1, keepdims=True)
    assert weights == pytest.approx(np.exp(-5 * (2 * apart + apart.mean(axis=0)) / 3), rel=1e-5)


def test_ridge_fits_solve_their_equations(random):
    cases, (moments, prior) = random.standard_normal((11, 30, 6)), random.standard_normal((2, 11, 6))
    grams, penalty = cases.swapaxes(1, 2) @ cases, np.arange(6.0)
    expected = np.linalg.solve(grams + np.diag(penalty), (moments + penalty * prior)[..., None])[..., 0]
    assert ridge_fits(grams, moments, prior, penalty) == pytest.approx(expected)


def test_a_median_fit_goes_on_from_an_earlier_one_unless_that_is_wild(random):
    x = random.standard_normal(4000)
    y = 2 * x + random.exponential(1, 4000)
    given = np.column_stack([x, np.ones(4000)])[None], y[None], np.ones(4000), np.zeros((1, 2)), np.zeros((1, 2))
    first = median_ridge(*given)
    missed = [np.abs(y - given[0][0] @ weights[0]).sum() for weights in (first, median_ridge(*given, first))]
    assert missed[1] < missed[0]
    assert median_ridge(*given, np.array([[1e5, 0]])).tolist() == first.tolist()


def test_stacking_is_exact_where_experts_err_alike(random):
    errors = random.standard_normal((300, 10, 8)) @ random.standard_normal((300, 8, 8))
    errors += 5 * random.standard_normal((300, 10, 1))
    best = np.array([nnls(each, np.linalg.lstsq(each.T, np.ones(8))[0])[0] for each in errors])
    assert stacked(errors.swapaxes(1, 2) @ errors, np.ones(8)) == pytest.approx(best / best.sum(1)[:, None], abs=1e-6)


def test_stacking_passes_over_cases_with_nobody_awake(random):
    variances, awake = random.random((30, 3)) + 0.1, random.random((30, 1)) < 0.6
    expected = awake / variances / (1 / variances).sum(axis=1, keepdims=True)
    assert stacked(variances[..., None] * np.eye(3), awake) == pytest.approx(expected)


def test_features_are_bounded_and_weighted_between_the_leads(random):
    table, weights = random.standard_normal((5, 97)), random.random((10, 2, 3))
    rows, moves, bounds = np.array([[0, 1, 4], [2, 3, 4]]), np.array([True, False, True]), random.random((2, 3))
    made, tags = np.zeros((3, 97)), np.array([2, 0])
    features.weigh_features(table, rows, moves, bounds, weights, PLACES, tags, np.zeros((10, 2, 1)), made)
    each = np.where(moves[:, None], table[rows], table[rows, :1]).clip(-bounds[..., None], bounds[..., None])
    assert made[tags] == pytest.approx(np.einsum("ql,lsf,sfq->sq", BETWEEN, weights, each))


def test_earlier_days_are_smoothed_about_the_profile(random):
    series, sums = with_gaps(random, 0.1, 6, 2, 50), np.empty((2, 50))
    series[2] = random.random((2, 50))
    profile = uniform_filter1d(series[2], 3, mode="nearest")
    earlier = uniform_filter1d(np.nan_to_num(series[3:] - profile), 5, mode="nearest")
    features.smooth_days(series, np.empty(54), sums)
    assert series[2:] == pytest.approx(np.array([profile, *earlier]), abs=1e-5)
    assert sums == pytest.approx(np.nancumsum(series[0] - profile, axis=1), abs=1e-5)


def test_the_mix_has_the_weighted_mean_distance_and_share(random):
    forecasts, (weights, unusual), mixed = random.random((3, 2, 97)), random.random((2, 10, 2, 3)), np.empty((3, 2, 97))
    case = random.random((10, 2, 5), np.float32)
    shares = np.einsum("ql,lte->qte", BETWEEN, weights + case[..., -1:] * (unusual - weights))
    blending.mix_experts(forecasts, weights, unusual, case, PLACES, np.array([True, False, False]), mixed)
    median = (shares * forecasts.T).sum(axis=2)
    apart = (shares * np.abs(forecasts.T - median[..., None])).sum(axis=2)
    assert mixed.swapaxes(1, 2) == pytest.approx(np.array([median, apart, shares[..., 0]]))


def test_members_take_their_places_in_a_band_by_rank_and_equals_by_order(random):
    read, spans = random.integers(0, 6, (4, 3, 11)).astype(float), random.random((3, 4))
    scores = norm.ppf((rankdata(read[:, 1], "ordinal", axis=1) - 0.5) / 11) / norm.ppf(0.95)
    median, below, above = spans[..., None]
    assert within(read, 1, spans) == pytest.approx(median + scores * np.where(scores < 0, below, above))


def test_the_regressions_readings_stay_within_what_was_seen_or_is_read_now():
    changes, seen = np.array([[-9, 0.5, 9], [-9, -1, 9], [0, 0, 0.0]]), np.array([[0, 0, 0], [2, 2, 2.0]])
    features.to_readings(np.array([1, 3, np.nan]), seen, np.array([2, 5, 1.0]), np.array([1, 0.5, 1]), changes)
    np.testing.assert_allclose(changes, np.sinh([[0, 1.25, 2], [0, 2.5, 3], [np.nan] * 3]) * [[2], [5], [1]])


def test_the_basis_by_quarter_hours_is_that_by_minutes():
    days = 20_004.75 + np.arange(200) / 96  # over the end of a week
    assert basis_by_quarters(days[0], 200) == pytest.approx(basis(days))


def test_a_step_in_a_sensors_correction_reaches_the_outlet_as_through_a_mixed_tank():
    process, shift, widths = np.full((3, 97, 2), [8.0, 4.0]), np.full((97, 2), [1.0, 0.0]), np.zeros((2, 97, 2))
    issuing.carry(np.array([[1, 0, 1, 1.0, 2.0]]), process, shift, widths)
    assert shift[:, 1] == pytest.approx(4 / 8 * (1 - np.exp(-(AHEAD + 1) / 4 / 2)))
