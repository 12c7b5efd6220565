import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist
from scipy.special import ndtr

from nondetect.core.errors import InputError
from nondetect.core.products.decisions.covariance import beliefs_at
from nondetect.core.products.decisions.sites import doubt_removed, suggest_sites
from nondetect.core.progress import SILENT


def brier_after(known, chosen):
    """The Brier score over all the possible surfaces, once dense kriging has taken in samples at these cells."""
    everywhere, rng = np.arange(0, len(known.cells), 3), np.random.default_rng(0)
    towards = known.covariance(everywhere, chosen)
    weights = towards @ np.linalg.inv(known.covariance(chosen, chosen) + known.noise * np.eye(len(chosen)))
    results = known.truths[chosen] + np.sqrt(known.noise) * rng.standard_normal((len(chosen), 400))
    mean = known.mean[everywhere, None] + weights @ (results - known.mean[chosen, None])
    sd = np.sqrt(known.variance[everywhere] - (weights * towards).sum(axis=1))
    return np.mean((ndtr(mean / sd[:, None]) - (known.truths[everywhere] > 0)) ** 2)


def test_suggested_sites_beat_random_and_even_ones_and_gain_what_they_promise(known):
    found, nearest = suggest_sites(known.fit, 1.0, 16), cKDTree(known.cells)
    before, rng = brier_after(known, np.arange(0)), np.random.default_rng(1)
    even = nearest.query(12.4 + 25 * np.indices((4, 4)).reshape(2, -1).T)[1]
    rivals = [even, *(rng.choice(len(known.cells), 16, replace=False) for _ in range(5))]
    gain = 1 - brier_after(known, nearest.query(found.points)[1]) / before
    assert gain > 1.5 * max(1 - brier_after(known, chosen) / before for chosen in rivals)
    assert found.gain.sum() == pytest.approx(gain, rel=0.25)
    # Without conditioning on earlier picks, the best sites would be neighbours.
    assert pdist(found.points).min() > 4


@pytest.mark.parametrize("score, share", [(0.0, 0.5), (1.0, 0.3), (-2.0, 0.9)])
def test_the_expected_fall_in_doubt_matches_direct_integration(score, share):
    results, weights = np.polynomial.hermite_e.hermegauss(150)
    later = ndtr((score + np.sqrt(share) * results) / np.sqrt(1 - share))
    expected = ndtr(score) * ndtr(-score) - weights @ (later * (1 - later)) / weights.sum()
    assert doubt_removed(np.array(score), np.array(0.0), np.array(share)) == pytest.approx(expected, rel=0.02)


def test_distant_places_show_no_false_correlation(known):
    west, east = (beliefs_at(known.fit, known.cells[part], SILENT) for part in (slice(1000), slice(-1000, None)))
    scale = np.sqrt(np.outer(west.variance, east.variance))
    shown = np.std(west.covariance(east) / scale)
    # The draws' own correlations are Monte Carlo noise, and would not pass.
    assert shown < 0.005 and 4 * shown < np.std(west.deviations @ east.deviations.T / scale) > 0.005


def test_candidates_are_each_used_once_and_unusable_ones_are_counted(known, log):
    candidates = np.array([[np.nan, np.nan], [10, 10], [50, 50], [90, 20], [5000, 5000]])
    found = suggest_sites(known.fit, 1.0, 4, candidates, log)
    assert sorted(found.index) == [1, 2, 3, 4] and found.index[-1] == 4
    assert "1 of the 5 CANDIDATES" in log.warnings[0]
    with pytest.raises(InputError, match="only 4 candidates"):
        suggest_sites(known.fit, 1.0, 5, candidates)
    with pytest.raises(InputError, match="None of the CANDIDATES"):
        suggest_sites(known.fit, 1.0, 1, candidates[-1:])


def test_no_doubt_is_refused(known):
    with pytest.raises(InputError, match="no doubt"):
        suggest_sites(known.fit, 1e30, 3)
