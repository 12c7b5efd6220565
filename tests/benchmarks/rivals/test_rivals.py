"""The baselines against dense computations written out here."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist

from nondetect.benchmarks.rivals.dense import DenseProcess
from nondetect.benchmarks.rivals.floor import krige_grid
from nondetect.benchmarks.rivals.saem import fit_censored, with_known_parameters
from nondetect.benchmarks.rivals.truncated import TruncatedChains
from nondetect.benchmarks.rivals.vecchia import VecchiaProcess


def correlation(first, second, phi, gamma):
    scaled = cdist(first, second) / phi
    return np.where(scaled == 0, 1.0, gamma * scaled * special.kv(1, scaled + 1e-300))


def simulate(count, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((count, 2))
    return points, 5 + np.linalg.cholesky(5 * correlation(points, points, 0.15, 0.9)) @ rng.standard_normal(count)


def test_floor_is_dense_simple_kriging():
    rng = np.random.default_rng(1)
    values, known = rng.normal(5, 2, (9, 13)), rng.random((9, 13)) < 0.8
    points = 0.1 * np.argwhere(known)
    weights = np.linalg.solve(correlation(points, points, 0.2, 0.9), values[known] - 5)
    expected = 5 + correlation(0.1 * np.argwhere(~known), points, 0.2, 0.9) @ weights
    surface = krige_grid(values, known, 0.1, mean=5, variance=5, phi=0.2, gamma=0.9)
    np.testing.assert_allclose(surface[~known], expected, atol=1e-3)  # the solver stops at a residual of 1e-5


@pytest.mark.parametrize("kind", [DenseProcess, VecchiaProcess])
def test_process_is_exact_when_all_points_are_neighbours(kind):
    points, values = simulate(25, 2)
    targets = np.random.default_rng(3).random((4, 2))
    inverse = np.linalg.inv(correlation(points, points, 0.2, 0.8))
    cross = correlation(targets, points, 0.2, 0.8)
    process = kind(points)
    white, log_determinant = process.whiten(0.2, 0.8, values[:, None])
    mean, variance = process.krige(0.2, 0.8, values[:, None], targets)
    assert np.sum(white**2) == pytest.approx(values @ inverse @ values)
    assert log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])
    np.testing.assert_allclose(process.precision(0.2, 0.8) @ np.eye(25), inverse, atol=1e-8)
    np.testing.assert_allclose(mean[:, 0], cross @ inverse @ values)
    np.testing.assert_allclose(variance, 1 - np.diag(cross @ inverse @ cross.T))


def test_thirty_neighbours_lose_little():
    points, _ = simulate(300, 4)
    exact = np.linalg.slogdet(correlation(points, points, 0.15, 0.9))[1]
    _, approximate = VecchiaProcess(points).whiten(0.15, 0.9, np.ones((300, 1)))
    assert 0 < (approximate - exact) / 2 < 0.3  # the Kullback-Leibler divergence, under 0.001 a point


def test_truncated_chains_match_rejection_sampling():
    rng = np.random.default_rng(5)
    covariance = np.array([[1, 0.8, 0.5], [0.8, 1, 0.6], [0.5, 0.6, 1]])
    mean, limits = np.array([0.5, 0, -0.5]), np.array([0, 0.3, 0])
    free = rng.multivariate_normal(mean, covariance, 200_000)
    expected = free[(free < limits).all(axis=1)]
    chains, precision = TruncatedChains(limits, 0.5, 4000, rng), np.linalg.inv(covariance)
    for index in range(15):
        chains.advance(precision, precision @ mean, adapt=index < 8)
    # 4,000 independent chains give standard errors of about 0.01.
    np.testing.assert_allclose(chains.values.mean(axis=1), expected.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(np.cov(chains.values), np.cov(expected.T), atol=0.04)


def test_the_oracle_is_the_mean_given_that_the_non_detects_lie_below_their_limit():
    rng, points = np.random.default_rng(7), np.array([[0, 0], [0.1, 0], [0, 0.1], [0.05, 0.05]])
    free = rng.multivariate_normal(np.full(4, 5), 5 * correlation(points, points, 0.2, 0.9), 100_000)
    expected = free[(free[:, :3] < 4).all(axis=1), 3].mean()
    truth = {"mean": 5, "variance": 5, "phi": 0.2, "gamma": 0.9}
    known = with_known_parameters(DenseProcess(points[:3]), np.full(3, 4.0), np.ones(3, dtype=bool), rng, **truth)
    # 200 correlated draws with an SD of 1 have an error of about 0.1. The limit in their place would give 4.0, not 2.1.
    assert known.predict(points[3:])[0] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("kind", [DenseProcess, VecchiaProcess])
def test_em_reaches_the_maximum_of_the_censored_likelihood(kind):
    points, values = simulate(60, 6)
    # Two non-detects keep the exact likelihood to a bivariate normal probability. Limits far above their values
    # make it differ from the likelihood with the limits put in their place.
    censored = values <= np.sort(values)[1]
    values = np.where(censored, values + 10, values)

    def deviance(mean, variance, phi, gamma):
        covariance = variance * correlation(points, points, phi, gamma)
        seen, cross = covariance[~censored][:, ~censored], covariance[censored][:, ~censored]
        weights = np.linalg.solve(seen, cross.T).T
        hidden = stats.multivariate_normal(
            mean + weights @ (values[~censored] - mean), covariance[censored][:, censored] - weights @ cross.T
        )
        return -stats.multivariate_normal.logpdf(values[~censored] - mean, cov=seen) - hidden.logcdf(values[censored])

    best = optimize.minimize(
        lambda trial: deviance(*trial), [5, 5, 0.15, 0.9], bounds=[(0, 10), (1, 30), (0.02, 1), (0.3, 0.9999)]
    )
    found, substituted = (
        fit_censored(kind(points), values, flags, np.random.default_rng(7)) for flags in (censored, censored & False)
    )
    assert deviance(found.mean, found.variance, found.phi, found.gamma) < best.fun + 0.05  # Monte Carlo noise
    assert deviance(substituted.mean, substituted.variance, substituted.phi, substituted.gamma) > best.fun + 0.5
