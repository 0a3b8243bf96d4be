import io

import numpy as np

from models.forecasting.digits import CsvRows, pieces


def test_numbers_are_written_as_python_writes_them():
    random = np.random.default_rng(0)
    tens = 10.0 ** np.arange(-110, 110)
    values = np.concatenate([
        random.standard_normal(30_000) * 10.0 ** random.integers(-12, 12, 30_000),
        random.integers(0, 10**7, 9_000) / 10.0 ** random.integers(0, 9, 9_000),
        tens, np.nextafter(tens, 0), 0.9999996 * tens, 0.9999995 * tens[:42], 0.9999995 * tens[89:131],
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
    file, texts = io.BytesIO(), [pieces(list(map(str.encode, each))) for each in (before, between, after)]
    rows = CsvRows(file.write)
    for _ in range(3):
        rows.write(*texts, values)
    rows.flush()
    assert file.getvalue().decode().splitlines(keepends=True) == 3 * lines
