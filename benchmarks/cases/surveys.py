"""Large surveys with non-detects, from their coordinates alone, at sites that no entrant has seen."""

from __future__ import annotations

from functools import partial

from ...core.modelling.model.transforms import Transform
from .. import datasets, released
from ..accuracy_run import Run
from ..harness import Result
from ..rivals import censored, entrants, gstat
from ..rivals.entrants import INDICATOR, KRIGING, TREES, VECCHIA
from ..scoreboard import BRIER, LOG_SCORE, scored
from ..trials import Trial, sites_of

RIVALS = {"gstat": KRIGING, "indicator": INDICATOR, "trees": TREES, "vecchia": VECCHIA, "released": released.NAME}
# The name, the reader and the threshold.
SURVEYS = {
    "arsenic": ("USGS arsenic", datasets.arsenic, 10.0),
    "selenium": ("USGS soil selenium", partial(datasets.soil, "Se"), 0.5),
    "nitrogen": ("Utah nitrogen", datasets.nitrogen, 1.0),
}


def california(run: Run) -> Result:
    return _compare("California's split", [run.california_trial()], Transform("loglog"), run)


def by_folds(survey: str, run: Run) -> Result:
    name, read, threshold = SURVEYS[survey]
    trials = run.folds(name, read(run.options.data), threshold)
    return _compare(f"{name} in {len(trials)} site folds", trials, Transform("log"), run)


def _compare(title: str, trials: list[Trial], scale: Transform, run: Run) -> Result:
    test, threshold = datasets.join([trial.test for trial in trials]), trials[0].threshold
    tasks = entrants.kriging_tasks(trials, scale)
    makers = {
        KRIGING: lambda: entrants.at_its_best(run.runner.map(gstat.krige, tasks), trials, scale),
        INDICATOR: lambda: entrants.indicator_kriging(trials, run.runner),
        TREES: lambda: entrants.boosted_trees(trials, scale, run.runner),
        VECCHIA: lambda: entrants.at_its_best(run.runner.map(censored.krige, tasks), trials, scale),
        released.NAME: lambda: scored(run.released(trials), test, scale, threshold),
    }
    rivals = {RIVALS[word]: makers[RIVALS[word]]() for word in run.options.rivals}
    title += f", {len(test):,} rows, `{scale.name}` scale, threshold {threshold:g}"
    board = run.board(title, sites_of([test]), rivals).joined_by(scored(run.ours(trials), test, scale, threshold))
    return board.result(
        *(board.against(BRIER, name) for name in (KRIGING, INDICATOR, TREES) if name in rivals),
        *(board.against(LOG_SCORE, name) for name in (KRIGING, released.NAME) if name in rivals),
        board.coverage(0.88, 0.92),
    )


CASES = {"california": california, **{survey: partial(by_folds, survey) for survey in SURVEYS}}
