"""What only a new measurement has: noise with heavy tails, and rounding."""

from dataclasses import replace

import numpy as np
import pytest

from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.products.maps.labels import describe_map
from nondetect.core.products.prediction.predict import predict, summarise
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import FitSettings, PredictionSettings

PLAIN = FitSettings(transform="none", structure="single", method="approximate", max_nodes=800)


@pytest.fixture(scope="module")
def survey(matern_field):
    rng = np.random.default_rng(0)
    sites = rng.random((800, 2))
    return sites, 10 + matern_field(sites, 0.6, rng)


def test_normal_noise_gets_no_tails(survey, samples_at):
    sites, surface = survey
    values = surface + np.random.default_rng(1).normal(0, 0.7, 800)
    assert fit_samples(samples_at(sites, values, np.median(values)), PLAIN).noise_kurtosis == 0


def test_heavy_tails_are_found_and_predict_better(survey, samples_at):
    sites, surface = survey
    rng = np.random.default_rng(2)
    samples = samples_at(sites, surface + rng.laplace(0, 0.6, 800), np.quantile(surface, 0.2))
    fit = fit_samples(samples, PLAIN)
    # Laplace noise has an excess kurtosis of 3. Johnson's family needs more than that for as sharp a peak.
    assert 2 <= fit.noise_kurtosis <= 11
    normal, new = replace(fit, noise_kurtosis=0.0), surface + rng.laplace(0, 0.6, (50, 800))
    heavy, light = predict(fit, Places(fit.points)), predict(normal, Places(fit.points))
    # The true density would gain 0.07 a row over the best normal one; the estimate's error is about 0.003.
    assert np.mean(heavy.log_density(new) - light.log_density(new)) > 0.03
    np.testing.assert_array_equal(heavy.sd, light.sd)
    np.testing.assert_array_equal(*(predict(each, Places(fit.points), "surface").kurtosis for each in (fit, normal)))
    assert fit_samples(samples, replace(PLAIN, priors="paper")).noise_kurtosis == 0


def test_exceedance_is_that_of_the_reported_result(survey, samples_at):
    sites, surface = survey
    rng = np.random.default_rng(3)
    fit = fit_samples(samples_at(sites, (surface + rng.normal(0, 0.7, 800)).round()), PLAIN)
    threshold = float(np.median(fit.samples.upper))
    settings = PredictionSettings(threshold=threshold)
    reported = (surface + rng.normal(0, 0.7, (200, 800))).round() > threshold
    # The fitted level is off by about 0.03 SD, or 0.01 in probability. Ignoring the rounding would be off by 0.15.
    assert summarise(fit, Places(fit.points), settings)["exceedance"].mean() == pytest.approx(reported.mean(), abs=0.03)
    assert "rounded" in describe_map("exceedance", fit, settings)

    unrounded = replace(settings, target="surface")
    expected = predict(fit, Places(fit.points), "surface").exceedance(threshold)
    np.testing.assert_array_equal(summarise(fit, Places(fit.points), unrounded)["exceedance"], expected)
    assert "rounded" not in describe_map("exceedance", fit, unrounded)
