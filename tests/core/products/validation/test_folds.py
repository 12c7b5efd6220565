import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.products.validation.folds import assign_folds, forecast_folds

SITES = np.random.default_rng(1).uniform(0, 100, (200, 2))


def test_a_sites_samples_stay_together_in_even_seeded_folds():
    repeats = np.random.default_rng(2).integers(0, 200, 500)
    points = np.vstack([SITES, SITES[repeats]])
    folds = assign_folds(points, 5, seed=1)
    assert (folds[200:] == folds[repeats]).all()
    assert np.bincount(folds[:200]).tolist() == [40] * 5
    assert (assign_folds(points, 5, seed=1) == folds).all()
    assert (assign_folds(points, 5, seed=2) != folds).any()


def test_blocks_stay_whole_and_the_folds_stay_even():
    folds = assign_folds(SITES, 4, seed=1, block_size=20)
    block = ((SITES - SITES.min(axis=0)) // 20) @ [1, 10]
    assert all(len(set(folds[block == each])) == 1 for each in set(block))
    assert np.ptp(np.bincount(folds)) <= 8  # the mean size of a block


@pytest.mark.parametrize(
    ("points", "folds", "block_size", "message"),
    [
        (SITES, 1, None, "FOLDS is 1"),
        (SITES[[0, 1, 1, 1]], 3, None, "number of sites is 2"),
        (SITES, 5, 60, "blocks that hold samples is 4"),
        (SITES, 5, 0, "BLOCK_SIZE is 0"),
    ],
)
def test_refusals(points, folds, block_size, message):
    with pytest.raises(InputError, match=message):
        assign_folds(points, folds, 1, block_size)


def test_forecast_folds_are_runs_of_the_later_half_of_the_dates():
    years = np.array([9.0, 1, 2, 3, 4, 5, 6, 7, 8, 6])
    assert forecast_folds(years, 2).tolist() == [1, -1, -1, -1, -1, -1, 0, 0, 1, 0]
    assert forecast_folds(years, 4).tolist() == [3, -1, -1, -1, -1, -1, 0, 1, 2, 0]
