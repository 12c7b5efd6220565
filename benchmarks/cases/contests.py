"""Public contests, and known truths, that turn on dense data, direction, barriers and smoothness."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.stats import binom

from ...core.arrays import Floats
from ...core.modelling.model.transforms import Transform
from ...core.products.validation.scores import HeldOut, covered
from ...core.reading.coordinates.boundary import Boundary
from .. import datasets, ours, truths
from ..accuracy_run import Run
from ..harness import Result, Row, table
from ..rivals import entrants, geostatistics, soap
from ..scoreboard import COVERAGE, ERROR, MAE, RMSE, UNFLOORED, Board, Entry, with_errors
from ..trials import LEVEL, Trial, squared_log_ratios

SOAP = "the soap film"
CRPS, INTERVAL_SCORE = "CRPS", "95% interval score"
# The best of the twelve entries in Heaton et al. (2019) on each measure, by a second-hand copy of its table.
MODIS_BEST = {MAE: 1.10, RMSE: 1.53, CRPS: 0.83, INTERVAL_SCORE: 7.44}
# The median, the ends of the 95% interval, and then the midpoints of 100 equally likely slices.
PROBABILITIES = np.concatenate([[0.5, 0.025, 0.975], (np.arange(100) + 0.5) / 100])
# About four of the Aral Sea's pixels, in metres.
_BLOCK_SIZE = 40_000.0
SMOOTHNESSES, RATIOS = (0.5, 1.0, 2.0), (1.0, 4.0)


def modis(run: Run) -> Result:
    training, test = datasets.modis(run.options.data)
    trial = Trial("MODIS", datasets.thin(training, run.options.rows), test, "approximate")
    board = run.board(f"MODIS, {len(trial.training):,} cells, `approximate`", np.arange(len(test)), {})
    (quantiles,) = run.ours([trial], partial(ours.quantiles, PROBABILITIES))
    board = board.joined_by(contest_scores(quantiles, test.upper))
    return board.result(*(board.at_most(*target) for target in MODIS_BEST.items()))


def contest_scores(quantiles: Floats, truth: Floats) -> Entry:
    """From the quantiles at `PROBABILITIES`. The CRPS is twice the mean of the quantile score."""
    (median, low, high), gaps = quantiles[:3], truth - quantiles[3:]
    outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return {
        MAE: np.abs(median - truth),
        RMSE: (median - truth) ** 2,
        CRPS: 2 * np.mean(gaps * (PROBABILITIES[3:, None] - (gaps < 0)), axis=0),
        INTERVAL_SCORE: high - low + 2 / 0.05 * outside,
        "95% coverage": (outside == 0).astype(float),
    }


def walker(run: Run) -> Result:
    """Nearby cells err together, so squares of 50 cells a side are paired."""
    training, truth = datasets.walker_lake(run.options.data)
    test, rival = datasets.thin(truth, run.options.rows), "anisotropic kriging"
    trials = [Trial("Walker Lake", training, test, run.options.method)]
    kriged = entrants.as_held_out(run.runner.map(geostatistics.anisotropic, trials), trials, Transform("none"))
    squares = np.unique((test.places.points - 1) // 50, axis=0, return_inverse=True)[1].ravel()
    board = run.board(f"Walker Lake, {len(test):,} cells", squares, {rival: with_errors(kriged, test)})
    board = board.joined_by(with_errors(run.ours(trials), test))
    return board.result(board.against(RMSE, rival, strictly=True))


def horseshoe(run: Run) -> Result:
    """The soap film takes whichever of the limit and half of it does better."""
    trials, limits, count = [], [], run.replicates(5)
    for index in range(count):
        training, truth, shore = truths.horseshoe(index)
        trial = Trial(f"Horseshoe {index}", training, truth, run.options.method, target="surface")
        trials.append(_behind(shore, trial))
        limits.append(np.full(len(truth), training.upper.min()))
    test, floor = datasets.join([trial.test for trial in trials]), np.concatenate(limits)

    def errors(parts: list[HeldOut]) -> Entry:
        prediction = HeldOut.join(parts).prediction
        return {name: squared_log_ratios(prediction, test, each) for name, each in ((ERROR, floor), (UNFLOORED, 1e-9))}

    films = [errors(run.runner.map(partial(soap.predict, how), trials)) for how in ("half", "limit")]
    best = {name: min((film[name] for film in films), key=np.mean) for name in films[0]}
    title = f"Ramsay's horseshoe, {count} data sets of {len(trials[0].training)} samples with 30% non-detects"
    board = run.board(title, np.repeat(np.arange(count), len(trials[0].test)), {SOAP: best})
    board = board.joined_by(errors(run.ours(trials)))
    return board.result(board.against(ERROR, SOAP))


def aral(run: Run) -> Result:
    samples, shore = datasets.aral(run.options.data)
    trials = [_behind(shore, trial) for trial in run.folds("Aral Sea", samples, block_size=_BLOCK_SIZE)]
    test = datasets.join([trial.test for trial in trials])

    def errors(parts: list[HeldOut]) -> Entry:
        joined = HeldOut.join(parts)
        return {ERROR: squared_log_ratios(joined.prediction, test, 1e-9), COVERAGE: covered(joined, LEVEL)}

    points = trials[0].frame.project(test.x, test.y, test.crs)
    blocks = np.unique((points - points.min(axis=0)) // _BLOCK_SIZE, axis=0, return_inverse=True)[1].ravel()
    title = f"The Aral Sea's chlorophyll, {len(test)} pixels in {len(trials)} folds of {_BLOCK_SIZE / 1000:g} km blocks"
    board = run.board(title, blocks, {SOAP: errors(run.runner.map(partial(soap.predict, "half"), trials))})
    board = board.joined_by(errors(run.ours(trials)))
    return board.result(board.against(ERROR, SOAP))


def _behind(shore: Boundary, trial: Trial) -> Trial:
    return replace(trial, settings={"boundary_is_barrier": True}, layers={"boundary": shore})


def shapes(run: Run) -> Result:
    """A rate is missed if intervals that hold 90% of the time would do as badly less than once in twenty."""
    count, off = run.replicates(4), "`ANISOTROPY=off`"
    kinds = [(smoothness, ratio) for smoothness in SMOOTHNESSES for ratio in RATIOS for _ in range(count)]
    trials = [
        Trial(f"Shape {index}", *truths.shaped(*kind, index % count), run.options.method, target="surface")
        for index, kind in enumerate(kinds)
    ]
    parts, found = zip(*run.ours(trials, ours.held_out_and_shape))
    ends = np.array([[each["smoothness"], each["ratio"]] for each in found])
    hits = (ends[..., 0] <= np.array(kinds)) & (np.array(kinds) <= ends[..., 1])
    hits |= ends[..., 2] == np.array(kinds)
    least = int(binom.ppf(0.05, len(kinds), LEVEL))
    rows = [
        Row(f"{name} is in its 90% interval, or is the choice", f"{n} of {len(kinds)}", f"at least {least}", n >= least)
        for name, n in zip(("ν", "the ratio"), hits.sum(axis=0).tolist())
    ]

    isotropic = [index for index, (_, ratio) in enumerate(kinds) if ratio == 1]
    plain = [replace(trials[i], label=f"{trials[i].label}, off", settings={"anisotropy": "off"}) for i in isotropic]
    test = datasets.join([trial.test for trial in plain])
    entries = {
        name: {ERROR: squared_log_ratios(HeldOut.join(each).prediction, test, 1e-9)}
        for name, each in (("ours", [parts[i] for i in isotropic]), (off, run.ours(plain)))
    }
    title = f"Simulated ν and ratios, {count} data sets of {len(trials[0].training)} sites for each"
    board = Board(title, np.repeat(isotropic, len(plain[0].test)), entries)
    cost = replace(board.against(ERROR, off, 1.01, strictly=True), measure="error on the isotropic truths")
    result = board.result(*rows, cost)
    cells = [
        (*kinds[i], *hits[i : i + count].sum(axis=0), *(f"{low:.2f} to {high:.2f}" for low, high, _ in middle))
        for i in range(0, len(kinds), count)
        for middle in [np.median(ends[i : i + count], axis=0)]
    ]
    header = ("ν", "Ratio", "ν held", "Ratio held", "Median interval of ν", "Of the ratio")
    return replace(result, details=table(header, cells))


CASES = {"modis": modis, "walker": walker, "horseshoe": horseshoe, "aral": aral, "shapes": shapes}
