import numpy as np
import pytest

from models.estimation.leads import LEADS, LeadRegression
from models.estimation.recovery import recovery_hours
from models.estimation.weekly import WeeklyPattern, basis, pattern_at


def test_a_pattern_learns_the_day_and_the_weekend():
    def true(days):
        return 1 + 0.3 * np.sin(4 * np.pi * days) - 0.2 * (days % 7 >= 5)

    pattern, days = WeeklyPattern(np.zeros(1)), np.arange(0, 28, 1 / 24)
    for day, terms in zip(days, basis(days), strict=True):
        pattern.learn(terms, true(np.array([day])), np.array([1 / 24]))
    pattern.refit(0)
    asked = np.array([29.4, 30.6, 33.6, 34.4])
    assert pattern_at(pattern.weights, basis(asked))[:, 0] == pytest.approx(true(asked), abs=0.04)


def test_the_regression_finds_how_an_autoregressive_series_fades():
    random, regression, value = np.random.default_rng(0), LeadRegression(1, 1, 25), 0.0
    for hour in range(3000):
        value = 0.8 * value + random.standard_normal()
        regression.learn(hour, np.array([value]))
        regression.refit(0.0, np.ones(1))
        regression.remember(hour, np.full((len(LEADS), 1, 1), value))
    assert regression.weights[:, 0, 0] == pytest.approx(0.8**LEADS, abs=0.13)


def test_recovery_needs_two_hours_in_range():
    hours = np.arange(0, 24.1, 0.25)
    falling, relapse = 10 - hours, np.where((hours > 1) & (hours < 3.1), 5.0, 3.0)
    values = np.column_stack([falling, relapse, np.full(len(hours), 9.0), np.zeros(len(hours))])
    assert recovery_hours(hours, values, -np.inf, 4) == pytest.approx([6, 3.125, np.inf, 0])
