"""The paper's Tables 1 to 3, reproduced. Replicates that are already saved are not run again."""

from __future__ import annotations

import argparse
import math
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.modelling.fitting import fit_samples
from ..core.modelling.posterior.fit import Fit
from ..core.settings import METHODS, FitSettings
from ..core.support.workers.runner import Runner, open_runner
from . import datasets
from .harness import Log, Result, Row, make_parser, mean_and_error, run_cases, table
from .meshes import even_mesh
from .replicates import Replicate, run_replicate

SIZES = (20, 50, 100, 200)
MODELS = ("floor", "S3", "S1", "S2", "S4", "S5", "oracle")
COLUMNS = sorted(MODELS)
# For each percentage of non-detects: how far above the floor S3 may lie, and the paper's S3 errors and minutes.
ALLOWANCE = {15: 0.04, 45: 0.10}
PAPER_ERROR = {15: dict(zip(SIZES, (0.79, 0.61, 0.55, 0.54))), 45: dict(zip(SIZES, (0.90, 0.69, 0.61, 0.58)))}
PAPER_MINUTES = {15: dict(zip(SIZES, (29.94, 22.39, 31.47, 25.98))), 45: dict(zip(SIZES, (29.68, 22.78, 31.06, 26.56)))}
PAPER_TABLE_3 = {
    "β₀": (-22.04, 7.60),
    "β₁, longitude": (-0.23, 0.08),
    "β₂, latitude": (-0.14, 0.07),
    "φ, degrees": (0.07, 0.02),
    "τ": (0.22, 0.08),
    "γ": (0.95, 0.02),
}

Records = dict[str, dict[int, dict[str, Any]]]  # by model, then by replicate


@dataclass(frozen=True)
class Run:
    options: argparse.Namespace
    runner: Runner


def plan(options: argparse.Namespace) -> list[Replicate]:
    """Every fit, in an order that leaves all rows of the tables equally far along if the run is cut short."""
    methods = {"S3": options.method, **dict.fromkeys(("S1", "S2"), options.substitution_method)}
    largest = {"S4": options.vecchia_up_to, "oracle": options.vecchia_up_to, "S5": options.dense_up_to}
    ranked = []
    for size in options.sizes:
        count = options.replicates or (100 if size == 20 else 10)
        for model in options.models:
            if size > largest.get(model, size):
                continue
            for index in range(count):
                for percent in (0,) if model == "floor" else ALLOWANCE:
                    item = Replicate(
                        options.output / "replicates", size, percent, index, model, methods.get(model, "ml")
                    )
                    ranked.append((index / count, item))
    return [item for _, item in sorted(ranked, key=lambda pair: pair[0])]


def simulation(run: Run) -> Result:
    replicates = plan(run.options)
    deadline = time.time() + 60 * run.options.minutes
    run.runner.map(run_replicate, [(item, deadline) for item in replicates if not item.path.exists()])

    saved = [(item, record) for item in replicates if (record := item.load()) is not None]
    rows, errors, times = [], [], []
    for percent in ALLOWANCE:
        for size in run.options.sizes:
            records: Records = {model: {} for model in MODELS}
            for item, record in saved:
                if item.size == size and item.percent in (0, percent) and "mspe" in record:
                    records[item.model][item.index] = record
            rows += verdicts(records, size, percent)
            label = (f"{percent}%", f"{size}×{size}")
            errors.append((*label, *(_error_cell(records[model]) for model in COLUMNS), PAPER_ERROR[percent][size]))
            times.append(
                (*label, *(_time_cell(records[m]) for m in COLUMNS), f"{60 * PAPER_MINUTES[percent][size]:.0f}")
            )

    header = ("Non-detects", "Grid", *COLUMNS, "The paper's S3")
    methods = {item.model: item.method for item in replicates if item.method in METHODS}
    refused = sum("refused" in record for _, record in saved)
    unconverged = sum(record.get("converged") is False for _, record in saved)
    details = [
        "Table 1. Mean squared prediction error ± its standard error (mean predictive SD; replicates).",
        table(header, errors),
        "Table 2. Median seconds to fit and predict on one core (median absolute deviation).",
        table(header, times),
        f"Methods: {', '.join(f'{model} `{method}`' for model, method in sorted(methods.items()))}. "
        f"{len(saved):,} of {len(replicates):,} planned fits are done; {refused} were refused and {unconverged} did "
        f"not converge. S4 runs up to K = {run.options.vecchia_up_to} and S5 up to K = {run.options.dense_up_to}.",
    ]
    return Result(rows, {"planned": len(replicates), "done": len(saved)}, "\n\n".join(details))


def verdicts(records: Records, size: int, percent: int) -> list[Row]:
    """S3 against the paper's figure, and against the floor and the oracle on the same data sets."""
    shared = sorted(records["S3"].keys() & records["floor"].keys())
    if len(shared) < 2:
        return []
    mean, error = mean_and_error([records["S3"][index]["mspe"] for index in shared])
    above, paired_error = _excess(records["S3"], records["floor"])
    paper, allowed = PAPER_ERROR[percent][size], ALLOWANCE[percent]
    name = f"S3, {size}×{size}, {percent}% non-detects, {len(shared)} replicates"
    excess = Row("The same: above the floor", f"{above:.1%} ± {paired_error:.1%}")
    rows = [
        Row(name, f"{mean:.3f} ± {error:.3f}", f"at most {paper:.2f} + 2 standard errors", mean <= paper + 2 * error),
        replace(excess, target=f"at most {allowed:.0%}", met=above <= allowed) if size >= 50 else excess,
    ]
    if len(records["oracle"].keys() & set(shared)) >= 2:
        for measure, first, second in (
            ("the oracle above the floor", "oracle", "floor"),
            ("S3 above the oracle", "S3", "oracle"),
        ):
            gap, gap_error = _excess(records[first], records[second])
            rows.append(Row(f"The same: {measure}", f"{gap:.1%} ± {gap_error:.1%}"))
    return rows


