import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.products.decisions.cells import Cells
from nondetect.core.products.decisions.hotspots import find_excursions
from nondetect.core.products.maps.grid import Grid
from nondetect.core.settings import PredictionSettings


def regions(known, size, level, threshold=1.0, refine=False):
    """Which of the true cells lie in the regions above and below."""
    grid = Grid(None, 0.0, 100.0, size, round(100 / size), round(100 / size))
    found = find_excursions(known.fit, grid, PredictionSettings(threshold=threshold, level=level), refine=refine)
    places = known.cells[:, None]
    return [
        ((places >= boxes[:, :2]) & (places < boxes[:, 2:])).all(axis=2).any(axis=1)
        for boxes in (found.above, found.below)
    ]


@pytest.mark.parametrize("size, level, share", [(2.0, 0.9, 0.5), (5.0, 0.7, 0.3)])
def test_the_joint_statement_holds_everywhere_in_the_cells(known, size, level, share):
    above, below = regions(known, size, level)
    # The surfaces and the draws each add a standard error of about 0.02.
    assert (known.truths[above] > 0).all(axis=0).mean() >= level - 0.05
    assert (known.truths[below] < 0).all(axis=0).mean() >= level - 0.05
    assert below.any() and not (above & below).any()
    # Caution costs part of the region that the true posterior allows, and more of it in large cells.
    order = np.argsort(-known.mean / np.sqrt(known.variance))
    best = np.quantile((known.truths[order] <= 0).argmax(axis=0), 1 - level)
    assert share * best < above.sum() < best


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
    cells = Cells(Grid(None, 10.0, 6.0, 2.0, 4, 3), *np.nonzero(mask))
    assert cells.rectangles().tolist() == [[10, 4, 14, 6], [16, 4, 18, 6], [12, 0, 18, 2]]
    assert cells.take([2]).divided(2).rectangles().tolist() == [[16, 5, 18, 6], [16, 4, 18, 5]]
    assert cells.index_of(np.array([17.0, 15, 13, 21]), np.array([5.0, 5, 1, 3])).tolist() == [2, -1, 3, -1]


def test_dividing_large_cells_decides_more_and_still_holds(known):
    whole, divided = (regions(known, 20.0, 0.9, refine=refine)[0] for refine in (False, True))
    assert divided.sum() > max(2 * whole.sum(), 1000)
    assert (known.truths[divided] > 0).all(axis=0).mean() >= 0.85
