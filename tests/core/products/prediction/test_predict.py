from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from nondetect.core.modelling.fields.field import Component
from nondetect.core.modelling.fields.spde import MeshField
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.inference.approximation.propagation import Propagation
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.modelling.model.latent import Latent
from nondetect.core.modelling.model.model import Model
from nondetect.core.modelling.model.observations import Observations
from nondetect.core.modelling.model.priors import PaperPriors
from nondetect.core.modelling.posterior.predictive import Predictive
from nondetect.core.products.prediction.predict import predict, summarise, surface_draws
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import FitSettings, PredictionSettings


def krige(covariance, count, values, noise):
    """Dense kriging of all the points from the first `count`, with a vague mean: the mean and the variance."""
    covariance = covariance + 100**2
    weights = np.linalg.solve(covariance[:count, :count] + noise * np.eye(count), covariance[:count])
    return values @ weights, np.diag(covariance) - (weights * covariance[:count]).sum(axis=0)


def test_fixed_hyperparameters_give_dense_kriging(engines, matern, matern_field):
    rng = np.random.default_rng(0)
    points = rng.random((200, 2))
    values = 5 + 2 * matern_field(points[:100], 0.5, rng) + rng.normal(0, 0.6, 100)
    data, mesh = Observations(np.arange(100), values, values), build_mesh(points, 0.015, 1.0)
    field, priors = MeshField(mesh), PaperPriors(1, 100, 0.05, 2)
    part = Component("", field, (priors.long_range("range", ""),), priors.sd("field_sd", "", 1))
    latent = Latent([part], Places(points[:100]), np.ones((100, 1)))
    propagation = Propagation(Model(latent, data, priors))
    given = propagation.approximate(np.log([0.5, 2 / data.scale, 0.6 / data.scale]), np.zeros((2, 0))).conditional
    (nodes, weights), reader = field.tie(Places(points)), np.zeros((latent.size, 200))
    reader[latent.elements[0][nodes], np.arange(200)[:, None]], reader[-1] = weights, 1
    mean, variance = krige(4 * matern(points, points, 0.5), 100, values, 0.36)
    # What is left is the mesh's error, at 33 edges to a range.
    np.testing.assert_allclose((data.centre + data.scale * given.mean @ reader - mean) / variance**0.5, 0, atol=0.08)
    np.testing.assert_allclose(
        data.scale * np.linalg.norm(given.factor.forward(reader), axis=0), variance**0.5, rtol=0.03
    )


@pytest.mark.parametrize("structure", ["single", "two-scale"])
def test_predictions_are_dense_kriging_averaged_over_the_hyperparameters(structure, matern, matern_field, samples_at):
    rng = np.random.default_rng(1)
    sites = np.repeat(rng.random((50, 2)), 3, axis=0) + rng.normal(0, 0.02, (150, 2))
    values = matern_field(sites, 0.5, rng) + rng.normal(0, 0.25, 150)
    values += 0.7 * matern_field(sites, 0.05, rng) * (structure == "two-scale")
    fit = fit_samples(
        samples_at(sites, values), FitSettings(transform="none", structure=structure, method="approximate")
    )
    points = np.vstack([sites, sites[::3] + 0.01, rng.uniform(-0.5, 1.5, (50, 2))])
    means, variances = [], []
    for draw in range(200):
        at = {name: values[draw] for name, values in fit.parameters.items()}
        covariance = at["field_sd"] ** 2 * matern(points, points, at["range"])
        covariance += at.get("local_sd", 0) ** 2 * matern(points, points, at.get("local_range", 1))
        mean, variance = krige(covariance, 150, values, at["nugget_sd"] ** 2)
        means.append(mean)
        variances.append(variance + at["nugget_sd"] ** 2)
    predictive, sd = predict(fit, Places(points)), np.sqrt(np.mean(variances, axis=0) + np.var(means, axis=0))
    # The default mesh has about 12 edges to a range, and 200 and 1,000 draws each leave a few per cent in an SD.
    assert np.sqrt(np.mean(((predictive.mean - np.mean(means, axis=0)) / sd) ** 2)) < 0.08
    assert np.sqrt(np.mean(np.log(predictive.sd / sd) ** 2)) < 0.05


