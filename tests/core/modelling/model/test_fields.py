import numpy as np
import pytest
from scipy import sparse

from nondetect.core.modelling.fields.knots import KnotField
from nondetect.core.modelling.fields.spde import MeshField, mesh_correlation
from nondetect.core.modelling.mesh.grading import build_mesh
from nondetect.core.reading.samples.places import Places


def dense_precision(component, practical_range):
    half = sparse.coo_matrix((component.precision([practical_range]), component.entries()))
    half = half.toarray()
    return half + half.T - np.diag(np.diag(half))


def test_the_mesh_has_the_matern_covariance(engines, matern):
    sites = np.random.default_rng(0).random((300, 2))
    mesh = build_mesh(sites, 0.025, 1.0)
    node = np.linalg.norm(mesh.nodes - 0.5, axis=1).argmin()
    # Linear elements overshoot the variance by about (edge/φ)² log(φ/edge): under 2% at 20 edges to a range.
    np.testing.assert_allclose(
        mesh_correlation(mesh, 0.5, node), matern(mesh.nodes[[node]], mesh.nodes, 0.5)[0], atol=0.02
    )


def test_the_precision_is_the_inverse_of_that_covariance():
    sites = np.random.default_rng(1).random((10, 2))
    mesh = build_mesh(sites, 0.15, 0.5)
    product = dense_precision(MeshField(mesh), 0.6) @ mesh_correlation(mesh, 0.6, 7)
    np.testing.assert_allclose(product, np.eye(len(product))[7], atol=1e-8)


@pytest.mark.parametrize("practical_range", [0.03, 0.37, 2.0])
def test_interpolated_log_determinants_are_those_of_the_precisions(practical_range):
    sites = np.random.default_rng(2).random((60, 2))
    for component in MeshField(build_mesh(sites, 0.1, 0.5)), KnotField.at(sites, 100), KnotField.at(sites[:20], 100):
        direct = np.linalg.slogdet(dense_precision(component, practical_range))[1]
        assert component.log_determinant([practical_range]) == pytest.approx(direct, abs=1e-4)


def test_knots_have_the_matern_covariance_even_a_hair_apart(matern):
    sites = np.random.default_rng(3).random((400, 2))
    sites[1] = sites[0] + 1e-9
    field = KnotField.at(sites, 1000, cutoff=0.5)
    covariance = np.linalg.inv(dense_precision(field, 0.1))
    error = covariance - matern(field.knots, field.knots, 0.1)
    # Eight neighbours are an approximation. It errs where all eight lie to one side, by 0.13 at worst here.
    assert np.abs(error).max() < 0.15
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(covariance)
    np.testing.assert_array_equal(field.knots[field.tie(Places(sites))[0][:, 0]], sites)


def test_sites_share_knots_beyond_the_budget():
    sites = np.random.default_rng(4).random((3000, 2))
    field = KnotField.at(sites, 500, cutoff=0.5)
    assert 200 < field.size <= 500
    assert np.abs(field.knots[field.tie(Places(sites))[0][:, 0]] - sites).max() < field.cell
