import numpy as np
import pytest

from nondetect.core.reading.samples.rounding import pool_at_limit, rounding_edge

RNG = np.random.default_rng(0)
POINTS, AMOUNTS = RNG.random((2000, 2)), RNG.lognormal(-1, 0.7, 2000)


@pytest.mark.parametrize(
    ("value", "edge"), [(0.5, 0.55), (0.3, 0.35), (0.58, 0.55), (0.55, 0.55), (0.05, 0.05), (9, 9)]
)
def test_edge_in_steps_of_a_tenth(value, edge, samples_at):
    assert rounding_edge(samples_at(POINTS, AMOUNTS.round(1), limit=0.2), value) == pytest.approx(edge)


def test_edge_does_not_depend_on_units(samples_at):
    assert rounding_edge(samples_at(POINTS, AMOUNTS.round(1) / 1000), 0.0003) == pytest.approx(0.00035)


@pytest.mark.parametrize(
    "values",
    [
        AMOUNTS,
        np.where(np.arange(2000) % 2, AMOUNTS, AMOUNTS.round(1)),
        np.where(AMOUNTS < 0.5, 0.2, 2.0),
        RNG.choice([0.1, 0.5, 2.0, 10.0], 2000),
    ],
    ids=["continuous", "half of them rounded", "two heaps", "uneven heaps"],
)
def test_other_ties_are_not_taken_for_rounding(values, samples_at):
    assert rounding_edge(samples_at(POINTS, values), 0.5) == 0.5


def test_heap_at_the_limit_joins_the_non_detects(samples_at):
    reported = AMOUNTS.round(1)
    pooled = pool_at_limit(samples_at(POINTS, reported, limit=0.2))
    np.testing.assert_array_equal(pooled.censored, reported <= 0.2)
    np.testing.assert_allclose(pooled.upper, np.maximum(reported, 0.25))


def test_detects_below_the_commonest_limit_are_not_pooled_away(samples_at):
    samples = samples_at(POINTS, AMOUNTS.round(1), limit=np.where(np.arange(2000) % 2, 0.5, 0.1))
    assert pool_at_limit(samples) is samples
