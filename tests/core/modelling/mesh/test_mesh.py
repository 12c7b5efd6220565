import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, cKDTree

from nondetect.core.errors import InputError
from nondetect.core.modelling.mesh.elements import lumped_mass, stiffness
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.modelling.mesh.mesh import Mesh
from nondetect.core.modelling.mesh.projector import Locator
from nondetect.core.modelling.mesh.quality import angles, areas, longest_edges
from nondetect.core.modelling.mesh.triangulation import triangulate

# Whole numbers and halves make repeated and collinear sites common.
COORDINATE = st.one_of(st.floats(-50, 50), st.integers(-4, 4).map(lambda whole: whole / 2), st.just(20_000.0))


@settings(max_examples=30, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    sites=st.lists(st.tuples(COORDINATE, COORDINATE), min_size=1, max_size=15),
    edge=st.floats(0.5, 30),
    margin=st.floats(1, 300),
    reach=st.sampled_from([1.5, 3.0]),
    unit=st.sampled_from([1e-4, 1.0, 1e3]),
)
def test_any_sites_give_a_sound_mesh(engines, sites, edge, margin, reach, unit):
    sites = (np.array(sites) + [5e5, 4e6]) * unit
    mesh = build_mesh(sites, edge * unit, margin * unit, reach)
    assert angles(mesh).min() > 29.9
    assert areas(mesh).sum() == pytest.approx(ConvexHull(mesh.nodes - sites[0]).volume, rel=1e-6)
    assert lumped_mass(mesh).min() > 0
    locator = Locator(mesh)
    assert longest_edges(mesh)[locator.locate(sites)[0]].max() <= 1.001 * edge * unit
    corners = np.array([sites.min(axis=0) - 0.999 * margin * unit, sites.max(axis=0) + 0.999 * margin * unit])
    np.testing.assert_allclose(locator.projector(corners).sum(axis=1), 1)


def test_edges_grow_with_the_distance_from_the_sites():
    sites = np.random.default_rng(0).random((20, 2))
    mesh = build_mesh(sites, 0.01, 20)
    distance = cKDTree(sites).query(mesh.corners.mean(axis=1))[0]
    assert np.all(longest_edges(mesh) < 0.02 + distance)
    assert len(mesh.nodes) < 3000  # An even mesh would have 20 million.


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([[0, 0], [1, 0], [0, np.nan]], "not a number"),
        ([[0, 0], [1, 0], [0, 1], [0, 1]], "coincide"),
        ([[0, 0], [1, 1], [2, 2]], "one line"),
    ],
)
def test_what_would_crash_triangle_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        triangulate(np.array(points, dtype=float))


def test_element_matrices_of_the_unit_right_triangle():
    mesh = Mesh(np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[0, 1, 2]]), 1.0)
    np.testing.assert_allclose(lumped_mass(mesh), 1 / 6)
    np.testing.assert_allclose(stiffness(mesh).toarray(), np.array([[2, -1, -1], [-1, 1, 0], [-1, 0, 1]]) / 2)


def test_projector_reproduces_a_plane_inside_and_is_zero_outside():
    rng = np.random.default_rng(3)
    mesh = build_mesh(rng.random((10, 2)), 0.02, 2)
    points = np.vstack([rng.uniform(-1, 2, (5000, 2)), mesh.nodes, [[50, 50]]])
    projector = Locator(mesh).projector(points)
    np.testing.assert_allclose((projector @ mesh.nodes)[:-1], points[:-1], atol=1e-9)
    assert projector.min() > -1e-8
    assert projector[-1].sum() == 0
