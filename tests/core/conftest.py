"""Synthetic surveys with a known truth."""

import sys

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import k1

from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples
from nondetect.core.support.engines import engine_names


def _matern(first, second, practical_range):
    scaled = np.maximum(cdist(first, second) * np.sqrt(8) / practical_range, 1e-10)
    return scaled * k1(scaled)


@pytest.fixture(scope="session")
def matern():
    """The correlation between two sets of points, written apart from the product's."""
    return _matern


@pytest.fixture(scope="session")
def matern_field():
    """Draws a unit Matérn field at points, densely."""

    def draw(points, practical_range, rng):
        covariance = _matern(points, points, practical_range) + 1e-9 * np.eye(len(points))
        return np.linalg.cholesky(covariance) @ rng.standard_normal(len(points))

    return draw


@pytest.fixture(scope="session")
def samples_at():
    """Samples in local coordinates. Values below `limit` become non-detects; `upper` makes them intervals."""

    def make(points, values, limit=-np.inf, upper=None):
        values = np.asarray(values, dtype=float)
        if upper is None:
            values, upper = np.where(values < limit, -np.inf, values), np.maximum(values, limit)
        return Samples(Places(points), values, upper, np.arange(1, len(values) + 1))

    return make


@pytest.fixture(params=["preferred", "scipy"])
def engines(request, monkeypatch):
    """Runs a test with CHOLMOD and Triangle, and again with SciPy alone."""
    monkeypatch.setenv("NONDETECT_ENGINES", request.param)
    mesher = "Triangle" if sys.version_info < (3, 14) else "SciPy Delaunay"  # As in requirements-dev.txt.
    expected = {"preferred": ["CHOLMOD", mesher], "scipy": ["SciPy block Cholesky", "SciPy Delaunay"]}
    assert list(engine_names().values()) == expected[request.param]
