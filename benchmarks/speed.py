"""Sampler efficiency, whole jobs through QGIS, scaling and Cancel. Run it on an otherwise idle machine."""

from __future__ import annotations

import argparse
import math
import statistics
import sys
import tempfile
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from ..core.modelling.model.transforms import Transform
from . import stock, surcharges, synthetic
from .harness import Result, Row, make_parser, run_cases
from .jobs import list_algorithms, run_algorithm
from .rivals import gstat
from .samplers import time_cancel
from .speed_run import Run, cells_of

PAPER_ITERATIONS = 25_000
RASTERS = ("PREDICTION", "UNCERTAINTY", "LOWER", "UPPER", "EXCEEDANCE")


def efficiency(case: str, title: str, target: int, run: Run) -> Result:
    iterations = getattr(run.options, f"{case}_gibbs")
    problem, workers, ours = run.problem(case), run.options.workers, run.mcmc(case, run.options.workers)
    warmup = iterations // 5
    gibbs = problem.sample(workers, method="gibbs", chains=workers, warmup=warmup, iterations=iterations - warmup)
    ratio, timings = ours.rate / gibbs.rate, ours.fit.timings
    factorise, solve = (timings[name] / (timings["warmup"] + timings["sampling"]) for name in ("factorise", "solve"))
    rows = [
        Row(
            f"Smallest hyperparameter ESS a second, `mcmc` over `gibbs`: {title}, {len(problem.mesh.nodes):,} nodes",
            f"{ratio:.0f} times (`mcmc`: {ours}; `gibbs`: {gibbs})",
            f"at least {target} times",
            ratio >= target,
        ),
        Row("The same: share of `mcmc`'s time in factorisations, and in solves", f"{factorise:.0%}, {solve:.0%}"),
    ]
    return Result(rows, {"mcmc": ours.figures(), "gibbs": gibbs.figures()})


def workers(run: Run) -> Result:
    count, case = run.options.workers, run.options.workers_on
    many, one = run.mcmc(case, count), run.mcmc(case, 1)
    same = all(np.array_equal(chains, one.fit.traces[name]) for name, chains in many.fit.traces.items())
    same = same and np.array_equal(many.fit.coefficients, one.fit.coefficients)
    ratio = one.seconds / many.seconds
    row = Row(
        f"{count} workers against one, `mcmc` on the {case} case",
        f"{ratio:.2f} times ({many.seconds:.1f} s against {one.seconds:.1f} s), "
        f"{'identical' if same else 'different'} draws",
        "at least 1.7 times, identical",
        ratio >= 1.7 and same,
    )
    return Result([row], {"one": one.figures(), "many": many.figures()})


def state_map(method: str, divisor: int, run: Run) -> Result:
    job, chain = run.state_map(method), PAPER_ITERATIONS * run.gibbs_iteration_seconds
    converged = bool(job.results["CONVERGED"])
    rows = [
        Row(
            f"California from CSV to maps, `{method}`, against one `gibbs` chain of {PAPER_ITERATIONS:,} iterations",
            f"1/{chain / job.seconds:.1f} ({job.seconds:.0f} s against {chain:.0f} s)"
            f"{'' if converged else ', not converged'}",
            f"at most 1/{divisor}",
            job.seconds <= chain / divisor and converged,
        ),
        Row("The same: peak memory", f"{job.gigabytes:.2f} GB", "under 2 GB", job.gigabytes < 2),
    ]
    return Result(rows, {"job": asdict(job), "gibbs_chain_seconds": chain})


def small(run: Run) -> Result:
    """How soon the chains converge is partly luck, so this takes the median over five seeds."""
    parameters, starts, jobs = {**run.wells(500), **run.rasters(RASTERS[:2])}, [], []
    for seed in range(1, 6):
        starts.append(list_algorithms())
        jobs.append(run_algorithm("interpolate", {**parameters, "SEED": seed}))
    start, seconds = statistics.median(starts), [job.seconds for job in jobs]
    ratio = statistics.median(seconds) / start
    measured = (
        f"{ratio:.1f} times ({ratio * start:.1f} s, from {min(seconds):.1f} to {max(seconds):.1f} s over five seeds, "
        f"against {start:.1f} s)"
    )
    row = Row("500 samples with all defaults, against listing the algorithms", measured, "at most 8 times", ratio <= 8)
    return Result([row], {"jobs": list(map(asdict, jobs)), "list_seconds": starts})


def rasters(run: Run) -> Result:
    options = run.options
    parameters = {"THRESHOLD": 4, "PIXEL_SIZE": options.pixel_size, "WORKERS": options.workers, **run.rasters(RASTERS)}
    job = run_algorithm("predictraster", {"MODEL": run.state_map(options.saved_method).results["MODEL"], **parameters})
    cells = cells_of(job.results["PREDICTION"], run.frame)
    gstat.fit_variogram(gstat.Task(run.california, run.points, cells, Transform("loglog")), run.folder)
    theirs, kriged = gstat.time_kriging(cells, run.folder, options.gstat_every, options.workers)
    ratio = theirs / job.seconds
    scaled = f", scaled from {kriged:,} cells" if kriged < len(cells) else ""
    row = Row(
        f"Five rasters of {len(cells):,} cells from a saved fit, against gstat from 100 neighbours",
        f"{ratio:.1f} times ({job.seconds:.1f} s against {theirs:.0f} s{scaled})",
        "at least 10 times quicker",
        ratio >= 10,
    )
    return Result([row], {"job": asdict(job), "gstat_seconds": theirs})


