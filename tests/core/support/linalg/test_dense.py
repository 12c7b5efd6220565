"""Against NumPy. The entries are small whole numbers, so every sum is exact in either precision."""

import itertools
import tracemalloc

import numpy as np
import pytest

from nondetect.core.support.linalg import dense

LAYOUTS = (np.ascontiguousarray, np.asfortranarray, lambda array: np.repeat(array, 2, axis=-1)[..., ::-2])


@pytest.mark.parametrize("types", [("f4", "f4"), ("f8", "f8"), ("f4", "f8"), ("i8", "f8")])
def test_product_of_any_shape_and_layout(types):
    rng = np.random.default_rng(1)
    outer = ((), (0,), (1,), (5,))
    for rows, inner, columns, first, second in itertools.product(outer, (0, 1, 4), outer, LAYOUTS, LAYOUTS):
        a = first(rng.integers(-9, 9, (*rows, inner)).astype(types[0]))
        b = second(rng.integers(-9, 9, (inner, *columns)).astype(types[1]))
        result, expected = dense.product(a, b), a @ b
        assert (result.shape, result.dtype, result.flags.c_contiguous) == (expected.shape, expected.dtype, True)
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("order", "CF")
def test_product_copies_no_contiguous_matrix(order):
    large, thin = np.ones((300, 300), order=order), np.ones((300, 2))
    tracemalloc.start()
    for a, b in ((large, thin), (thin.T, large), (large, thin[:, 0]), (thin[:, 0], large)):
        dense.product(a, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 2


def test_product_refuses_shapes_that_disagree():
    with pytest.raises(ValueError, match=r"\(2, 3\) and \(4,\)"):
        dense.product(np.ones((2, 3)), np.ones(4))


@pytest.mark.parametrize("routine", [dense.csc_matvec, None])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_add_at_sums_repeated_places(monkeypatch, routine, index_type):
    monkeypatch.setattr(dense, "csc_matvec", routine)
    target = np.ones(4)
    dense.add_at(target, np.array([3, 0, 3], index_type), np.array([1.0, 2, 4]))
    assert target.tolist() == [3, 1, 1, 6]