def _excess(first: dict[int, dict[str, Any]], second: dict[int, dict[str, Any]]) -> tuple[float, float]:
    """By what share the first's mean error exceeds the second's on the data sets of both, and its standard error."""
    top, base = np.array([(first[index]["mspe"], second[index]["mspe"]) for index in first.keys() & second.keys()]).T
    ratio = top.mean() / base.mean()
    return ratio - 1, mean_and_error(top - ratio * base)[1] / base.mean()


def california(run: Run) -> Result:
    samples = datasets.thin(datasets.california(run.options.data)[0], run.options.rows)
    boundary = datasets.california_boundary(run.options.data).to_crs(samples.crs)
    west, south, east, north = boundary.bounds
    xs, ys = np.arange(west, east, 0.05), np.arange(south, north, 0.05)
    state = np.stack(np.meshgrid(xs, ys), axis=-1)[boundary.mask(xs, ys)]
    mesh = even_mesh(np.vstack([state, np.column_stack([samples.x, samples.y])]), run.options.nodes, margin=1.0)
    settings = FitSettings("loglog", "linear", "single", "off", "paper", method=run.options.method)
    # Without a CRS, longitude and latitude are plain coordinates, as they are in the paper.
    theirs = fit_samples(replace(samples, crs=None), settings, runner=run.runner, progress=Log(), mesh=mesh)
    method = run.options.defaults_method or run.options.method
    ours = fit_samples(samples, FitSettings(method=method), runner=run.runner, progress=Log())

    names = (*theirs.design.names, "phi", "tau", "gamma")
    estimates = [
        (label, f"{mean:.2f} ({sd:.2f})", _estimate(theirs.traces[name]))
        for (label, (mean, sd)), name in zip(PAPER_TABLE_3.items(), names)
    ]
    details = [
        f"Table 3. Posterior mean (SD) under the paper's model, priors and linear trend: {_describe(theirs)}. The "
        "data is not the paper's own file, but an extract of the same database.",
        table(("Parameter", "The paper", "Here"), estimates),
        f"The same rows with the defaults, ranges in metres: {_describe(ours)}.",
        table(("Parameter", "Mean (SD)"), [(name, _estimate(draws)) for name, draws in ours.parameters.items()]),
    ]
    rows = [
        Row(f"California, {name}: seconds to fit", f"{fit.timings['total']:.0f}")
        for name, fit in (("the paper's model (62 minutes a chain in the paper)", theirs), ("the defaults", ours))
    ]
    return Result(rows, {"paper_model": theirs.timings, "defaults": ours.timings}, "\n\n".join(details))


def _error_cell(records: dict[int, dict[str, Any]]) -> str:
    if not records:
        return "–"
    mean, error = mean_and_error([record["mspe"] for record in records.values()])
    sds = [record["sd"] for record in records.values() if "sd" in record]
    spread = f" ± {error:.3f}" if len(records) > 1 else ""
    return f"{mean:.3f}{spread} ({f'{np.mean(sds):.2f}; ' if sds else ''}{len(records)})"


def _time_cell(records: dict[int, dict[str, Any]]) -> str:
    seconds = np.array([record["seconds"] for record in records.values()])
    return f"{np.median(seconds):.1f} ({np.median(np.abs(seconds - np.median(seconds))):.1f})" if records else "–"


def _estimate(draws: Any) -> str:
    return f"{np.mean(draws):.4g} ({np.std(draws):.2g})"


def _describe(fit: Fit) -> str:
    return (
        f"{len(fit.samples):,} rows, {fit.transform.formula}, {fit.structure} field, {fit.nodes:,} nodes, "
        f"`{fit.settings.method}`, {'converged' if fit.diagnostics.converged else 'not converged'}, "
        f"range {'resolved' if fit.range_resolved else 'not resolved'}"
    )


CASES = {"simulation": simulation, "california": california}


def make_options(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = make_parser(__doc__, CASES)
    parser.add_argument("--replicates", type=int, help="for each grid; unset, 100 at K = 20 and 10 for the others")
    parser.add_argument("--sizes", type=int, nargs="+", choices=SIZES, default=SIZES, help="the grids' sides, K")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS, help="the tables' columns")
    parser.add_argument("--method", choices=METHODS, default="mcmc", help="for S3 and the paper's California model")
    parser.add_argument("--substitution-method", choices=METHODS, default="approximate", help="for S1 and S2")
    parser.add_argument("--defaults-method", choices=METHODS, help="for California's defaults, if not --method")
    parser.add_argument("--vecchia-up-to", type=int, default=100, help="the largest K for S4 and the oracle")
    parser.add_argument("--dense-up-to", type=int, default=50, help="the largest K for S5")
    parser.add_argument("--minutes", type=float, default=math.inf, help="start no replicate after this long")
    parser.add_argument("--nodes", type=int, default=2700, help="of the even mesh over California")
    parser.add_argument("--rows", type=int, help="thin California to this many rows, for a quick trial")
    parser.add_argument("--dask", action="store_true", help="run on a local Dask cluster")
    return parser.parse_args(arguments)


def main() -> int:
    options = make_options()
    with ExitStack() as stack:
        executor = None
        if options.dask:
            from distributed import Client

            client = Client(n_workers=options.workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
            executor = stack.enter_context(client).get_executor(pure=False)
        runner = stack.enter_context(open_runner(options.workers, executor))
        return run_cases("paper", CASES, Run(options, runner), options)


if __name__ == "__main__":
    sys.exit(main())
