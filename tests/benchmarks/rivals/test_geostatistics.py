"""Each of gstat's variants should come near kriging with the true covariance, on data that suit it."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from nondetect.benchmarks import datasets
from nondetect.benchmarks.rivals import geostatistics
from nondetect.benchmarks.trials import Trial
from nondetect.core.progress import SILENT
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples

pytestmark = pytest.mark.slow


def excess(krige, places, covariance, held, logs=False):
    """The rival's mean squared error over the least possible."""
    values = np.linalg.cholesky(covariance) @ np.random.default_rng(2).standard_normal(len(places))
    shown = np.exp(values) if logs else values
    samples = Samples(places, shown, shown, np.arange(len(places)) + 1)
    kriged = krige(Trial("", samples.take(~held), samples.take(held), "mcmc"), SILENT)
    best = covariance[held][:, ~held] @ np.linalg.solve(covariance[~held][:, ~held], values[~held])
    return np.mean((kriged.mean - values[held]) ** 2) / np.mean((best - values[held]) ** 2)


def exponential(points):
    return np.exp(-cdist(points, points)) + 0.05 * np.eye(len(points))


def test_anisotropic_kriging_finds_the_direction(needs_r):
    needs_r("gstat")
    points = np.random.default_rng(1).random((700, 2))
    covariance = exponential(points @ np.array([[1, 8], [2, -4]]))
    # The long axis points 27° east of north. Estimating five parameters from 300 samples costs a few per cent.
    assert excess(geostatistics.anisotropic, Places(points), covariance, np.arange(700) >= 300) < 1.15


def test_kriging_with_depth_finds_the_stretch(needs_r):
    needs_r("gstat")
    rng = np.random.default_rng(1)
    points, depth = rng.random((160, 2)).repeat(4, axis=0), rng.uniform(0, 100, 640)
    covariance = exponential(np.column_stack([4 * points, depth / 50]))
    assert excess(geostatistics.with_depth, Places(points, depth=depth), covariance, np.arange(640) >= 400) < 1.15


def test_cokriging_uses_the_other_analyte(needs_r):
    needs_r("gstat")
    points, ones = np.random.default_rng(1).random((350, 2)), np.ones(350)
    places = datasets.stack([Samples(Places(points), ones, ones, np.arange(350))] * 2).places
    # Alone, the error would be five times as large.
    covariance = np.kron([[1, 0.9], [0.9, 1]], exponential(15 * points))
    held = (places.analyte == 0) & (places.specimen >= 200)
    assert excess(geostatistics.cokrige, places, covariance, held, logs=True) < 1.2
