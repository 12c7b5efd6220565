"""Contours and gaps of a known surface, which is sampled densely in the west and not at all in the far east."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from nondetect.core.errors import InputError
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.products.maps import contours
from nondetect.core.products.maps.contours import trace_contours
from nondetect.core.products.maps.gaps import NEXT_TO_NOTHING, Gaps
from nondetect.core.products.maps.grid import choose_grid
from nondetect.core.products.prediction.predict import predict
from nondetect.core.progress import Recorder, Silent
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import FitSettings

LIMIT = 0.4


def truth(points):
    return np.exp(2 * np.sin(points[:, 0] / 14) * np.cos(points[:, 1] / 17))


@pytest.fixture(scope="module")
def fit(samples_at):
    rng = np.random.default_rng(2)
    points = rng.uniform(0, 100, (160, 2))
    samples = samples_at(points, truth(points) * np.exp(rng.normal(0, 0.1, 160)), LIMIT)
    area = Boundary(((np.array([(0, 0), (300, 0), (300, 100), (0, 100), (0, 0)], dtype=float),),), None)
    settings = FitSettings(method="approximate", transform="log", structure="single", max_nodes=900)
    return fit_samples(samples, settings, boundary=area)


@pytest.fixture(scope="module")
def grid(fit):
    return choose_grid(fit.frame, fit.boundary, None, 0.5)


@pytest.fixture(scope="module")
def stretches(fit, grid):
    return trace_contours(fit, grid, [1, 3], tolerance=5)


def vertices(stretches, level, certain):
    return np.concatenate([each.points for each in stretches if each.level == level and each.certain in certain])


@pytest.mark.parametrize("level", [1, 3])
def test_lines_follow_the_map_and_certain_ones_the_truth(fit, grid, stretches, level):
    median = predict(fit, Places(vertices(stretches, level, (True, False)))).quantile(0.5)
    # Smoothing moves a line by at most 0.75, and the logarithm's slope is at most 0.15.
    assert np.abs(median - np.log(level)).max() < 0.12
    cells = np.stack(np.meshgrid(*grid.centres()), axis=-1).reshape(-1, 2)
    true_line = cKDTree(cells[np.abs(np.log(truth(cells) / level)) < 0.04])
    certain = vertices(stretches, level, (True,))
    assert len(certain) > 200 and np.mean(true_line.query(certain)[0] <= 5) >= 0.9


def test_lines_are_dashed_beyond_the_samples(stretches):
    # The samples end at 100, and the surface changes sign every 44. A third of that further, nothing can be certain.
    assert vertices(stretches, 1, (True,))[:, 0].max() < 115 < vertices(stretches, 1, (False,))[:, 0].max()


def roughness(stretches):
    steps = [np.diff(each.points @ [1, 1j]) for each in stretches]
    return sum(np.sum(np.angle(step[1:] / step[:-1]) ** 2) for step in steps)


def test_lines_are_smooth_and_unbroken(fit, grid, stretches, monkeypatch):
    monkeypatch.setattr(contours, "_FURTHEST_MOVE_CELLS", 0)
    # Sharing each corner's turn among three vertices would divide the sum of squares by three.
    assert roughness(stretches) < roughness(trace_contours(fit, grid, [1, 3], tolerance=5)) / 3
    ends = np.concatenate([each.points[[0, -1]] for each in stretches])
    inner = ends[((ends > 0.5) & (ends < (299.5, 99.5))).all(axis=1)]
    assert len(inner) and (np.unique(inner, axis=0, return_counts=True)[1] == 2).all()


def test_levels_that_cannot_be_drawn_or_trusted_are_named(fit):
    grid, log = choose_grid(fit.frame, fit.boundary, None, 2), Recorder(Silent())
    assert {each.level for each in trace_contours(fit, grid, [0.35, 5000], progress=log)} == {0.35}
    assert "below the usual detection limit" in log.warnings[0] and "no contour at 5,000" in log.warnings[1]
    assert min(each.level for each in trace_contours(fit, grid)) == LIMIT
    for wrong in ({"levels": [0]}, {"levels": [np.nan]}, {"tolerance": 0}):
        with pytest.raises(InputError, match="LEVELS|TOLERANCE"):
            trace_contours(fit, grid, **wrong)


def test_gaps_follow_the_samples_and_not_the_values(fit):
    gaps, values = Gaps.of(fit), truth(fit.points)
    at_samples = gaps.at(fit, fit.places)
    high, middling = np.median(at_samples[values > 3]), np.median(at_samples[(values > 0.7) & (values < 1.4)])
    # In the data's units, the uncertainty of the first is over four times that of the second.
    assert high == pytest.approx(middling, rel=0.3) and high < 0.3
    assert np.median(at_samples[values < LIMIT / 2]) < high
    assert NEXT_TO_NOTHING < gaps.at(fit, Places(np.array([[295.0, 50]])))[0] <= 1
