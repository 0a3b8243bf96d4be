"""Formulas that are worked out in one compiled pass."""

import numpy as np
import pytest

from models.driving.program import Program
from models.kinetics.expressions import parse


@pytest.mark.parametrize("members", [1, 5, 16, 37, 129])
def test_formulas_give_what_numpy_gives_whichever_arrays_are_shared(members):
    random = np.random.default_rng(0)
    whole, timeless, shared = (random.uniform(0.5, 2, s) for s in ((3, 2, members), (1, 1, members), (3, 1, 1)))
    a, b, c, d = whole[:, 0], whole[:, 1], timeless[:, 0], shared[:, 0]
    expected = {
        "a * b - c / d": a * b - c / d,
        "min(a, b) + max(c, 1)": np.minimum(a, b) + np.maximum(c, 1),
        "exp(a) * log(b) + sqrt(c) ** d": np.exp(a) * np.log(b) + np.sqrt(c) ** d,
        "d": d + 0 * a,
        "2.5": 2.5 + 0 * a,
    }
    made = Program([parse(text) for text in expected], [["a", "b"], ["c"], ["d"]])(3, members, whole, timeless, shared)
    assert made == pytest.approx(np.stack(list(expected.values()), axis=1), rel=1e-7, abs=1e-7)


def test_a_missing_value_stays_missing_unless_another_is_given():
    made = Program([("min", "a", 1.0), ("given", "a", 7.0)], [["a"]])(1, 2, np.array([[[np.nan, 3.0]]]))
    np.testing.assert_array_equal(made[0], [[np.nan, 1], [7, 3]])


@pytest.mark.parametrize("shape", [(2, 2, 4), (3, 1, 4), (3, 2, 5)])
def test_an_array_of_another_shape_is_refused(shape):
    with pytest.raises(ValueError, match="other times or members"):
        Program(["b"], [["a", "b"]])(3, 4, np.ones(shape))
