"""The scores and truths of the accuracy cases, against closed forms."""

import subprocess

import numpy as np
import pytest
from scipy.stats import norm

from nondetect.benchmarks import datasets, truths
from nondetect.benchmarks.cases import analytes, contests
from nondetect.benchmarks.rivals import entrants
from nondetect.benchmarks.scoreboard import RMSE, Board
from nondetect.benchmarks.trials import Trial
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples


def analyte(name, rows, lower, upper):
    points = np.column_stack([rows, rows]).astype(float)
    return Samples(Places(points), np.array(lower, float), np.array(upper, float), np.array(rows), name=name)


def test_the_contests_scores_are_those_of_a_normal_forecast():
    truth = np.array([0.0, 1.0, -3.0])
    scores = contests.contest_scores(norm.ppf(contests.PROBABILITIES)[:, None] * np.ones(3), truth)
    crps = truth * (2 * norm.cdf(truth) - 1) + 2 * norm.pdf(truth) - 1 / np.sqrt(np.pi)
    assert scores[contests.CRPS] == pytest.approx(crps, rel=0.003)  # a hundred slices
    assert scores[contests.INTERVAL_SCORE] == pytest.approx([3.92, 3.92, 3.92 + 40 * 1.04], rel=1e-4)


def test_a_sum_is_known_only_as_far_as_its_parts_are():
    first = analyte("a", [1, 2, 3, 4], [3, -np.inf, -np.inf, 5], [3, 2, 2, 5])
    second = analyte("b", [1, 2, 3], [10, 10, -np.inf], [10, 10, 4])
    total = analytes.summed(datasets.stack([first, second]), {"b": 0.5, "a": 1})
    assert total.lower.tolist() == [8, 5, -np.inf, 5]
    assert total.upper.tolist() == [8, 7, 4, np.inf]


def test_a_target_is_met_only_by_beating_the_rival_as_stated():
    board = Board("Trial", np.arange(2), {"rival": {RMSE: np.array([2.0, 48])}}).joined_by({RMSE: np.array([7.0, 25])})
    assert (board.value(RMSE), board.value(RMSE, "rival")) == (4, 5)
    assert [board.against(RMSE, "rival", factor).met for factor in (0.79, 0.8)] == [False, True]
    assert not board.against(RMSE, "rival", 0.8, strictly=True).met
    assert "5.0000 (lead +1.0000" in str(board)


def test_the_trees_get_depths_amounts_and_the_training_classes():
    rows = analyte("a", [1, 2], [1, 1], [1, 1])
    training, test = (
        datasets.placed(rows, np.array([7.0, 8]), {"kind": np.array(kinds), "ph": np.array([5.0, 6])})
        for kinds in (["b", "a"], ["a", "new"])
    )
    given, wanted = entrants.features(Trial("", training, test, "mcmc"))
    assert (given.tolist(), wanted.tolist()) == ([[7, 0, 1, 5], [8, 1, 0, 6]], [[7, 1, 0, 5], [8, 0, 0, 6]])


@pytest.mark.parametrize("smoothness", [0.5, 1, 2])
def test_the_known_fields_have_a_correlation_of_014_at_their_range(smoothness):
    rng, pair = np.random.default_rng(1), np.array([[0.0, 0], [0.6, 0.8]])
    draws = np.array([truths.matern_field(pair, smoothness, rng) for _ in range(4000)])
    assert np.cov(draws.T) == pytest.approx(np.array([[1, 0.14], [0.14, 1]]), abs=0.06)  # three standard errors


def test_the_horseshoe_is_mgcvs(needs_r):
    needs_r("mgcv")
    _, truth, _ = truths.horseshoe(0)
    points = truth.places.points[::40]
    x, y = (",".join(map(str, axis.round(6))) for axis in points.T)
    theirs = subprocess.check_output(["Rscript", "-e", f"cat(mgcv::fs.test(c({x}), c({y})))"], text=True)
    assert np.log(truth.upper[::40]) == pytest.approx(np.array(theirs.split(), float), abs=1e-5)
