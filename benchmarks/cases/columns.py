"""Depth, and the table's columns as covariates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.modelling.model.transforms import Transform
from .. import datasets, ours, truths
from ..accuracy_run import PFOS_THRESHOLD, Run
from ..harness import Result, Row
from ..rivals import entrants, geostatistics
from ..rivals.entrants import TREES
from ..scoreboard import BRIER, LOG_SCORE, RMSE, scored, with_errors
from ..trials import Trial, sites_of
from .surveys import SURVEYS

COVERAGE = (0.87, 0.93)
# Trees with other features of the same neighbours did better here than these do, so their score is a target too.
_BEST_TREES_WITH_CATEGORY = 0.1034


def california_category(run: Run) -> Result:
    (samples, columns), trial = run.pfos, run.california_trial()
    training, test = (
        datasets.placed(part, columns={"category": columns["well_category"][samples.rows.searchsorted(part.rows)]})
        for part in (trial.training, trial.test)
    )
    trial = replace(trial, label="California's split with the well's category", training=training, test=test)
    return _against_trees(trial.label, [trial], Transform("loglog"), run, _BEST_TREES_WITH_CATEGORY)


def california_columns(run: Run) -> Result:
    """As in the PFOS file's split, a non-detect whose limit is above the threshold is not scored."""
    training, test = datasets.california_pfas(run.options.data, ["PFOS"], with_columns=True)
    test = test.take(~(np.isneginf(test.lower) & (test.upper > PFOS_THRESHOLD)))
    label = f"California's PFAS file, PFOS with its {len(test.places.columns)} columns"
    trial = Trial(label, datasets.thin(training, run.options.rows), test, run.options.method, PFOS_THRESHOLD)
    return _against_trees(label, [trial], Transform("loglog"), run)


def arsenic_depth(run: Run) -> Result:
    name, _, threshold = SURVEYS["arsenic"]
    trials = run.folds(f"{name} with depth", datasets.arsenic_with_depth(run.options.data), threshold)
    return _against_trees(f"{name} with depth in {len(trials)} site folds", trials, Transform("log"), run)


def _against_trees(title: str, trials: list[Trial], scale: Transform, run: Run, bound: float | None = None) -> Result:
    test, threshold = datasets.join([trial.test for trial in trials]), trials[0].threshold
    rivals = {TREES: entrants.boosted_trees(trials, scale, run.runner)}
    board = run.board(f"{title}, `{scale.name}` scale, threshold {threshold:g}", sites_of([test]), rivals)
    board = board.joined_by(scored(run.ours(trials), test, scale, threshold))
    fixed = [] if bound is None else [board.at_most(BRIER, bound)]
    return board.result(board.against(BRIER, TREES), *fixed, board.coverage(*COVERAGE))


def cook_farm(run: Run) -> Result:
    trials = run.folds("Cook farm", datasets.cook_farm(run.options.data))
    test, rival = datasets.join([trial.test for trial in trials]), "3-D kriging"
    kriged = entrants.as_held_out(run.runner.map(geostatistics.with_depth, trials), trials, Transform("none"))
    title = f"Cook farm's pH, {len(test):,} horizons in {len(trials)} folds of whole profiles"
    board = run.board(title, sites_of([test]), {rival: with_errors(kriged, test)})
    board = board.joined_by(with_errors(run.ours(trials), test))
    return board.result(board.against(RMSE, rival, strictly=True), board.coverage(*COVERAGE))


def selection(run: Run) -> Result:
    """The real columns are found if they have the three largest effects, and intervals that leave out 0."""
    count, scale, oracle = run.replicates(4), Transform("log"), "a fit given only the three"
    trials, informed, real = [], [], list(truths.REAL_EFFECTS)
    for index in range(count):
        training, test = truths.many_columns(index)
        trials.append(Trial(f"30 columns {index}", training, test, run.options.method))
        few = (datasets.placed(part, columns={n: part.places.columns[n] for n in real}) for part in (training, test))
        informed.append(Trial(f"3 columns {index}", *few, run.options.method))
    test = datasets.join([trial.test for trial in trials])
    groups = np.repeat(np.arange(count), len(trials[0].test))
    title = f"3 real columns among 30, {count} data sets of {len(trials[0].training)} sites"
    board = run.board(title, groups, {oracle: scored(run.ours(informed), test, scale)})
    selecting = [replace(trial, settings={"select_covariates": True}) for trial in trials]
    parts, effects = zip(*run.ours(selecting, ours.held_out_and_effects))
    board = board.joined_by(scored(parts, test, scale))
    called = [{name for name, (_, low, high) in each.items() if low * high > 0} for each in effects]
    largest = [sorted(each, key=lambda name, each=each: -abs(each[name][0]))[: len(real)] for each in effects]
    found = sum(set(real) == set(top) <= sure for top, sure in zip(largest, called))
    false = sum(len(sure - set(real)) for sure in called)
    return board.result(
        Row("the three are found", f"{found} times, with {false} false finds", f"{count} times", found == count),
        board.against(LOG_SCORE, oracle, 1.01),
        board.coverage(*COVERAGE),
    )


CASES = {
    "california-category": california_category,
    "california-columns": california_columns,
    "arsenic-depth": arsenic_depth,
    "cook-farm": cook_farm,
    "selection": selection,
}