def scaling(run: Run) -> Result:
    rows = run.options.base_rows
    base, large = run.wells_map(rows), run.wells_map(10 * rows)
    time, memory = large.seconds / base.seconds, large.gigabytes / base.gigabytes
    row = Row(
        f"{10 * rows:,} rows against {rows:,}, `approximate`",
        f"{time:.1f} times the time, {memory:.1f} times the memory ({large} against {base})",
        "at most 10 times each",
        max(time, memory) <= 10,
    )
    return Result([row], {"base": asdict(base), "large": asdict(large)})


def many_rows(run: Run) -> Result:
    job = run.wells_map(run.options.most_rows)
    row = Row(f"{run.options.most_rows:,} rows, `approximate`", str(job), "under 8 GB", job.gigabytes < 8)
    return Result([row], asdict(job))


def many_cells(run: Run) -> Result:
    fit = run.wells_map(run.options.base_rows)
    grid = {"PIXEL_SIZE": synthetic.SQUARE_SIDE / math.sqrt(run.options.most_cells), "TARGET_CRS": synthetic.SQUARE_CRS}
    parameters = {"MODEL": fit.results["MODEL"], "WORKERS": run.options.workers, **grid, **run.rasters(RASTERS[:2])}
    job = run_algorithm("predictraster", parameters)
    row = Row(
        f"Two rasters of {run.options.most_cells:,} cells",
        f"{job}; the fit took {fit.gigabytes:.2f} GB",
        "under 1 GB more than the fit",
        job.gigabytes < fit.gigabytes + 1,
    )
    return Result([row], {"raster": asdict(job), "fit": asdict(fit)})


def scipy_only(run: Run) -> Result:
    method = run.options.scipy_method
    quick, plain = run.state_map(method), run.state_map(method, "scipy")
    ratio = plain.seconds / quick.seconds
    row = Row(
        f"California with SciPy alone against CHOLMOD and triangle, `{method}`",
        f"{ratio:.2f} times ({plain.seconds:.0f} s against {quick.seconds:.0f} s)",
        "at most 3 times",
        ratio <= 3,
    )
    return Result([row], {"preferred": asdict(quick), "scipy": asdict(plain)})


def cancel(run: Run) -> Result:
    outcomes = {after: time_cancel(run.california, run.options.workers, after) for after in run.options.cancel_after}
    reached = {after: outcome for after, outcome in outcomes.items() if outcome is not None}
    if not reached:
        raise RuntimeError("The fit ended before any Cancel. Lower --cancel-after.")
    delay, left = (max(column) for column in zip(*reached.values()))
    row = Row(
        f"Cancel on California with all defaults, after {', '.join(f'{after:g}' for after in reached)} s",
        f"{delay:.2f} s at most, {left} processes left",
        "within 2 s, none left",
        delay <= 2 and left == 0,
    )
    return Result([row], {"outcomes": outcomes})


CASES = {
    "grid-ess": partial(efficiency, "grid", "100×100 grid with 45% non-detects", 400),
    "california-ess": partial(efficiency, "california", "California", 30),
    "california-mcmc": partial(state_map, "mcmc", 12),
    "california-approximate": partial(state_map, "approximate", 80),
    "small": small,
    "rasters": rasters,
    "scaling": scaling,
    "many-rows": many_rows,
    "many-cells": many_cells,
    "workers": workers,
    "scipy": scipy_only,
    "cancel": cancel,
    **stock.CASES,
    **surcharges.CASES,
}


def make_options() -> argparse.Namespace:
    parser = make_parser(__doc__, CASES, {"stock": stock.CASES, "surcharges": surcharges.CASES})
    add, methods = parser.add_argument, ("mcmc", "approximate")
    add("--grid-gibbs", type=int, default=80_000, help="iterations of each gibbs chain, a fifth of them warm-up")
    add("--california-gibbs", type=int, default=10_000, help="the same on California")
    add("--timing-gibbs", type=int, default=300, help="iterations from which a whole chain's time is extrapolated")
    add("--grid-mcmc", type=int, default=2000, help="iterations of each mcmc chain after warm-up")
    add("--california-mcmc", type=int, default=1000, help="the same on California")
    add("--nodes", type=int, default=20_000, help="of the graded mesh over California")
    add("--rows", type=int, help="thin the large tables to this many rows, for a quick trial")
    add("--pixel-size", type=float, default=1000, help="of the California maps, in metres")
    add("--gstat-every", type=int, default=8, help="gstat kriges one cell in this many, and its time is scaled up")
    add("--saved-method", choices=methods, default="mcmc", help="of the saved fit for `rasters`")
    add("--scipy-method", choices=methods, default="approximate", help="of both sides of `scipy`")
    add("--workers-on", choices=("grid", "california"), default="grid", help="the problem for `workers`")
    add("--base-rows", type=int, default=25_000, help="the smaller table of `scaling`")
    add("--most-rows", type=int, default=1_000_000, help="for `many-rows`")
    add("--most-cells", type=int, default=100_000_000, help="for `many-cells`")
    add("--cancel-after", type=float, nargs="+", default=(1, 4, 12, 40), help="seconds into the fit")
    add("--seeds", type=int, default=3, help="a small job of `stock` or `surcharges` takes the median over these")
    add("--method", choices=methods, default="mcmc", help="of both sides, for what dates and depth cost")
    add("--counted", nargs="+", choices=stock.CONTESTS, default=("wells", "simulated"), help="in `factorisations`")
    add("--reuse", action="store_true", help="take the released commit's and gstat's times from an earlier run")
    add("--skip", nargs="+", choices=("cholmod", "no-blas", "gstat"), default=(), help="sides to leave out of `stock`")
    return parser.parse_args()


def main() -> int:
    options = make_options()
    with tempfile.TemporaryDirectory() as folder:
        return run_cases("speed", CASES, Run(options, Path(folder)), options)


if __name__ == "__main__":
    sys.exit(main())
