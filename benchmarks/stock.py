"""Whole jobs on a stock QGIS, which has SciPy alone: against the released commit, CHOLMOD and gstat."""

from __future__ import annotations

import math
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Callable

import numpy as np

from ..core.arrays import Floats
from ..core.modelling.model.transforms import Transform
from ..core.products.validation.folds import assign_folds
from ..core.reading.coordinates.frame import choose_frame
from . import released, workloads
from .cache import cached
from .harness import ROOT, Result, Row, hardware
from .jobs import Job, converged, run_algorithm, timing, typical
from .rivals import gstat
from .samplers import count_factorisations
from .speed_run import Run, cells_of
from .workloads import Workload

# Below this many rows, how soon the chains converge is largely luck, so a job is timed with several seeds.
_FEW_ROWS = 1000
# gstat's time is scaled up from a sample of the cells, of at least this many.
_FEWEST_CELLS = 10_000


@dataclass(frozen=True)
class Contest:
    """The present code should be `factor` times quicker than the released commit."""

    title: str
    factor: float
    workload: Callable[[Run], Workload]
    algorithm: str = "interpolate"


CONTESTS = {
    "wells": Contest("11 wells without dates", 2, workloads.eleven_wells),
    "meuse": Contest("Meuse's 155 samples", 2, workloads.meuse),
    "simulated": Contest("`simulate`'s 600 samples", 2.5, workloads.simulated),
    "selenium": Contest("Selenium", 4, partial(workloads.soil, "Se")),
    "silver": Contest("Silver", 3, partial(workloads.soil, "Ag")),
    "california": Contest("California", 2, workloads.california),
    "approximate": Contest("California with `approximate`", 1.5, partial(workloads.california, METHOD="approximate")),
    "crossvalidate": Contest("`crossvalidate` on 600 samples", 3, workloads.simulated, "crossvalidate"),
}


def side_by_side(contest: Contest, run: Run) -> Result:
    """The sides take turns for each seed, as the machine's speed drifts."""
    workload, options = contest.workload(run), run.options
    sides = ["released", "scipy"] + [side for side in ("cholmod", "no-blas") if side not in options.skip]
    rounds = [
        [timed_job(run, contest.algorithm, workload, side, seed) for side in sides] for seed in seeds_for(run, workload)
    ]
    jobs = dict(zip(sides, zip(*rounds)))
    old, new = typical(jobs["released"]), typical(jobs["scipy"])
    quicker, memory = old.seconds / new.seconds, new.gigabytes / old.gigabytes
    earlier = ", which may be from an earlier run" if options.reuse else ""
    rows = [
        Row(
            f"{contest.title} on SciPy alone, against {released.NAME}",
            f"{quicker:.2f} times ({timing(jobs['scipy'])} against {timing(jobs['released'])}{earlier})",
            f"at least {contest.factor:g} times quicker",
            quicker >= contest.factor and converged(jobs["scipy"]),
        ),
        Row(
            "The same: peak memory",
            f"{memory:.2f} times ({new.gigabytes:.2f} GB against {old.gigabytes:.2f} GB)",
            "at most 1.25 times",
            memory <= 1.25,
        ),
    ]
    figures: dict[str, object] = {side: list(map(asdict, each)) for side, each in jobs.items()}
    if "cholmod" in jobs:
        ratio = new.seconds / typical(jobs["cholmod"]).seconds
        measured = f"{ratio:.2f} times (against {timing(jobs['cholmod'])})"
        rows.append(Row("The same: against CHOLMOD and Triangle", measured, "at most 1.3 times as long", ratio <= 1.3))
    if "no-blas" in jobs:
        ratio = typical(jobs["no-blas"]).seconds / new.seconds
        rows.append(Row("The same: with a NumPy that has no BLAS", f"{ratio:.2f} times ({timing(jobs['no-blas'])})"))
    if "gstat" not in options.skip:
        theirs = figures["gstat"] = _gstat_job(run, workload, new.results.get("PREDICTION"))
        measured = "{seconds:.1f} s, of which {variogram:.1f} s choose the variogram; {places:,} places"
        rows.append(Row("The same: gstat's whole job", measured.format(**theirs)))
    return Result(rows, figures)


