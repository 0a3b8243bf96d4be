import warnings

import numpy as np
import pytest

from models.watching.rows import add_step, any_below, first_finite, move_on, sum_up


@pytest.mark.parametrize("in_place", [False, True])
def test_each_table_drops_its_oldest_row_and_takes_the_latest(in_place):
    random, widths = np.random.default_rng(0), np.array([40, 0, 3, 1])
    tables = [random.random((6, width)) for width in widths]
    old, latest = np.concatenate([each[:-1] for each in tables], None), np.concatenate([each[-1] for each in tables])
    move_on(old, new := old if in_place else np.empty_like(old), widths, 5, latest)
    assert new.tolist() == np.concatenate([each[1:] for each in tables], None).tolist()


def test_a_row_to_start_from_has_no_gap():
    table = np.array([[np.nan, 1], [1, np.inf], [1, 2], [np.nan, np.nan]])
    assert (first_finite(table), first_finite(table[:2])) == (2, -1)


@pytest.mark.parametrize("steps", [2, 5, 6])
def test_a_summary_has_the_means_of_values_and_the_medians_of_readings(steps):
    random = np.random.default_rng(1)
    values = random.random((9, 4))
    readings = np.where(random.random((9, 300)) < 0.5, np.nan, random.integers(0, 5, (9, 300)))
    sum_up(values, readings, steps, 3, means := np.zeros((2, 4)), medians := np.zeros((2, 300)))
    np.testing.assert_allclose(means, [[0, 0, 0, values[-steps - 1 : -1, 3].mean()], values[-steps:].mean(axis=0)])
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(medians[1], np.nanmedian(readings[-steps:], axis=0))


def test_a_step_puts_the_settings_of_its_start_into_the_row_before():
    new, ends = np.empty(24), np.array([[3.0, 4.0], [5.0, 6.0]])
    departure, usual, rest = np.array([[7.0], [8.0], [9.0]])
    widths, means = np.array([2, 1, 2, 1, 1, 1]), np.array([1.0, 2.0, 2.5])
    add_step(np.zeros(24), new, widths, means, ends, 1, departure, usual, rest, np.empty(8))
    tables = [[0, 0, 0, 0, 1, 2], [0, 0, 2.5], [0, 0, 0, 4, 5, 6], [0, 0, 7], [0, 0, 8], [0, 0, 9]]
    assert new.tolist() == np.concatenate(tables).tolist()


def test_only_the_named_columns_count_as_below():
    table = np.array([[0.0, np.nan, -1.0], [0.0, 0.0, 0.0]])
    assert [any_below(table, np.array(columns), -0.5) for columns in ([0, 1], [1, 2])] == [False, True]
