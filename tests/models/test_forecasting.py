import io

import numpy as np
import pandas as pd

from models.forecasting.digits import CsvRows
from models.forecasting.gaps import from_ring, known_mean, known_median
from models.forecasting.likeness import best_periods


def test_numbers_are_written_as_python_writes_them():
    random = np.random.default_rng(0)
    tens = 10.0 ** np.arange(-110, 110)
    values = np.concatenate([
        random.standard_normal(30_000) * 10.0 ** random.integers(-12, 12, 30_000),
        random.integers(0, 10**7, 9_000) / 10.0 ** random.integers(0, 9, 9_000),
        tens, np.nextafter(tens, 0), 0.9999996 * tens,
        [0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 1.7e308, 999999.5, -1.23456e-10],
        2.0 ** np.arange(-330, 330), np.nextafter(2.0 ** np.arange(-330, 330), 0), np.arange(24.0),
    ]).reshape(-1, 3, 7)  # fmt: skip
    cells = ["a,", "Zulauf Süd,", "", "a tag that is longer than the three words which most fit in,"]
    before, between, after = (random.choice(cells, count).tolist() for count in (len(values), 7, len(values)))
    lines = [
        f"{before[group]}{between[line]}{after[group]}{a:.6g},{b:.6g},{c:.6g}\n"
        for group in range(len(values))
        for line, (a, b, c) in enumerate(values[group].T)
    ]
    CsvRows(file := io.BytesIO()).write(*(list(map(str.encode, each)) for each in (before, between, after)), values)
    assert file.getvalue().decode().splitlines(keepends=True) == lines


def test_means_and_medians_pass_over_gaps():
    random = np.random.default_rng(1)
    values = np.where(random.random((7, 200)) < 0.6, np.nan, random.standard_normal((7, 200)))
    table = pd.DataFrame(values)
    assert table.isna().all().any()
    np.testing.assert_allclose(known_mean(values), table.mean())
    np.testing.assert_allclose(known_median(values), table.median())
    weighted = known_mean(np.array([[[1.0, 1.0]], [[np.nan, 2.0]], [[5.0, 4.0]]]), np.array([[3.0, 0], [9, 1], [1, 1]]))
    assert weighted.tolist() == [[2.0, 3.0]]


def test_a_ring_gives_only_what_it_still_holds():
    ring = np.array([[8], [9], [6], [7]], np.float32)
    np.testing.assert_array_equal(from_ring(ring, 9, np.arange(5, 11)).ravel(), [np.nan, 6, 7, 8, 9, np.nan])


def test_the_best_period_is_the_first_multiple_that_is_long_enough():
    past = np.array([np.arange(30.0) % 7, np.full(30, np.nan)])
    periods = best_periods(past, np.ones(9))
    assert periods[0].tolist() == [7] * 8 + [14] * 7 + [21] * 7
    assert set(periods[1]) == {1}
