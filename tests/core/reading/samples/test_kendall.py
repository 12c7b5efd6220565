from itertools import permutations

import numpy as np
import pytest
from scipy.stats import kendalltau, norm

from nondetect.core.reading.samples.kendall import kendall_score, mann_kendall


def test_a_short_record_has_the_exact_p():
    values, days = np.array([3.0, 1, 4, 5, 9, 2, 6]), np.arange(7.0)
    reference = kendalltau(days, values, method="exact")
    assert mann_kendall(values, values, days) == pytest.approx((21 * reference[0], reference[1]))


def test_one_limit_gives_the_textbook_test_with_ties():
    values, days = np.array([1.0, 1, 3, 1, 5, 5, 4, 8, 1, 9, 12, 7]), np.arange(12.0)
    score = sum(np.sign(values[j] - values[i]) for j in range(12) for i in range(j))
    variance = (12 * 11 * 29 - 4 * 3 * 13 - 2 * 1 * 9) / 18
    found = mann_kendall(np.where(values == 1, -np.inf, values), values, days)
    assert found == pytest.approx((score, 2 * norm.sf((score - 1) / np.sqrt(variance))))


def test_the_variance_is_that_over_all_orders_with_several_limits_and_a_repeated_day():
    lower, upper = np.array([-np.inf, -np.inf, 2, 4, 12, 20]), np.array([10, 2, 2, 4, 12, np.inf])
    days = np.array([0.0, 1, 1, 2, 3, 4])
    scores = [kendall_score(lower, upper, np.array(order))[0] for order in permutations(days)]
    # By hand: <10 is surely below two later results, <2 below three, 2 below three, 4 below two and 12 below one.
    assert kendall_score(lower, upper, days) == pytest.approx((11, np.var(scores)))


def test_falling_limits_are_no_trend():
    rng, limits, days = np.random.default_rng(1), np.repeat([8.0, 3, 1], 6), np.arange(18.0)
    records = np.exp(rng.normal(1, 0.7, (1000, 18)))
    ours = [mann_kendall(np.where(row < limits, -np.inf, row), np.maximum(row, limits), days)[1] for row in records]
    halved = [kendalltau(days, np.where(row < limits, limits / 2, row))[1] for row in records / 4]
    # The standard error of a rate of 0.05 is 0.007.
    assert np.mean(np.array(ours) < 0.05) < 0.065 and np.mean(np.array(halved) < 0.05) > 0.5