@pytest.fixture(scope="module")
def fit(matern_field, samples_at):
    rng = np.random.default_rng(2)
    sites = rng.random((200, 2))
    values = np.exp(matern_field(sites, 0.25, rng) + rng.normal(0, 0.3, 200))
    settings = FitSettings(transform="log", structure="single", iterations=300, chains=2)
    return fit_samples(samples_at(sites, values, np.median(values)), settings)


def test_uncertainty_is_level_far_from_the_data(fit):
    # From two ranges out, across the coarsest triangles and the rim, to well outside the mesh.
    turns, radii = np.meshgrid(np.linspace(0, 6.28, 90), np.linspace(1.4, 5, 80))
    sd = predict(
        fit, Places(0.5 + np.c_[(radii * np.cos(turns)).ravel(), (radii * np.sin(turns)).ravel()]), "surface"
    ).sd
    level = np.sqrt(np.mean(fit.parameters["field_sd"] ** 2) + fit.coefficients[:, 0].var())
    # Without the shortfall the SD would halve inside coarse triangles, and raw draws would vary by 10%.
    np.testing.assert_allclose(sd, level, rtol=0.03)


def test_summaries_agree_with_each_other(fit):
    points, settings = np.random.default_rng(3).random((50, 2)), PredictionSettings(level=0.8)
    data, model = (
        summarise(fit, Places(points), settings),
        summarise(fit, Places(points), replace(settings, scale="model")),
    )
    np.testing.assert_allclose(np.log(data["upper"]), model["upper"])
    for name, chance in ("lower", 0.9), ("prediction", 0.5), ("upper", 0.1):
        exceedance = summarise(fit, Places(points), replace(settings, threshold=data[name][0]))["exceedance"]
        assert exceedance[0] == pytest.approx(chance)
    central = summarise(fit, Places(points), replace(settings, level=0.682689))
    np.testing.assert_allclose(data["uncertainty"], (central["upper"] - central["lower"]) / 2, rtol=1e-4)
    noise = model["uncertainty"] ** 2 - predict(fit, Places(points), "surface").sd ** 2
    np.testing.assert_allclose(noise, np.mean(fit.parameters["nugget_sd"] ** 2))


def test_joint_draws_and_what_they_miss_add_up_to_the_predictive(fit):
    points = np.random.default_rng(4).uniform(-1, 2, (300, 2))
    joint, predictive = surface_draws(fit, Places(points)), predict(fit, Places(points), "surface")
    np.testing.assert_allclose(joint.draws.mean(axis=1), predictive.mean, atol=1e-4)
    np.testing.assert_allclose(joint.draws.var(axis=1) + joint.missed, predictive.sd**2, rtol=1e-3)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0, 0), (0, 1.5), (-0.6, 1.0), (1.0, 4.0)])
def test_the_predictive_family_has_the_moments_that_it_was_given(skewness, kurtosis):
    predictive = Predictive(*np.array([[3.0], [2.0], [skewness], [kurtosis]]))
    grid = np.linspace(-150, 150, 60_001)
    density = np.exp(predictive.log_density(grid))
    moments = [integrate.trapezoid(density * ((grid - 3) / 2) ** power, grid) for power in range(5)]
    # The mean and SD are matched exactly, and the shape by four steps of an iteration.
    np.testing.assert_allclose(moments[:3], [1, 0, 1], atol=1e-4)
    np.testing.assert_allclose([moments[3], moments[4] - 3], [skewness, kurtosis], rtol=0.03, atol=1e-3)
    assert predictive.cdf(4.0)[0] == pytest.approx(integrate.trapezoid(density[:30_801], grid[:30_801]), abs=1e-5)


@pytest.mark.parametrize("truth", [stats.t(8), stats.skewnorm(-2)])
def test_the_predictive_family_is_close_to_shapes_that_arise(truth):
    mean, variance, skewness, kurtosis = truth.stats("mvsk")
    predictive = Predictive(*np.array([[mean], [variance**0.5], [skewness], [kurtosis]]))
    probabilities = np.array([0.01, 0.05, 0.16, 0.5, 0.84, 0.95, 0.99])
    # A normal with the same mean and SD errs by 0.02 to 0.03.
    np.testing.assert_allclose(truth.cdf(predictive.quantile(probabilities)), probabilities, atol=0.005)
