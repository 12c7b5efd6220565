from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import kv

from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.products.simulation.fields import matern_grid
from nondetect.core.progress import SILENT, Recorder
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples
from nondetect.core.settings import FitSettings

SIDE, RANGE, NOISE = 100, 35.0, 0.3


def box(west, south, east, north):
    return Boundary(((np.array([[west, south], [east, south], [east, north], [west, north]], dtype=float),),), None)


def covariance(first, second):
    scaled = np.maximum(cdist(first, second) * np.sqrt(8) / RANGE, 1e-12)
    return scaled * kv(1, scaled)


@pytest.fixture
def log():
    return Recorder(SILENT)


@pytest.fixture(scope="package")
def known():
    """One fit, and 400 surfaces that are each as likely as the real one to lie behind its samples.

    They come from dense kriging with the true parameters, on the log scale, as (cells, surfaces).
    """
    rng = np.random.default_rng(3)
    cells = np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5
    fields = matern_grid((SIDE, SIDE), 1.0, RANGE, rng, 401).reshape(401, -1).T
    sampled = rng.choice(len(cells), 150, replace=False)
    results = fields[sampled] + NOISE * rng.standard_normal((150, 401))
    towards = covariance(cells, cells[sampled])
    weights = np.linalg.solve(towards[sampled] + NOISE**2 * np.eye(150), towards.T).T
    truths = fields[:, 1:] + weights @ (results[:, :1] - results[:, 1:])
    values = np.exp(results[:, 0])
    samples = Samples(Places(cells[sampled]), values, values, np.arange(1, 151))
    settings = FitSettings(method="approximate", transform="log", structure="single")
    return SimpleNamespace(
        fit=fit_samples(samples, settings, boundary=box(0, 0, SIDE, SIDE)),
        cells=cells,
        truths=truths,
        mean=weights @ results[:, 0],
        variance=1 - (weights * towards).sum(axis=1),
        covariance=lambda first, second: covariance(cells[first], cells[second]) - weights[first] @ towards[second].T,
        noise=NOISE**2,
        box=box,
    )
