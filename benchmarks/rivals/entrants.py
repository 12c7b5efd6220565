"""The rivals' entries for a set of trials. Where a rival leaves a choice open, it gets what favours it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.modelling.model.transforms import Transform
from ...core.products.validation.scores import HeldOut, hold_out
from ...core.reading.samples.rounding import rounding_edge
from ...core.support.workers.runner import Runner
from .. import datasets
from ..scoreboard import BRIER, LOG_SCORE, Entry, from_chances, scored
from ..trials import LEVEL, Trial
from . import gstat, trees
from .normal import Normal

KRIGING, INDICATOR, TREES = "ordinary kriging", "indicator kriging", "the trees"
VECCHIA, COKRIGING, SPLINE = "censored Vecchia", "co-kriging", "the P-spline"


def kriging_tasks(trials: Sequence[Trial], scale: Transform) -> list[gstat.Task]:
    return [gstat.Task(trial.alone.training, *trial.alone.points, scale) for trial in trials]


def as_held_out(kriged: Sequence[gstat.Kriged], trials: Sequence[Trial], scale: Transform) -> list[HeldOut]:
    return [
        hold_out(Normal(part.mean, np.sqrt(part.variance)), scale, trial.test, trial.threshold, LEVEL)
        for part, trial in zip(kriged, trials)
    ]


def at_its_best(kriged: Sequence[gstat.Kriged], trials: Sequence[Trial], scale: Transform) -> Entry:
    """Each score takes whichever added within-site variance favours it, with our allowance for rounding or without.

    The coverage goes with the log score.
    """
    test, threshold, candidates = datasets.join([trial.test for trial in trials]), trials[0].threshold, []
    for cuts in ([threshold] * len(trials), [rounding_edge(trial.alone.training, threshold) for trial in trials]):
        for added in (lambda _: 0.0, lambda part: part.averaged, lambda part: part.within):
            parts = [
                hold_out(Normal(part.mean, np.sqrt(part.variance + added(part))), scale, trial.test, cut, LEVEL)
                for part, trial, cut in zip(kriged, trials, cuts)
            ]
            candidates.append(scored(parts, test, scale, threshold))
    best = {measure: min(candidates, key=lambda each: np.nanmean(each[measure])) for measure in (LOG_SCORE, BRIER)}
    return {**best[LOG_SCORE], BRIER: best[BRIER][BRIER]}


def indicator_kriging(trials: Sequence[Trial], runner: Runner) -> Entry:
    tasks = [replace(task, threshold=trials[0].threshold) for task in kriging_tasks(trials, Transform("none"))]
    return _from_chances([part.mean for part in runner.map(gstat.krige, tasks)], trials)


def boosted_trees(trials: Sequence[Trial], scale: Transform, runner: Runner) -> Entry:
    """They are given the depths and the columns that the samples have."""
    tasks = [trees.Task(trial, scale, features(trial)) for trial in trials]
    return _from_chances(runner.map(trees.exceedance, tasks), trials)


def features(trial: Trial) -> tuple[Floats, Floats]:
    """A row for each training row, and for each test row. Each class of the training rows gets a column."""
    matrices = []
    for places in (trial.training.places, trial.test.places):
        columns = [places.points[:, :0]] + [places.depth] * (places.depth is not None)
        for name, cells in places.columns.items():
            classes = cells.dtype == object
            columns.append(cells[:, None] == np.unique(trial.training.places.columns[name]) if classes else cells)
        matrices.append(np.column_stack(columns))
    return matrices[0], matrices[1]


def _from_chances(parts: Sequence[Floats], trials: Sequence[Trial]) -> Entry:
    return from_chances(parts, datasets.join([trial.test for trial in trials]), trials[0].threshold)
