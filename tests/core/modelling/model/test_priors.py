"""The default priors' values, as docs/inference.md states them. Densities are for logs."""

import numpy as np
import pytest
from scipy import stats

from nondetect.core.modelling.model.priors import Priors
from nondetect.core.modelling.model.shrinkage import Shrinkage

PRIORS = Priors(width=1000, sites=100, spacing=40)


def density(parameter, values, **others):
    logs = {name: np.log(value) for name, value in others.items()}
    return np.exp(parameter.prior.log_density(np.log(values), logs)) / values


def test_an_sd_is_exponential_with_the_datas_sd_as_its_mean_and_never_vanishes():
    sds = np.array([0.2, 1, 4])
    for parameter in PRIORS.sd("field_sd", "", 1), PRIORS.nugget([], None, 1):
        np.testing.assert_allclose(density(parameter, sds), stats.expon.pdf(sds), rtol=0.003)
        assert density(parameter, 0.01) == pytest.approx(stats.expon.pdf(0.01) / np.e)
        assert density(parameter, 0.002) < 1e-9


def test_the_range_is_below_half_the_spacing_one_time_in_twenty_and_fades_at_three_widths():
    law, lengths = stats.invgamma(1, scale=50 * np.log(20)), np.array([20.0, 200, 3000, 9000])
    assert law.cdf(1000 / np.sqrt(100) / 2) == pytest.approx(0.05)
    expected = law.pdf(lengths) * np.exp(-((lengths / 3000) ** 2))
    np.testing.assert_allclose(density(PRIORS.long_range("range", ""), lengths), expected)


def test_a_short_range_is_lognormal_around_the_spacing_and_below_the_regional_range():
    parameter, lengths = PRIORS.short_range("local_range", "", 3, 1.2, 1), np.array([10.0, 120, 500])
    expected = stats.lognorm(1.2, scale=120).pdf(lengths)
    np.testing.assert_allclose(density(parameter, lengths, range=1e6), expected)
    np.testing.assert_allclose(density(parameter, lengths, range=1000)[[0, 2]], expected[[0, 2]] / [1, np.e], rtol=1e-6)
    assert density(parameter, 500.0, range=500) < 1e-6 * expected[2]


def test_coefficients_have_five_times_the_datas_sd():
    np.testing.assert_allclose(PRIORS.coefficients(3, None), [[0] * 3, [0.04] * 3])


def shrunk(shrinkage, estimates, covariance):
    """The posterior mean under the learnt scales, for a Gaussian likelihood."""
    information, scales = np.linalg.inv(covariance), None
    for _ in range(3):
        posterior = np.linalg.inv(information + np.diag(shrinkage.precisions(np.full(len(estimates), 0.04), scales)))
        mean = posterior @ information @ estimates
        scales = shrinkage.learn(mean, posterior, scales)
    return mean


def horseshoe(estimates, error):
    """The posterior means of independent estimates, by quadrature. The product of two half-Cauchy numbers has a
    density in proportion to log(r) / (r² − 1)."""
    quantiles = stats.halfcauchy.ppf((np.arange(600) + 0.5) / 600)
    local = np.geomspace(1e-4, 5, 500)
    ratio = local / (0.2 * quantiles[:, None])
    prior = np.log(ratio) / (ratio**2 - 1) * local
    prior /= prior.sum(axis=1, keepdims=True)
    likelihood = stats.norm.pdf(estimates, 0, np.hypot(local, error)[:, None])
    evidence, kept = prior @ likelihood, prior @ (likelihood * (local**2 / (local**2 + error**2))[:, None])
    return estimates * np.average(kept / evidence, axis=0, weights=evidence.prod(axis=1))


@pytest.mark.parametrize("real", [0, 3, 12])
def test_coefficients_are_shrunk_as_a_horseshoe_shrinks_them(real):
    estimates = np.random.default_rng(1).normal(0.5 * (np.arange(20) < real), 0.05)
    found = shrunk(Shrinkage(np.arange(20), np.zeros(20, dtype=int)), estimates, 0.05**2 * np.eye(20))
    # A tenth of a standard error: the two grids differ.
    np.testing.assert_allclose(found, horseshoe(estimates, 0.05), atol=0.005)


def test_a_copy_of_a_real_covariate_and_idle_classes_are_shrunk_but_not_the_intercept():
    covariance = 0.05**2 * np.eye(9)
    covariance[1, 2] = covariance[2, 1] = -0.9 * 0.05**2
    estimates = np.array([0.04, 0.56, -0.06, 0.05, -0.04, 0.03, 0.4, -0.4, 0.04])
    shrinkage = Shrinkage(np.array([-1, 0, 1, 2, 2, 2, 3, 3, 3]), np.array([0, 0, 1, 1]))
    kept = shrunk(shrinkage, estimates, covariance) / estimates
    assert kept[0] > 0.999 and kept[1] > 0.9 and (kept[2:6] < 0.65).all()
    # Classes of one column share a scale, so a small one beside large ones is kept.
    assert (kept[6:] > 0.95).all()
