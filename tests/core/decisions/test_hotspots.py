import numpy as np
import pytest

from nondetect.core.decisions.hotspots import find_excursions, rectangles
from nondetect.core.errors import InputError
from nondetect.core.rasters.grid import Grid
from nondetect.core.settings import PredictionSettings


def regions(known, size, level, threshold=1.0):
    """Which of the true cells lie in the regions above and below."""
    grid = Grid(None, 0.0, 100.0, size, round(100 / size), round(100 / size))
    found = find_excursions(known.fit, grid, PredictionSettings(threshold=threshold, level=level))
    columns, rows = (np.abs(known.cells - (0, 100)) // size).astype(int).T
    return found.above[rows, columns], found.below[rows, columns]


@pytest.mark.parametrize("size, level", [(2.0, 0.9), (5.0, 0.7)])
def test_the_joint_statement_holds_everywhere_in_the_cells(known, size, level):
    above, below = regions(known, size, level)
    # The surfaces and the draws each add a standard error of about 0.02.
    assert (known.truths[above] > 0).all(axis=0).mean() >= level - 0.05
    assert (known.truths[below] < 0).all(axis=0).mean() >= level - 0.05
    assert below.any() and not (above & below).any()
    # Caution has a price, but not most of the region that the true posterior allows at the cells' centres alone.
    order = np.argsort(-known.mean / np.sqrt(known.variance))
    best = np.quantile((known.truths[order] <= 0).argmax(axis=0), 1 - level)
    assert 0.5 * best < above.sum() < best


def test_cell_by_cell_probabilities_would_not_do(known):
    likely = (known.truths > 0).mean(axis=1) >= 0.9
    assert (known.truths[likely] > 0).all(axis=0).mean() < 0.1
    assert 0 < regions(known, 5.0, 0.9)[0].sum() < likely.sum()


def test_a_threshold_far_above_everything_puts_all_below(known):
    above, below = regions(known, 4.0, 0.9, threshold=1e6)
    assert below.all() and not above.any()


@pytest.mark.parametrize(
    "size, level, threshold, message",
    [(5, 0.9999, 1, "too few draws"), (5, 0.3, 1, "above 0.5"), (5, 0.9, 0, "above 0"), (0.01, 0.9, 1, "PIXEL_SIZE")],
)
def test_refusals(known, size, level, threshold, message):
    with pytest.raises(InputError, match=message):
        regions(known, size, level, threshold)


def test_rectangles_are_the_runs_of_each_row():
    mask = np.array([[1, 1, 0, 1], [0, 0, 0, 0], [0, 1, 1, 1]], dtype=bool)
    boxes = rectangles(mask, Grid(None, 10.0, 6.0, 2.0, 4, 3))
    assert boxes.tolist() == [[10, 4, 14, 6], [16, 4, 18, 6], [12, 0, 18, 2]]
