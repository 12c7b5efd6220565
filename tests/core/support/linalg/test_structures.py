"""Both engines on seeded matrices of many shapes, against dense algebra.

The matrices have condition numbers below about 1,000 unless a test says otherwise, so 1e-9 is rounding.
"""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.spatial import cKDTree

from nondetect.core.support.linalg.cholesky import Cholesky, NotPositiveDefinite
from nondetect.core.support.linalg.inverse import SelectedInverse
from nondetect.core.support.linalg.pattern import Pattern


def chain(size, reach):
    return sparse.csr_matrix(np.tri(size, k=reach) * np.tri(size, k=reach).T)


def neighbours(size, rng):
    tree = cKDTree(rng.random((size, 2)))
    return tree.sparse_distance_matrix(tree, 2 / size**0.5).tocsr()


def space_time(size, rng):
    """A mesh, knots that change in time and a chain for each well, tied by observations."""
    parts = [neighbours(size // 3, rng), sparse.kron(neighbours(12, rng), chain(size // 36, 2))]
    prior = sparse.block_diag([*parts, *[chain(size // 30, 1)] * 10])
    observed = sparse.random(size // 8, prior.shape[0], 4 / size, random_state=rng)
    return prior + observed.T @ observed


SHAPES = {
    "single": lambda size, rng: sparse.eye(1),
    "diagonal": lambda size, rng: sparse.eye(size),
    "full": lambda size, rng: sparse.csr_matrix(np.ones((size // 3, size // 3))),
    "chain": lambda size, rng: chain(size, 2),
    "islands": lambda size, rng: sparse.block_diag([neighbours(size // 3, rng) for _ in range(3)]),
    "star": lambda size, rng: sparse.coo_matrix(
        (np.ones(size), (np.arange(size), rng.integers(3, size=size))), (size,) * 2
    ),
    "random": lambda size, rng: sparse.random(size, size, 2 / size, random_state=rng),
    "mesh": neighbours,
    "space-time": space_time,
}


def make(shape, seed):
    """A pattern with `seed` dense rows, and a positive definite matrix on it, in its order."""
    rng = np.random.default_rng([seed, len(shape)])
    entries = SHAPES[shape](int(rng.integers(250, 450)), rng).tocoo()
    pattern = Pattern(entries.row, entries.col, entries.shape[0], dense=seed)
    assert pattern.rank[entries.shape[0] :].tolist() == list(range(entries.shape[0], pattern.size))
    places = pattern.positions(entries.row, entries.col)
    np.testing.assert_array_equal(
        pattern.rows[places], np.maximum(pattern.rank[entries.row], pattern.rank[entries.col])
    )
    matrix = np.zeros((pattern.size,) * 2)
    matrix[pattern.rows, pattern.columns] = rng.normal(size=len(pattern))
    matrix += matrix.T
    matrix += np.eye(pattern.size) * (0.1 - np.linalg.eigvalsh(matrix)[0])
    return pattern, matrix, rng


def check(cholesky, pattern, matrix, rng):
    factor, root = cholesky.factorise(matrix[pattern.rows, pattern.columns]), np.linalg.cholesky(matrix)
    assert factor.log_determinant == pytest.approx(2 * np.log(root.diagonal()).sum(), abs=1e-9)
    many = rng.normal(size=(4, pattern.size)).T
    for right in (many, many[:, 0], many[:, :1], many.copy()):
        before = right.copy()
        np.testing.assert_allclose(factor.forward(right), solve_triangular(root, right, lower=True), atol=1e-9)
        np.testing.assert_allclose(factor.backward(right), solve_triangular(root.T, right), atol=1e-9)
        np.testing.assert_array_equal(right, before)
    inverse = SelectedInverse(cholesky.pattern, factor)(factor)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix)[pattern.rows, pattern.columns], atol=1e-9)
    np.testing.assert_allclose(matrix @ factor.solve(many), many, atol=1e-9)


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_everything_agrees_with_dense_algebra(engines, shape, seed):
    pattern, matrix, rng = make(shape, seed)
    check(pattern.cholesky, pattern, matrix, rng)


@pytest.mark.parametrize("shape", ["islands", "random", "space-time"])
def test_any_division_into_blocks_is_valid(engines, shape):
    pattern, matrix, rng = make(shape, 1)
    starts = np.unique(np.r_[0, rng.integers(pattern.size, size=100), pattern.size])
    check(Cholesky(pattern.cholesky.pattern, starts), pattern, matrix, rng)


@pytest.mark.parametrize("shape", SHAPES)
def test_one_eigenvalue_just_below_zero_is_found_and_does_no_harm(engines, shape):
    pattern, matrix, rng = make(shape, 1)
    with pytest.raises(NotPositiveDefinite):
        pattern.cholesky.factorise((matrix - 0.100001 * np.eye(pattern.size))[pattern.rows, pattern.columns])
    check(pattern.cholesky, pattern, matrix, rng)


def test_a_nearly_singular_matrix_leaves_a_small_residual(engines):
    """Cholesky's method is backward stable: whatever the condition, the residual is a few roundings of |H| |x|."""
    pattern, matrix, rng = make("mesh", 2)
    matrix -= (0.1 - 1e-11) * np.eye(pattern.size)
    right = rng.normal(size=pattern.size)
    x = pattern.cholesky.factorise(matrix[pattern.rows, pattern.columns]).solve(right)
    assert np.abs(x).max() > 1e8
    assert np.abs(matrix @ x - right).max() < 1e-14 * (np.abs(matrix) @ np.abs(x)).max()


@pytest.mark.parametrize("theirs", ["preferred", "scipy"])
def test_a_worker_with_either_engine_can_use_the_pattern_and_counts_its_own_work(engines, monkeypatch, theirs):
    pattern, matrix, rng = make("space-time", 1)
    pattern.cholesky.factorise(matrix[pattern.rows, pattern.columns]).solve(np.ones(pattern.size))
    assert pattern.cholesky.counts == {"factorise": 1, "solve": 2}
    sent = pickle.loads(pickle.dumps(pattern))
    monkeypatch.setenv("NONDETECT_ENGINES", theirs)
    check(sent.cholesky, sent, matrix, rng)
    assert sent.cholesky.counts["factorise"] == 1


def test_a_right_hand_side_of_another_length_is_refused(monkeypatch):
    monkeypatch.setenv("NONDETECT_ENGINES", "scipy")
    pattern, matrix, _ = make("mesh", 0)
    factor = pattern.cholesky.factorise(matrix[pattern.rows, pattern.columns])
    with pytest.raises(ValueError, match="has 5 rows"):
        factor.forward(np.ones(5))
    assert factor.solve(np.ones((pattern.size, 0))).shape == (pattern.size, 0)
