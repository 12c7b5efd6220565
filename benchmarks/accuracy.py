"""Held-out scores against kriging, coverage of known surfaces, and agreement between methods and between units."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np
from pyproj import CRS, Transformer

from ..core.arrays import Floats
from ..core.modelling.fitting import fit_samples
from ..core.modelling.model.transforms import Transform
from ..core.modelling.posterior.fit import Fit
from ..core.products.prediction.predict import summarise
from ..core.products.validation.crossvalidation import cross_validate, predict_held_out
from ..core.products.validation.scores import HeldOut, Scores, exceeded, hold_out, log_scores, score
from ..core.reading.samples.places import Places
from ..core.reading.samples.rounding import rounding_edge
from ..core.reading.samples.samples import Samples
from ..core.settings import METHODS, TRANSFORMS, FitSettings, PredictionSettings
from ..core.support.workers.runner import open_runner
from . import datasets, monitoring
from .accuracy_run import PFOS_THRESHOLD, Run
from .coverage import measure_coverage
from .harness import Log, Result, Row, make_parser, mean_and_error, run_cases
from .rivals import gstat
from .rivals.normal import Normal
from .trials import LEVEL


def california(run: Run) -> Result:
    training, test, capped = run.split
    fit, scale = run.california_loglog(run.options.method), Transform("loglog")
    ours = score(predict_held_out(fit, test, PFOS_THRESHOLD, LEVEL), test, scale, PFOS_THRESHOLD, LEVEL)
    clipped = replace(test, upper=np.where(capped & ~test.censored, np.inf, test.upper))
    as_censored = score(predict_held_out(fit, clipped, None, LEVEL), clipped, scale, None, LEVEL)
    task = gstat.Task(training, fit.points, fit.frame.project(test.x, test.y, test.crs), scale)
    rival = _rival(run, [task], [test], PFOS_THRESHOLD)
    name = f"California split, `TRANSFORM=loglog`, `METHOD={fit.settings.method}`"
    rows = [
        Row(f"{name}: log score", f"{ours.log_score:.4f}", "at most 0.49", ours.log_score <= 0.49),
        Row("The same: Brier score for 4 ng/L", f"{ours.brier:.4f}", "at most 0.111", ours.brier <= 0.111),
        Row("The same: 90% coverage", f"{ours.coverage:.3f}", "0.88 to 0.92", 0.88 <= ours.coverage <= 0.92),
        Row("The same: log score with clipped values scored as right-censored", f"{as_censored.log_score:.4f}"),
        Row("The same split: gstat's log score and Brier score", f"{rival.scores.log_score:.4f}, {rival.brier:.4f}"),
        Row("The same split: indicator kriging's Brier score", f"{rival.indicator_brier:.4f}"),
    ]
    return Result(rows, {"ours": asdict(ours), "gstat": rival.figures(), "fit": _describe(fit)})


def by_folds(name: str, read: Callable[[Path], Samples], threshold: float, run: Run) -> Result:
    samples, scale = datasets.thin(read(run.options.data), run.options.rows), Transform("log")
    result = cross_validate(
        samples, folds=run.options.folds, threshold=threshold, substitutions=False, runner=run.runner, progress=Log()
    )
    ours = score(result.held_out, samples, scale, threshold, LEVEL)
    masks = [result.fold_of_row == fold for fold in range(run.options.folds)]
    tasks = [gstat.Task(samples.take(~held), result.points[~held], result.points[held], scale) for held in masks]
    rival = _rival(run, tasks, [samples.take(held) for held in masks], threshold)

    losses = log_scores(result.held_out, samples, scale)
    gain, error = mean_and_error([(theirs - losses[held]).mean() for theirs, held in zip(rival.losses, masks)])
    misses = (result.held_out.exceedance - exceeded(samples, threshold)) ** 2
    leads = [np.nanmean(theirs - misses[held]) for theirs, held in zip(rival.misses, masks)]
    rows = [
        Row(
            f"{name}, {len(samples):,} rows in {len(masks)} site folds: log score on the log scale",
            f"{ours.log_score:.4f} (gain by fold {gain:.4f} ± {error:.4f})",
            f"below gstat's {rival.scores.log_score:.4f}",
            ours.log_score < rival.scores.log_score,
        ),
        Row(
            f"The same: Brier score for {threshold:g}",
            "{:.5f} (gain by fold {:.5f} ± {:.5f})".format(ours.brier, *mean_and_error(leads)),
            f"below gstat's {rival.brier:.5f}",
            ours.brier < rival.brier,
        ),
        Row("The same: indicator kriging's Brier score", f"{rival.indicator_brier:.4f}"),
        Row("The same: gstat's Brier score if given our allowance for rounding", f"{rival.rounded_brier:.4f}"),
        Row("The same: 90% coverage", f"{ours.coverage:.3f} (gstat {rival.scores.coverage:.3f})"),
    ]
    return Result(rows, {"ours": asdict(ours), "gstat": rival.figures(), "folds": list(map(str, result.folds))})


def coverage(run: Run) -> Result:
    settings = FitSettings(transform=run.options.synthetic_transform, method=run.options.synthetic_method)
    return measure_coverage(settings, run.options.sites, run.options.replicates, run.runner)


def approximate(run: Run) -> Result:
    exact, quick = run.california_loglog("mcmc"), run.california_loglog("approximate")
    boundary = datasets.california_boundary(run.options.data).to_crs(exact.frame.crs)
    west, south, east, north = boundary.bounds
    xs, ys = (np.arange(low, high, run.options.pixel_size) for low, high in ((west, east), (south, north)))
    cells = np.stack(np.meshgrid(xs, ys), axis=-1)[boundary.mask(xs, ys)]
    wanted = PredictionSettings(threshold=PFOS_THRESHOLD)
    first, second = (summarise(fit, Places(cells), wanted) for fit in (exact, quick))
    gap = np.abs(first["exceedance"] - second["exceedance"])
    share, worst = float(np.mean(gap <= 0.02)), float(np.quantile(gap, 0.99))
    row = Row(
        f"`approximate` against `mcmc`, California's training rows, {len(cells):,} cells: "
        "exceedance probabilities within 0.02",
        f"{share:.2%} of cells (99th percentile {worst:.4f}, largest {gap.max():.4f})",
        "99% of cells",
        share >= 0.99,
    )
    return Result([row], {"share": share, "exact": _describe(exact), "approximate": _describe(quick)})


def invariance(run: Run) -> Result:
    wells = datasets.around(run.split[0], -117.9, 33.8, min(1000, len(run.split[0])))
    rng = np.random.default_rng(1)
    places = rng.uniform([wells.x.min(), wells.y.min()], [wells.x.max(), wells.y.max()], (5000, 2)).T

    def mapped(crs: str, unit: float, seed: int) -> tuple[Floats, Floats]:
        convert = Transformer.from_crs(wells.crs, crs, always_xy=True).transform
        x, y = convert(wells.x, wells.y)
        samples = replace(
            wells,
            places=Places(np.column_stack([x, y])),
            crs=CRS(crs).to_wkt(),
            lower=wells.lower / unit,
            upper=wells.upper / unit,
        )
        fit = fit_samples(samples, FitSettings(method=run.options.method, seed=seed), runner=run.runner, progress=Log())
        points = fit.frame.project(*convert(*places), crs)
        maps = summarise(fit, Places(points), PredictionSettings(threshold=10 * PFOS_THRESHOLD / unit))
        return maps["prediction"] * unit, maps["exceedance"]

    base, reseeded, converted = mapped("EPSG:3310", 1, 1), mapped("EPSG:3310", 1, 2), mapped("EPSG:2230", 1000, 1)
    rows, figures = [], {}
    for index, what in enumerate(("median, in ng/L", "probability of exceeding 40 ng/L")):
        gap, yardstick = (float(np.mean(np.abs(other[index] - base[index]))) for other in (converted, reseeded))
        figures[what] = {"converted": gap, "reseeded": yardstick}
        measure = (
            f"{len(wells):,} Orange County rows in µg/L and US feet against ng/L and metres: mean gap in the {what}"
        )
        # Both gaps are single Monte Carlo outcomes, so equally good maps differ by a factor near 1, not by exactly 1.
        # `approximate` has no Monte Carlo error, which leaves only rounding.
        met = gap <= max(2 * yardstick, 1e-6 * float(np.mean(base[index])))
        rows.append(Row(measure, f"{gap:.2g}", f"at most twice another seed's {yardstick:.2g}", met))
    return Result(rows, figures)


@dataclass(frozen=True)
class Rival:
    """Kriging at its best: each score takes whichever amount of added within-site variance favours it."""

    scores: Scores
    brier: float
    rounded_brier: float
    indicator_brier: float
    losses: list[Floats]
    misses: list[Floats]
    variograms: list[str]

    def figures(self) -> dict[str, object]:
        return {name: value for name, value in asdict(self).items() if name not in ("losses", "misses")}


def _rival(run: Run, tasks: list[gstat.Task], tests: list[Samples], threshold: float) -> Rival:
    kriged = run.runner.map(gstat.krige, tasks + [replace(task, threshold=threshold) for task in tasks])
    ordinary, indicator, scale = kriged[: len(tasks)], kriged[len(tasks) :], tasks[0].scale
    columns, points = ("lower", "upper", "rows"), np.concatenate([test.places.points for test in tests])
    joined = Samples(Places(points), *(np.concatenate([getattr(test, name) for test in tests]) for name in columns))

    def scored(cut: float) -> Iterator[tuple[Scores, list[HeldOut]]]:
        for added in (lambda _: 0.0, lambda part: part.averaged, lambda part: part.within):
            parts = [
                hold_out(Normal(part.mean, np.sqrt(part.variance + added(part))), scale, test, cut, LEVEL)
                for part, test in zip(ordinary, tests)
            ]
            yield score(HeldOut.join(parts), joined, scale, threshold, LEVEL), parts

    candidates = list(scored(threshold))
    scores, parts = min(candidates, key=lambda candidate: candidate[0].log_score)
    sharpest, chances = min(candidates, key=lambda candidate: candidate[0].brier)
    chance = np.clip(np.concatenate([part.mean for part in indicator]), 0, 1)
    return Rival(
        scores,
        sharpest.brier,
        min(candidate[0].brier for candidate in scored(rounding_edge(tasks[0].samples, threshold))),
        float(np.nanmean((chance - exceeded(joined, threshold)) ** 2)),
        [log_scores(part, test, scale) for part, test in zip(parts, tests)],
        [(part.exceedance - exceeded(test, threshold)) ** 2 for part, test in zip(chances, tests)],
        [part.variogram for part in kriged],
    )


def _describe(fit: Fit) -> dict[str, object]:
    medians = {name: float(np.median(draws)) for name, draws in fit.parameters.items()}
    return {"nodes": len(fit.mesh.nodes), "converged": fit.diagnostics.converged, "timings": fit.timings, **medians}


CASES = {
    "california": california,
    "approximate": approximate,
    "arsenic": partial(by_folds, "USGS arsenic", datasets.arsenic, 10.0),
    "selenium": partial(by_folds, "USGS soil selenium", datasets.selenium, 0.5),
    "nitrogen": partial(by_folds, "Utah nitrogen", datasets.nitrogen, 1.0),
    "coverage": coverage,
    "invariance": invariance,
    **monitoring.CASES,
}


def main() -> int:
    parser = make_parser(__doc__, CASES, {"time": monitoring.CASES})
    parser.add_argument("--method", choices=METHODS, default="mcmc", help="except for folds and known surfaces")
    parser.add_argument(
        "--solutes", nargs="+", choices=datasets.SOLUTES, default=datasets.SOLUTES, metavar="SOLUTE", help="GWSDAT's"
    )
    parser.add_argument("--well-folds", type=int, default=4, help="for `gwsdat-wells`")
    parser.add_argument("--plumes", type=int, default=6, help="simulated plumes for each number of wells")
    parser.add_argument("--folds", type=int, default=5, help="site folds, fitted with `approximate`")
    parser.add_argument("--rows", type=int, help="thin each real data set to this many rows, for a quick trial")
    parser.add_argument("--pixel-size", type=float, default=2000, help="metres between the cells that are compared")
    parser.add_argument("--replicates", type=int, default=20, help="known surfaces for each share of non-detects")
    parser.add_argument("--sites", type=int, default=500, help="sites on each known surface")
    parser.add_argument("--synthetic-method", choices=METHODS, default="mcmc", help="for the known surfaces")
    parser.add_argument("--synthetic-transform", choices=TRANSFORMS, default="auto", help="for the known surfaces")
    options = parser.parse_args()
    with open_runner(options.workers) as runner:
        return run_cases("accuracy", CASES, Run(options, runner), options)


if __name__ == "__main__":
    sys.exit(main())
