"""Hard data ends in a sound map with a warning, or in a refusal that says why."""

import csv

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.products.prediction.predict import summarise
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.reading import read_samples
from nondetect.core.settings import FitSettings, PredictionSettings

RNG = np.random.default_rng(0)
SITES = RNG.random((40, 2)) * 1000
VALUES = np.exp(np.sin(SITES[:, 0] / 200) + RNG.normal(0, 0.4, 40))
SPIKED = np.r_[VALUES[0] * 1e6, VALUES[1:]]


@pytest.mark.parametrize(
    ("sites", "values", "limit", "transform", "cause"),
    [
        (SITES, VALUES, 100, "auto", "All 40 usable rows are censored"),
        (SITES, VALUES, VALUES.max(), "auto", "Only 1 of the 40 rows is a detect"),
        (SITES, np.full(40, 2.5), 0, "auto", r"same value \(2.5\)"),
        (np.ones((40, 2)), VALUES, 0, "auto", "only one place"),
        (SITES, SPIKED, 0, "none", "row 1 .* would swamp the map"),
    ],
)
def test_refusals(samples_at, sites, values, limit, transform, cause):
    with pytest.raises(InputError, match=cause):
        fit_samples(samples_at(sites, values, limit), FitSettings(transform=transform))


@pytest.mark.parametrize("method", ["approximate", pytest.param("mcmc", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("sites", "values", "limit", "warning"),
    [
        (SITES[:4], VALUES[:4], 0, "only 4 sites"),
        (SITES[:, [0, 0]], VALUES, 0.7, "on a line"),
        (SITES, SPIKED, 0.7, "Row 1 holds"),
        (SITES, VALUES, np.sort(VALUES)[-4], "Only 4 of the 40 rows are detects"),
        (np.r_[SITES[:-1], [[3e6, 0]]], VALUES, 0.7, "very far from the rest"),
        (np.tile(SITES, (3, 1)), np.tile(VALUES, 3), 0.7, None),
    ],
    ids=["few sites", "a line", "a spike", "few detects", "a stray site", "exact duplicates"],
)
def test_sound_maps(samples_at, sites, values, limit, warning, method):
    fit = fit_samples(samples_at(sites, values, limit), FitSettings(method=method))
    assert warning is None or any(warning in line for line in fit.warnings)
    assert fit.diagnostics.converged
    maps = summarise(fit, Places(SITES), PredictionSettings(threshold=1.0))
    assert all(np.isfinite(values).all() for values in maps.values())
    assert np.all((maps["lower"] >= 0) & (maps["lower"] <= maps["prediction"]) & (maps["prediction"] < maps["upper"]))
    assert maps["prediction"].max() < 100 * VALUES.max()
    # 90% intervals at the very sites that were fitted.
    assert np.mean((maps["lower"] <= np.maximum(VALUES, limit)) & (maps["upper"] >= VALUES)) > 0.7


def test_a_few_detects_among_thousands_give_their_own_rate(samples_at):
    rng = np.random.default_rng(0)
    sites = rng.random((5000, 2))
    values = 0.5 * np.sin(6 * sites[:, 0]) * np.cos(5 * sites[:, 1]) + rng.normal(size=5000)
    limit = np.quantile(values, 0.99)
    settings = FitSettings(transform="none", structure="single", method="approximate", max_nodes=400)
    fit = fit_samples(samples_at(sites, values, limit), settings)
    assert fit.diagnostics.converged
    # Fifty detects fix their rate to 14%.
    assert summarise(fit, Places(sites), PredictionSettings(threshold=limit))["exceedance"].mean() == pytest.approx(
        0.01, rel=0.2
    )


@pytest.mark.slow
def test_silver_with_almost_no_detects(shared_data):
    with open(shared_data / "usgs_soil.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    samples = read_samples(
        *([row[name] for row in rows] for name in ("Longitude", "Latitude", "Top5_Ag")), crs="EPSG:4326"
    )
    fit = fit_samples(samples, FitSettings(method="approximate"))
    assert fit.diagnostics.converged
    assert any("are detects (0.3%)" in line for line in fit.warnings)
    exceedance = summarise(fit, Places(fit.points + 20_000), PredictionSettings(threshold=1.0))["exceedance"]
    # So few detects fix their own rate only to within a factor of two.
    assert 0.5 < exceedance.mean() / np.mean(~samples.censored) < 2
