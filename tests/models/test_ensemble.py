"""The filter's kernels against plain numpy, with numbers of members that do not fill whole vectors."""

import numpy as np
import pytest

from models.arrays import packer, unpacked, writer
from models.ensemble.bounds import bound, cap_sums, pools_fed, signal_ceilings, terms_of
from models.ensemble.innovations import heed
from models.ensemble.kalman import assimilate
from models.ensemble.noise import add_noise, draw_normals, jitter_meters
from models.ensemble.soft import blanket_heights, read_soft
from models.ensemble.summaries import means_and_spreads, quantiles, shown_bands, sum_up


def normals(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def update(members, H, y, R, direct, inflation, localisation=None):
    localisation = np.ones(H.T.shape) if localisation is None else localisation
    readings = np.column_stack([y, np.sqrt(R)])
    assimilate(members, H @ members, np.arange(len(H)), readings, localisation, direct, inflation)


@pytest.mark.parametrize("inflation", [1.0, 30.0])
def test_the_mean_moves_as_in_the_kalman_filter(inflation):
    members = normals(4, 40).cumsum(axis=0)
    H, y, R = np.array([[1.0, 0, 1, 0], [0, 0, 0, 1]]), np.array([0.7, -0.4]), np.array([0.3, 0.1])
    P, mean = np.cov(members), members.mean(axis=1)
    expected = mean + P @ H.T @ np.linalg.solve(H @ P @ H.T + inflation * np.diag(R), y - H @ mean)
    update(members, H, y, R, np.zeros(4, bool), inflation)
    assert members.mean(axis=1) == pytest.approx(expected)


def test_each_state_has_its_own_inflation_and_localisation_with_more_readings_than_members():
    members, H, damping = 1000 + normals(6, 9), normals(13, 6, seed=1), np.maximum(normals(6, 13, seed=2), 0)
    P, mean, R, inflation = np.cov(members), members.mean(axis=1), np.full(13, 0.2), np.array([1.0, 7, 7, 1, 7, 1])
    y, apart = H @ (mean + 0.3), members - mean[:, None]
    K = damping * [(P @ H.T @ np.linalg.inv(H @ P @ H.T + each * np.diag(R)))[at] for at, each in enumerate(inflation)]
    update(members, H, y, R, inflation == 1, 7.0, damping)
    assert members - mean[:, None] == pytest.approx((K @ (y - H @ mean))[:, None] + apart - K @ H @ apart / 2)


def test_draws_are_standard_normal_and_unrelated_from_key_to_key():
    one, again, other = draws = np.empty((3, 1000, 50))
    for key, each in zip((16, 16, 32), draws, strict=True):
        draw_normals(key, each)
    flat = one.ravel()
    assert (one == again).all()
    assert np.quantile(flat, [0.0228, 0.1587, 0.5, 0.8413, 0.9772]) == pytest.approx([-2, -1, 0, 1, 2], abs=0.04)
    assert np.abs(np.corrcoef([flat, np.roll(flat, 1), other.ravel()])[0, 1:]).max() < 0.02


def disturbed(members, read, sizes, watching, pushed):
    """Gives the noise that was added to three states and one factor. The probes' and the sludge's rows are scaled."""
    noise, known = np.empty((3 + len(read), members.shape[1])), np.empty((1 + len(read), members.shape[1]))
    parts = np.array([0.8, 0.6]), np.full(2, 0.05), np.array([False, True])
    room = noise, known, np.empty(members.shape[1])
    add_noise(7, read, np.arange(len(read)), *room, members, *parts, sizes, watching, *terms_of(pushed))
    return noise


def test_process_noise_is_unrelated_to_what_is_known():
    members, read = normals(5, 29), normals(4, 29, seed=1)
    read[3] = 2 * read[0] + 1
    known = np.vstack([read, members[3] + members[4]])
    noise = disturbed(members, read, np.ones(4), np.ones(4, bool), np.zeros((3, 5)))
    assert np.abs(np.corrcoef(noise, known)[:7, 7:]).max() < 1e-4 and noise.mean(axis=1) == pytest.approx(0)


def test_noise_pushes_states_by_a_share_and_lets_factors_wander():
    before, pushed = 5 + normals(5, 19), np.array([[1.0, 0, 0], [0.5, 1, 0], [0, 0, 1]])
    members = before.copy()
    noise = disturbed(members, normals(2, 19, seed=1), np.array([0.4, 0.9]), np.array([True, False]), pushed)
    assert noise.std(axis=1, ddof=1) == pytest.approx([1, 1, 0.4, 0.1, 0.02])
    assert members[:3] == pytest.approx(before[:3] * (1 + np.clip(pushed @ noise[2:], -0.6, 0.6)))
    assert members[3:] == pytest.approx([[0.8], [0.6]] * before[3:] + [[0.6 * 0.05], [0.8 * 0.3 * 0.4]] * noise[:2])


def test_a_meter_jitters_only_at_the_start_and_never_below_zero():
    values, perturbed = np.array([[np.nan, 1.0], [3.0, 4.0]]), np.empty((2, 2, 4001))
    jitter_meters(0, values, np.array([1]), np.array([2 / 0.7]), perturbed)
    assert np.quantile(perturbed[0, 1], [0, 0.25, 0.5, 0.8413]) == pytest.approx([0, 0, 1, 3], abs=0.15)
    assert np.isnan(perturbed[0, 0]).all() and (perturbed[1].T == [3, 4]).all()


@pytest.mark.parametrize(("needed", "apart", "inflation"), [(0.1, 50, 1), (0.6, 2, 9), (0.6, 10, 4), (0.6, 50, 1)])
def test_probes_side_by_side_adapt_to_their_mean_innovation(needed, apart, inflation):
    used, innovation, shortfall = np.array([0, 1]), np.empty(3), np.ones(3)
    seen, watching = np.array([[20.0, 3, 5, 4], [0, 3, 5, 4]]), np.array([True, True, False])
    bias, noise, steps, weight = np.zeros(3), np.array([0.1, needed, 2]), np.array([1.0, apart, 1]), min(apart, 10)
    probes = steps, watching, np.array([0, 0, 2]), shortfall, bias, noise, np.ones(3)
    assert heed(used, used, seen, True, innovation, *probes) == pytest.approx(inflation)
    assert (innovation.tolist(), shortfall.tolist()) == ([3, -1, 0], [4, 0, 0])
    assert bias == pytest.approx([0.05, 0.05 * weight, 0])
    assert noise == pytest.approx([0.1, needed, 2] * np.exp([0.0085, 0.0085 * weight, 0]))


def test_bounds_keep_a_factor_its_spread():
    members = normals(3, 19)
    expected = [np.maximum(members[0], 0), members[1].copy(), np.clip(members[2] - members[2].mean() + 2, 1, 4)]
    bound(members, 1, np.array([[2.0], [3.0]]), 1.0)
    assert members == pytest.approx(np.array(expected))


def test_ceilings_scale_down_only_the_members_above_them():
    state, ceilings = np.exp(normals(4, 19)), np.empty(1)
    tops = np.array([9.0, 1.0]), np.array([[1.0], [0.5]]), np.array([4.0]), np.empty(2)
    signal_ceilings(state, 2, np.array([[0.0, 3.0]]), np.array([[0.0, 1.5]]), ceilings, *tops)
    assert ceilings == pytest.approx(3 * 2 + 1.5 * state[[1, 3]].max())
    expected, sums = state.copy(), (np.array([0, 2]), np.array([0, 2]), np.array([1.0, 2.0]), np.array([1]))
    expected[[0, 2]] *= np.minimum(3 / (state[0] + 2 * state[2]), 1)
    assert cap_sums(state, *sums, 1.5, *tops) and not cap_sums(state, *sums, 1.6, *tops)
    assert state == pytest.approx(expected)


def test_the_feeds_bring_each_pool_in_proportion_to_their_flows():
    feeding, holds = np.empty(2), np.array([[1.0, 2.0], [0.0, 1.0]])
    pools_fed(0.5, np.array([10.0, 4.0]), np.array([0.0, 1.0]), holds, np.array([0.0, 7.0]), feeding)
    assert feeding.tolist() == [11, 7]


def test_summaries():
    values, means, factors = normals(5, 19), np.empty(5), np.empty((2, 19))
    assert sum_up(values, means, factors) == pytest.approx((values**2).sum())
    assert means == pytest.approx(values.mean(axis=1)) and factors == pytest.approx(values[1:3] + values[3:])
    assert means_and_spreads(values) == pytest.approx(np.array([means, values.std(axis=1)]))
    expected, points = np.quantile(values, [0.05, 0.5, 0.95], axis=1), np.empty((3, 5))
    assert quantiles(values) == pytest.approx(expected)
    shown_bands(np.sort(values), np.array([0]), np.array([0.5]), np.array([[2.0, 1.0]]), points)
    expected[:, 0] = (np.minimum(expected[:, 0], 0.5) - 1) / 2
    assert points == pytest.approx(expected)


def test_sludge_age_and_oxygen_uptake():
    state, read, production, soft = np.exp(normals(5, 19)), np.exp(normals(4, 19)), normals(2, 3, 19), np.empty((3, 19))
    solids, sizes, outlets = np.array([0.5, 1.0]), np.array([100.0, 20.0]), np.array([[0, 1], [2, 3]])
    sludge = solids, sizes, np.array([-1, 4]), outlets, np.array([np.nan, 7.0])
    read_soft(state, read, production, soft, 0, np.array([2]), *sludge, 2, np.array([[0.25, 0.75]]))
    held = 100 * solids @ state[:2] + 20 * state[4] * (solids @ state[2:4])
    assert (soft[0] == read[2]).all()
    assert soft[1] == pytest.approx(held / (read[0] * read[1] + 7 * read[3]))
    assert soft[2] == pytest.approx([0.25, 0.75] @ production[:, 2])


def test_a_layer_counts_towards_the_blanket_from_half_the_threshold():
    solids, heights = np.array([[100.0, 2250, 9000], [3000, 1500, 0]])[..., None].repeat(9, 2), np.empty((2, 9))
    blanket_heights(solids, 3000.0, 0.4, heights)
    assert heights == pytest.approx(np.array([[0.6] * 9, [0.4] * 9]))


def test_packed_arrays_stay_as_they_were():
    flags, numbers, none = np.array([True, False, True]), np.empty((2, 2)), np.empty((0, 4))
    write, (pack, layout) = writer(numbers), packer([flags, none, numbers])
    writer(none)()
    write(1, 2, 3, 4.5)
    packed = pack()
    write(0, 0, 0, 0)
    assert [each.tolist() for each in unpacked(packed, layout)] == [[True, False, True], [], [[1, 2], [3, 4.5]]]
