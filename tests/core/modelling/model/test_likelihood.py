import sys

import numpy as np
import pytest
from scipy import integrate, stats

from nondetect.core.errors import InputError
from nondetect.core.modelling.inference.approximation.tilted import Tilter
from nondetect.core.modelling.model.normal import log_interval, truncated_quantile
from nondetect.core.modelling.model.observations import Observations, marginal_moments
from nondetect.core.modelling.model.transforms import Transform

INF = np.inf


@pytest.mark.parametrize(("lower", "upper"), [(-INF, -40), (40, INF), (39, 39.1), (-1, 2), (-INF, 3)])
@pytest.mark.skipif(sys.platform == "win32", reason="SciPy's reference calls cexp, which Wine 8 lacks")
def test_truncated_normal_holds_forty_sd_into_the_tail(lower, upper):
    probabilities = np.array([0.001, 0.3, 0.999])
    found = truncated_quantile(np.full(3, lower), np.full(3, upper), probabilities)
    np.testing.assert_allclose(found, stats.truncnorm.ppf(probabilities, lower, upper), rtol=1e-7)
    mass = stats.norm.logpdf(found[1]) - stats.truncnorm.logpdf(found[1], lower, upper)
    assert log_interval(np.array(lower), np.array(upper)) == pytest.approx(mass, rel=1e-8)


@pytest.mark.parametrize(("mean", "variance", "sd"), [(0, 1, 0.5), (-1, 1, 0.15), (3, 0.1, 0.3), (0, 0.01, 1)])
def test_tilted_moments_match_adaptive_quadrature(mean, variance, sd):
    site = np.array([0, 1, 1, 1, 2, 2, 3, 4, 4])
    lower = np.array([-INF, -INF, -INF, -INF, 0, -0.5, 0.2, -1, 1])
    data = Observations(site, lower, np.array([0, 0, 0, 0.3, INF, 1, 0.5, -1, 1]))
    tilted = Tilter(data)(np.full(4, mean, float), np.full(4, variance, float), np.full(4, sd, float))
    grid = np.linspace(-9, 9, 20_001)
    for index in range(4):
        density = stats.norm.pdf(grid, mean, variance**0.5)
        for low, high in zip(data.lower[site == index], data.upper[site == index]):
            density *= stats.norm.cdf(high, grid, sd) - stats.norm.cdf(low, grid, sd)
        mass, first, second = (integrate.trapezoid(density * grid**power, grid) for power in range(3))
        spread = second / mass - (first / mass) ** 2
        # Ten nodes a side lose about 1% where a limit is far sharper than the density that it cuts.
        assert tilted.log_mass[index] == pytest.approx(np.log(mass), abs=0.01)
        assert tilted.mean[index] == pytest.approx(first / mass, abs=0.01 * spread**0.5)
        assert tilted.variance[index] == pytest.approx(spread, rel=0.02)


def test_marginal_moments_see_through_censoring():
    values = np.random.default_rng(0).normal(100, 7, 20_000)
    # Three standard errors with 70% censored.
    assert marginal_moments(np.where(values < 104, -INF, values), np.maximum(values, 104)) == pytest.approx(
        (100, 7), abs=0.3
    )


@pytest.mark.parametrize("unit", [1.0, 0.02])
@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("none", lambda y: y),
        ("sqrt", np.sqrt),
        ("log", np.log),
        ("log1p", lambda y: np.log(1 + y)),
        ("loglog", lambda y: np.log(1 + np.log(1 + y))),
    ],
)
def test_transform_its_inverse_and_its_jacobian(name, formula, unit):
    transform, values = Transform(name, unit), np.array([0.01, 4, 70, 1e5])
    np.testing.assert_allclose(transform.forward(values), formula(values / unit))
    np.testing.assert_allclose(transform.inverse(transform.forward(values)), values)
    slope = (formula(values * 1.0001 / unit) - formula(values * 0.9999 / unit)) / (2e-4 * values)
    np.testing.assert_allclose(np.exp(transform.log_derivative(values)), slope, rtol=1e-6)


def test_back_transforms_are_never_negative_or_infinite():
    assert Transform("loglog").inverse(np.array([-3.0, 50.0])).tolist() == [0, 1e37]
    assert Transform("sqrt").inverse(-2.0) == 0


def test_a_value_outside_the_domain_is_named(samples_at):
    with pytest.raises(InputError, match=r"TRANSFORM=log needs values above 0.*row 2, 0\).*log1p"):
        Transform("log").intervals(samples_at(np.eye(3), [1, 0, 2]))


def test_an_interval_from_zero_is_a_nondetect(samples_at):
    samples = samples_at(np.eye(2), [0, 0], upper=np.array([0.5, 0]))
    assert Transform("log1p").intervals(samples)[0].tolist() == [-INF, 0]