def factorisations(run: Run) -> Result:
    rows, figures = [], {}
    for name in run.options.counted:
        count, fit = count_factorisations(CONTESTS[name].workload(run).samples)
        _, ess = figures[name] = count, fit.diagnostics.min_ess
        measure = f"{CONTESTS[name].title}: factorisations for each effective draw, where one is the limit"
        rows.append(Row(measure, f"{count / ess:.1f} ({count:,} for a smallest ESS of {ess:.0f})"))
    return Result(rows, figures)


def seeds_for(run: Run, workload: Workload) -> range:
    return range(1, 1 + (run.options.seeds if len(workload.samples) < _FEW_ROWS else 1))


def timed_job(run: Run, algorithm: str, workload: Workload, side: str, seed: int) -> Job:
    """Measured once in a run, or for the released commit with `--reuse`, once on this machine."""
    given = {**workload.parameters, "SEED": seed, "WORKERS": run.options.workers}
    key = f"{algorithm} {side} {given}"
    if key in run.jobs:
        return run.jobs[key]
    folder = run.folder / f"job{len(run.jobs)}"
    folder.mkdir(exist_ok=True)
    wanted = ("PREDICTION", "UNCERTAINTY") if algorithm == "interpolate" else ()
    parameters = {**given, **{name: folder / f"{name}.tif" for name in wanted}}
    environment = {"NONDETECT_ENGINES": "" if side == "cholmod" else "scipy"}
    if side == "no-blas":
        builder = ROOT / "scripts" / "numpy-without-blas"
        environment["PYTHONPATH"] = subprocess.check_output([builder], text=True).strip()

    def run_released() -> dict[str, object]:
        root = released.launchable_checkout()
        run.warm_up(root)
        job = run_algorithm(algorithm, parameters, environment, root)
        return {"seconds": job.seconds, "gigabytes": job.gigabytes, "converged": converged([job])}

    if side == "released":
        files = [value for value in given.values() if isinstance(value, Path)]
        inputs = {name: value for name, value in given.items() if not isinstance(value, Path)}
        inputs.update(algorithm=algorithm, hardware=hardware())
        saved = cached(f"{released.COMMIT}-job", files, inputs, run_released, run.options.reuse)
        run.jobs[key] = Job(saved["seconds"], saved["gigabytes"], {"CONVERGED": saved["converged"]})
    else:
        run.warm_up()
        run.jobs[key] = run_algorithm(algorithm, parameters, environment)
    return run.jobs[key]


def _gstat_job(run: Run, workload: Workload, raster: str | None) -> dict[str, float]:
    """The variogram and the kriging, at the cells of our raster or else in five folds. It gets our workers too."""
    samples, workers = workload.samples, run.options.workers
    frame = choose_frame(samples.x, samples.y, samples.crs)
    points = frame.project(samples.x, samples.y, samples.crs)
    targets = points if raster is None else cells_of(raster, frame)

    def fit(folder: Path, keep: Floats) -> float:
        folder.mkdir(exist_ok=True)
        start = time.perf_counter()
        gstat.fit_variogram(gstat.Task(samples.take(keep), points[keep], targets, Transform("log")), folder)
        return time.perf_counter() - start

    def fold(index: int, held: Floats) -> float:
        seconds = fit(run.folder / f"fold{index}", ~held)
        gstat.krige_at(points[held], run.folder / f"fold{index}", "held")
        return seconds

    def compute() -> dict[str, float]:
        start = time.perf_counter()
        if raster is None:
            with ThreadPoolExecutor(workers) as pool:
                fitting = sum(pool.map(fold, range(5), assign_folds(points, 5, 1) == np.arange(5)[:, None]))
            seconds = time.perf_counter() - start
            return {"seconds": seconds, "variogram": min(fitting / workers, seconds), "places": len(targets)}
        fitting = fit(run.folder, np.arange(len(samples)))
        every = min(run.options.gstat_every, math.ceil(len(targets) / _FEWEST_CELLS))
        kriging = gstat.time_kriging(targets, run.folder, every, workers)[0]
        return {"seconds": fitting + kriging, "variogram": fitting, "places": len(targets)}

    inputs = {"points": points, "values": samples.upper, "targets": targets, "workers": workers, "hardware": hardware()}
    return cached("gstat-job", gstat.CODE, inputs, compute, run.options.reuse)


CASES = {
    **{f"stock-{name}": partial(side_by_side, contest) for name, contest in CONTESTS.items()},
    "factorisations": factorisations,
}
