import numpy as np
import pytest
from scipy.spatial.distance import cdist

from nondetect.benchmarks.rivals import gstat
from nondetect.benchmarks.synthetic import censor
from nondetect.core.modelling.model.transforms import Transform
from nondetect.core.progress import SILENT


@pytest.mark.slow
def test_gstat_is_nearly_as_good_as_kriging_with_the_true_covariance(needs_r):
    needs_r("gstat")
    rng = np.random.default_rng(1)
    points = rng.random((700, 2))
    covariance = np.exp(-cdist(points, points) / 0.1)
    surface = np.linalg.cholesky(covariance) @ rng.standard_normal(700)
    logs = surface[:400, None] + rng.normal(0, 0.5, (400, 2))
    twice = np.repeat(points[:400], 2, axis=0)
    task = gstat.Task(censor(twice, np.exp(logs.ravel()), 0), twice, points[400:], Transform("log"))

    kriged = gstat.krige(task, SILENT)

    best = covariance[400:, :400] @ np.linalg.solve(covariance[:400, :400] + 0.125 * np.eye(400), logs.mean(axis=1))
    assert np.mean((kriged.mean - surface[400:]) ** 2) < 1.1 * np.mean((best - surface[400:]) ** 2)
    assert kriged.within == pytest.approx(0.25, rel=0.2)  # three standard errors on 400 degrees of freedom
    assert kriged.averaged == pytest.approx(kriged.within / 2)
