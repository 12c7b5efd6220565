"""Held-out scores against rivals, coverage of known surfaces, and agreement between methods and between units."""

from __future__ import annotations

import sys
from dataclasses import asdict, replace

import numpy as np
from pyproj import CRS, Transformer

from ..core.arrays import Floats
from ..core.modelling.fitting import fit_samples
from ..core.modelling.model.transforms import Transform
from ..core.modelling.posterior.fit import Fit
from ..core.products.prediction.predict import summarise
from ..core.products.validation.scores import score
from ..core.reading.samples.places import Places
from ..core.settings import METHODS, TRANSFORMS, FitSettings, PredictionSettings
from ..core.support.workers.runner import open_runner
from . import datasets
from .accuracy_run import PFOS_THRESHOLD, Run
from .cases import analytes, columns, contests, decisions, monitoring, surveys
from .coverage import measure_coverage
from .harness import Log, Result, Row, make_parser, run_cases
from .ours import held_out
from .trials import LEVEL


def california_loglog(run: Run) -> Result:
    """With the paper's transform."""
    (_, test, capped), trial = run.split, run.california_trial()
    fit, scale = run.california_loglog(run.options.method), Transform("loglog")
    ours = score(held_out(fit, trial), test, scale, PFOS_THRESHOLD, LEVEL)
    clipped = replace(test, upper=np.where(capped & ~test.censored, np.inf, test.upper))
    as_censored = score(held_out(fit, replace(trial, test=clipped)), clipped, scale, None, LEVEL)
    name = f"California split, `TRANSFORM=loglog`, `METHOD={fit.settings.method}`"
    rows = [
        Row(f"{name}: log score", f"{ours.log_score:.4f}", "at most 0.49", ours.log_score <= 0.49),
        Row("The same: Brier score for 4 ng/L", f"{ours.brier:.4f}", "at most 0.111", ours.brier <= 0.111),
        Row("The same: 90% coverage", f"{ours.coverage:.3f}", "0.88 to 0.92", 0.88 <= ours.coverage <= 0.92),
        Row("The same: log score with clipped values scored as right-censored", f"{as_censored.log_score:.4f}"),
    ]
    return Result(rows, {"ours": asdict(ours), "fit": _describe(fit)})


def coverage(run: Run) -> Result:
    settings = FitSettings(transform=run.options.synthetic_transform, method=run.options.synthetic_method)
    return measure_coverage(settings, run.options.sites, run.replicates(20), run.runner)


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


def _describe(fit: Fit) -> dict[str, object]:
    medians = {name: float(np.median(draws)) for name, draws in fit.parameters.items()}
    return {"nodes": fit.nodes, "converged": fit.diagnostics.converged, "timings": fit.timings, **medians}


SECTIONS = {
    "surveys": surveys.CASES,
    "time": monitoring.CASES,
    "columns": columns.CASES,
    "analytes": analytes.CASES,
    "contests": contests.CASES,
    "decisions": decisions.CASES,
}
CASES = {
    **{name: case for section in SECTIONS.values() for name, case in section.items()},
    "california-loglog": california_loglog,
    "approximate": approximate,
    "coverage": coverage,
    "invariance": invariance,
}


def main() -> int:
    parser = make_parser(__doc__, CASES, SECTIONS)
    parser.add_argument("--method", choices=METHODS, default="mcmc", help="except for folds and known surfaces")
    parser.add_argument(
        "--solutes", nargs="+", choices=datasets.SOLUTES, default=datasets.SOLUTES, metavar="SOLUTE", help="GWSDAT's"
    )
    parser.add_argument(
        "--rivals", nargs="*", choices=surveys.RIVALS, default=list(surveys.RIVALS), help="in `surveys`"
    )
    parser.add_argument("--well-folds", type=int, default=4, help="for `gwsdat-wells`")
    parser.add_argument("--released-method", choices=METHODS, help="the released commit's, if not the same as ours")
    parser.add_argument("--rivals-only", action="store_true", help="fill the cache of the rivals, and fit none of ours")
    parser.add_argument("--folds", type=int, default=5, help="site folds, fitted with `approximate`")
    parser.add_argument("--first-folds", type=int, help="score only this many of the site folds")
    parser.add_argument("--rows", type=int, help="thin each real data set to this many rows, for a quick trial")
    parser.add_argument("--pixel-size", type=float, default=2000, help="metres between the cells that are compared")
    parser.add_argument("--replicates", type=int, help="simulated data sets of each kind, if not the case's own number")
    parser.add_argument("--sites", type=int, default=500, help="sites on each known surface")
    parser.add_argument("--synthetic-method", choices=METHODS, default="mcmc", help="for the known surfaces")
    parser.add_argument("--synthetic-transform", choices=TRANSFORMS, default="auto", help="for the known surfaces")
    options = parser.parse_args()
    with open_runner(options.workers) as runner:
        return run_cases("accuracy", CASES, Run(options, runner), options)


if __name__ == "__main__":
    sys.exit(main())
