"""Both engines against NumPy's dense algebra. The matrices are well conditioned, so 1e-9 is rounding."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import cKDTree

from nondetect.core.support.engines import describe_engines, engine_names, optional_library
from nondetect.core.support.linalg.cholesky import NotPositiveDefinite
from nondetect.core.support.linalg.interpolation import SmoothSheet, SmoothTable
from nondetect.core.support.linalg.inverse import SelectedInverse
from nondetect.core.support.linalg.pattern import Pattern


@pytest.fixture
def system(engines):
    """A pattern with two dense rows, values for it, and the dense matrix in the pattern's order."""
    rng = np.random.default_rng(1)
    pairs = cKDTree(rng.random((600, 2))).query_pairs(0.06, output_type="ndarray")
    pattern = Pattern(np.r_[pairs[:, 0], :600], np.r_[pairs[:, 1], :600], 600, dense=2)
    lower = sparse.coo_matrix((rng.normal(size=len(pattern)), (pattern.rows, pattern.columns))).toarray()
    dense = np.tril(lower, -1) + np.tril(lower, -1).T
    dense += np.diag(np.abs(dense).sum(axis=1) / 1.2 + 1)
    return pattern, dense[pattern.rows, pattern.columns], dense


def test_solves_and_determinant(system):
    pattern, values, dense = system
    factor, root = pattern.cholesky.factorise(values), np.linalg.cholesky(dense)
    right = np.random.default_rng(2).normal(size=(len(dense), 3))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    np.testing.assert_allclose(factor.forward(right), np.linalg.solve(root, right), atol=1e-9)
    np.testing.assert_allclose(factor.backward(right[:, 0]), np.linalg.solve(root.T, right[:, 0]), atol=1e-9)
    np.testing.assert_allclose(pattern.times(values, right[:, 0]), dense @ right[:, 0], atol=1e-9)


def test_a_later_factor_leaves_an_earlier_one_alone(system):
    pattern, values, dense = system
    first = pattern.cholesky.factorise(values)
    pattern.cholesky.factorise(4 * values)
    np.testing.assert_allclose(dense @ first.solve(np.ones(len(dense))), 1, atol=1e-9)


def test_selected_inverse_also_when_laid_out_for_a_sparser_factor(system):
    pattern, values, dense = system
    diagonal = pattern.cholesky.factorise(values * (pattern.rows == pattern.columns))
    factor = pattern.cholesky.factorise(values)
    for first in (factor, diagonal):
        inverse = SelectedInverse(pattern.cholesky.pattern, first)
        inverse(first)
        np.testing.assert_allclose(inverse(factor), np.linalg.inv(dense)[pattern.rows, pattern.columns], atol=1e-9)


@pytest.mark.parametrize("factor", [-1, np.nan])
def test_an_unusable_matrix_is_named(system, factor):
    pattern, values, _ = system
    with pytest.raises(NotPositiveDefinite):
        pattern.cholesky.factorise(factor * values)


def test_smooth_table_is_accurate_at_and_between_its_nodes():
    table = SmoothTable(np.sin, 9)
    places = np.r_[-2:3, np.linspace(-2.2, 2.7, 31)]
    np.testing.assert_allclose([table(place) for place in places], np.sin(places), atol=1e-9)


def test_a_broken_library_counts_as_missing(tmp_path, monkeypatch):
    (tmp_path / "built_for_another_numpy.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    assert optional_library("built_for_another_numpy") is None


@pytest.mark.parametrize(("platform", "advice"), [("win32", "conda-forge"), ("darwin", "brew"), ("linux", "libsuite")])
def test_the_log_says_how_to_get_the_quicker_engines(monkeypatch, platform, advice):
    monkeypatch.setenv("NONDETECT_ENGINES", "scipy")
    line = describe_engines(engine_names(), platform)
    assert "SciPy block Cholesky factorises and SciPy Delaunay meshes" in line
    assert advice in line


def test_a_sheet_is_exact_for_polynomials_of_its_degrees():
    def polynomial(x, y):
        return np.array([x**2 * y**3 - y, x + 1])

    sheet = SmoothSheet(polynomial, (3, 4))
    for x, y in [(0, 0), (2, -1), *np.random.default_rng(0).uniform(-3, 3, (20, 2))]:
        np.testing.assert_allclose(sheet(x, y), polynomial(x, y), atol=1e-10)
