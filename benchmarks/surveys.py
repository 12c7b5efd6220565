"""Large surveys with non-detects, at sites that no entrant has seen. Each rival is shown at its best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np

from ..core.arrays import Floats
from ..core.modelling.model.transforms import Transform
from ..core.products.validation.folds import assign_folds
from ..core.products.validation.scores import HeldOut, covered, exceeded, hold_out, log_scores
from ..core.reading.coordinates.frame import choose_frame
from ..core.reading.samples.rounding import rounding_edge
from ..core.reading.samples.samples import Samples
from . import datasets, released
from .accuracy_run import Run
from .harness import Result, Row, table
from .rivals import censored, gstat, trees
from .rivals.normal import Normal
from .trials import LEVEL, Trial, paired_lead, sites_of, with_lead

RIVALS = ("gstat", "indicator", "trees", "vecchia", "released")
KRIGING, INDICATOR, TREES, VECCHIA = "ordinary kriging", "indicator kriging", "the trees", "censored Vecchia"
RELEASED = released.NAME
# A name, and numbers for each of some samples.
Column = tuple[str, Callable[[Samples], Floats]]


@dataclass(frozen=True, eq=False)
class Entry:
    """For each test row: the squared miss of the probability and, given a distribution, its log score and coverage."""

    misses: Floats
    losses: Floats | None = None
    inside: Floats | None = None

    @staticmethod
    def of(parts: Sequence[HeldOut], test: Samples, scale: Transform, threshold: float) -> Entry:
        joined = HeldOut.join(parts)
        misses = (joined.exceedance - exceeded(test, threshold)) ** 2
        return Entry(misses, log_scores(joined, test, scale), covered(joined, LEVEL))

    @property
    def brier(self) -> float:
        return float(np.nanmean(self.misses))

    @property
    def log_score(self) -> float | None:
        return None if self.losses is None else float(np.nanmean(self.losses))

    @property
    def coverage(self) -> float | None:
        return None if self.inside is None else float(self.inside.mean())


def california(run: Run) -> Result:
    samples, columns = run.pfos
    kinds = columns["well_category"][:, None] == np.unique(columns["well_category"])
    category = ("the well's category", lambda part: kinds[samples.rows.searchsorted(part.rows)].astype(float))
    return _compare("California's split", [run.california_trial()], Transform("loglog"), run, category)


def arsenic(run: Run) -> Result:
    depths = datasets.arsenic_depths(run.options.data)
    return by_folds("USGS arsenic", datasets.arsenic, 10.0, run, ("depth", lambda part: depths[part.rows - 1, None]))


def by_folds(
    name: str, read: Callable[[Path], Samples], threshold: float, run: Run, column: Column | None = None
) -> Result:
    """The folds and the method are those of `crossvalidate`."""
    samples, count = datasets.thin(read(run.options.data), run.options.rows), run.options.folds
    points = choose_frame(samples.x, samples.y, samples.crs).project(samples.x, samples.y, samples.crs)
    trials = [
        Trial(f"{name}, fold {index}", samples.take(~held), samples.take(held), "approximate", threshold)
        for index, held in enumerate(assign_folds(points, count, 1) == np.arange(count)[:, None], 1)
    ]
    return _compare(f"{name}, {len(samples):,} rows in {count} site folds", trials, Transform("log"), run, column)


def _compare(title: str, trials: list[Trial], scale: Transform, run: Run, column: Column | None) -> Result:
    test, threshold = datasets.join([trial.test for trial in trials]), trials[0].threshold
    rivals, sites = _rivals(trials, test, scale, run, column), sites_of([test])
    ours = Entry.of(run.ours(trials), test, scale, threshold)

    def log_score(rival: Entry) -> str:
        return with_lead(rival.log_score, paired_lead(ours.losses, rival.losses, sites), 4)

    def brier(rival: Entry) -> str:
        return with_lead(rival.brier, paired_lead(ours.misses, rival.misses, sites), 5)

    inside = ours.coverage
    rows = [Row(f"{title}: 90% coverage", f"{inside:.3f}", "0.88 to 0.92", 0.88 <= inside <= 0.92)]
    for name in filter(rivals.__contains__, (KRIGING, RELEASED)):
        measure, met = f"The same: log score on the `{scale.name}` scale", ours.log_score <= rivals[name].log_score
        rows.append(Row(measure, f"{ours.log_score:.4f}", f"at most {log_score(rivals[name])}, of {name}", met))
    for name in filter(rivals.__contains__, (KRIGING, INDICATOR, TREES)):
        measure, met = f"The same: Brier score for {threshold:g}", ours.brier <= rivals[name].brier
        rows.append(Row(measure, f"{ours.brier:.5f}", f"at most {brier(rivals[name])}, of {name}", met))

    cells = [("ours", f"{ours.log_score:.4f}", f"{ours.brier:.5f}", f"{inside:.3f}")]
    for name, rival in rivals.items():
        whole = rival.losses is not None
        cells.append((name, log_score(rival) if whole else "", brier(rival), f"{rival.coverage:.3f}" if whole else ""))
    caption = f"{title}. A lead is ours, paired by site. Coverage gives a non-detect fractional credit.\n\n"
    figures = {name: (each.log_score, each.brier, each.coverage) for name, each in {"ours": ours, **rivals}.items()}
    return Result(rows, figures, caption + table(("Entrant", "Log score", "Brier score", "90% coverage"), cells))


def _rivals(trials: list[Trial], test: Samples, scale: Transform, run: Run, column: Column | None) -> dict[str, Entry]:
    chosen, threshold, entries = run.options.rivals, trials[0].threshold, {}
    tasks = [gstat.Task(trial.training, *trial.points, scale) for trial in trials]

    def from_chances(parts: Sequence[Floats]) -> Entry:
        return Entry((np.clip(np.concatenate(parts), 0, 1) - exceeded(test, threshold)) ** 2)

    for word, name, krige in (("gstat", KRIGING, gstat.krige), ("vecchia", VECCHIA, censored.krige)):
        if word in chosen:
            entries[name] = at_its_best(run.runner.map(krige, tasks), trials, scale)
    if "indicator" in chosen:
        kriged = run.runner.map(gstat.krige, [replace(task, threshold=threshold) for task in tasks])
        entries[INDICATOR] = from_chances([part.mean for part in kriged])
    if "trees" in chosen:
        entries[TREES] = from_chances(run.runner.map(trees.exceedance, [trees.Task(each, scale) for each in trials]))
        if column is not None:
            name, read = column
            helped = [trees.Task(each, scale, (read(each.training), read(each.test))) for each in trials]
            entries[f"{TREES}, also given {name}"] = from_chances(run.runner.map(trees.exceedance, helped))
    if "released" in chosen:
        entries[RELEASED] = Entry.of(run.runner.map(released.predict, trials), test, scale, threshold)
    return entries


def at_its_best(kriged: Sequence[gstat.Kriged], trials: Sequence[Trial], scale: Transform) -> Entry:
    """Each score takes whichever added within-site variance favours it, with our allowance for rounding or without."""
    test, threshold, candidates = datasets.join([trial.test for trial in trials]), trials[0].threshold, []
    for cuts in ([threshold] * len(trials), [rounding_edge(trial.training, threshold) for trial in trials]):
        for added in (lambda _: 0.0, lambda part: part.averaged, lambda part: part.within):
            parts = [
                hold_out(Normal(part.mean, np.sqrt(part.variance + added(part))), scale, trial.test, cut, LEVEL)
                for part, trial, cut in zip(kriged, trials, cuts)
            ]
            candidates.append(Entry.of(parts, test, scale, threshold))
    sharpest = min(candidates, key=lambda candidate: candidate.brier)
    return replace(min(candidates, key=lambda candidate: candidate.log_score), misses=sharpest.misses)


CASES = {
    "california": california,
    "arsenic": arsenic,
    "selenium": partial(by_folds, "USGS soil selenium", partial(datasets.soil, "Se"), 0.5),
    "nitrogen": partial(by_folds, "Utah nitrogen", datasets.nitrogen, 1.0),
}
