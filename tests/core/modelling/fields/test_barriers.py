from dataclasses import replace

import numpy as np
import pytest

from nondetect.core.modelling.fields.geometry import Geometry, cut_into_pieces
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.products.decisions.joint import realisations
from nondetect.core.products.prediction.predict import predict
from nondetect.core.progress import SILENT
from nondetect.core.reading.coordinates.barriers import Barriers
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import FitSettings

WALL = Barriers((np.array([[0.5, -9], [0.5, 9]]),), None, None)
QUICK = FitSettings("none", structure="single", method="approximate", anisotropy="off", smoothness=1, max_nodes=300)
CENTRE = np.array([0.5, 0.5])


def crosses(start, end, line):
    """Solves for the meeting point with each of the line's segments."""
    systems = np.stack([np.broadcast_to(end - start, line[1:].shape), line[:-1] - line[1:]], axis=-1)
    shares = np.linalg.solve(systems, (line[:-1] - start)[..., None])[..., 0]
    return ((shares >= 0) & (shares <= 1)).all(axis=1).any()


@pytest.mark.parametrize("ratio", [1, 5])
def test_what_is_visible_is_what_brute_force_finds(ratio):
    rng = np.random.default_rng(1)
    lines = [rng.random(2) + rng.normal(0, 0.06, (25, 2)).cumsum(axis=0) for _ in range(3)]
    geometry = Geometry(70, ratio, cut_into_pieces(lines, CENTRE, 1.0))
    points = rng.random((300, 2))
    around = points[:, None] + rng.normal(size=(300, 6, 2)) * np.geomspace(0.003, 1, 6)[:, None]
    hidden = [[any(crosses(point, end, line) for line in lines) for end in ends] for point, ends in zip(points, around)]
    assert 0.1 < np.mean(hidden) < 0.5
    np.testing.assert_array_equal(~geometry.visible(geometry.warp(points), geometry.warp(around)), hidden)


def test_nothing_slips_between_the_pieces_of_a_closed_outline():
    angles = np.linspace(0, 2 * np.pi, 50_001)
    ring = CENTRE + 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])
    ring[-1] = ring[0]
    pieces = cut_into_pieces([ring], CENTRE, 1.0)
    assert len(pieces) < 10_000
    through_the_joints = CENTRE + 2 * (pieces[::5, 0] - CENTRE)
    assert not Geometry(barriers=pieces).visible(CENTRE[None], through_the_joints[None]).any()


@pytest.fixture(scope="module")
def step(samples_at):
    """A level of 0 west of the wall and 3 east of it, with no samples near it."""
    rng = np.random.default_rng(2)
    points = rng.random((50, 2)) * [0.8, 1]
    points[:, 0] += 0.2 * (points[:, 0] > 0.4)
    return samples_at(points, 3 * (points[:, 0] > 0.5) + 0.3 * np.sin(6 * points[:, 1]) + rng.normal(0, 0.1, 50))


@pytest.fixture(scope="module", params=[1, 0.5], ids=["on a mesh", "at the sites"])
def walled(request, step):
    fit = fit_samples(step, replace(QUICK, smoothness=request.param), barriers=WALL)
    assert (fit.mesh is None) == (request.param != 1)
    return fit


def beside_the_wall(y):
    return np.array([[x, north] for x in (0.499, 0.501) for north in y])


def test_a_wall_keeps_two_levels_apart_in_the_map(walled):
    points = beside_the_wall(np.linspace(0.1, 0.9, 17))
    truth = 3 * (points[:, 0] > 0.5) + 0.3 * np.sin(6 * points[:, 1])
    # Each side is extrapolated by a tenth of the area's width. Without the wall, both would be 1.5 off.
    np.testing.assert_allclose(predict(walled, Places(points)).mean, truth, atol=0.6)


def test_without_the_wall_the_levels_meet_halfway(step):
    found = predict(fit_samples(step, QUICK), Places(beside_the_wall([0.5]))).mean
    np.testing.assert_allclose(found, 1.5, atol=0.5)


@pytest.mark.parametrize("north", [0.5, 2.8], ids=["among the samples", "beyond the mesh"])
def test_joint_draws_are_alike_along_the_wall_and_not_through_it(walled, north):
    points = beside_the_wall([north, north + 0.002])
    found = np.corrcoef(realisations(walled, points, np.random.default_rng(3), SILENT))
    assert min(found[0, 1], found[2, 3]) > 0.85
    # Far from the samples, both sides share the doubt about the overall level.
    shared = walled.coefficients[:, 0].var() / predict(walled, Places(points), "surface").sd[0] ** 2
    assert abs(found[0, 2]) < 0.15 + (shared if north > 1 else 0)
