"""What dates, depth, further analytes and dense data cost, as whole jobs on SciPy alone against plainer ones."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Callable

from . import workloads
from .harness import Result, Row
from .jobs import Job, converged, list_algorithms, timing, typical
from .speed_run import Run
from .stock import seeds_for, timed_job
from .workloads import Workload

ANALYTES = ("PFOS", "PFOA", "PFHxS", "PFBS")


def site_through_time(run: Run) -> Result:
    workload, starts, jobs = workloads.thirty_wells(run), [], []
    for seed in seeds_for(run, workload):
        jobs.append(timed_job(run, "interpolate", workload, "scipy", seed))
        starts.append(list_algorithms())
    start = statistics.median(starts)
    ratio = typical(jobs).seconds / start
    row = Row(
        "30 wells and 600 dated results on SciPy alone, against listing the algorithms",
        f"{ratio:.1f} times ({timing(jobs)} against {start:.1f} s)",
        "at most 10 times",
        ratio <= 10 and converged(jobs),
    )
    return Result([row], {"jobs": list(map(asdict, jobs)), "list_seconds": starts})


def with_column(title: str, read: Callable[..., Workload], column: dict[str, str], run: Run) -> Result:
    method = {} if run.options.method == "mcmc" else {"METHOD": run.options.method}
    title = f"{title}, `{run.options.method}`"
    return _compare(title, _job(run, read(run, **method, **column)), [_job(run, read(run, **method))], 3)


def four_analytes(run: Run) -> Result:
    joint = _job(run, workloads.pfas(ANALYTES[0], run, METHOD="approximate", CO_VALUE_FIELDS=";".join(ANALYTES[1:])))
    apart = [_job(run, workloads.pfas(name, run, METHOD="approximate")) for name in ANALYTES]
    result = _compare("Four analytes in California against four fits, `approximate`", joint, apart, 3)
    memory = Row("The same: peak memory", f"{joint.gigabytes:.2f} GB", "under 4 GB", joint.gigabytes < 4)
    return Result([*result.rows, memory], result.figures)


def modis(run: Run) -> Result:
    dense, plain = (_job(run, read(run, METHOD="approximate")) for read in (workloads.modis, workloads.california))
    return _compare("MODIS against California, `approximate`", dense, [plain], 10)


def _job(run: Run, workload: Workload) -> Job:
    return timed_job(run, "interpolate", workload, "scipy", 1)


def _compare(title: str, job: Job, plain: Sequence[Job], factor: float) -> Result:
    seconds = sum(each.seconds for each in plain)
    against = f"{seconds:.1f} s{'' if converged(plain) else ', not converged'}"
    measured = f"{job.seconds / seconds:.2f} times ({timing([job])} against {against})"
    row = Row(title, measured, f"at most {factor} times", job.seconds <= factor * seconds and converged([job]))
    return Result([row], {"job": asdict(job), "plain": list(map(asdict, plain))})


_DEPTH = {"DEPTH_FIELD": "depth"}
CASES = {
    "site-dated": site_through_time,
    "california-dated": partial(
        with_column, "California with dates against without", workloads.california, {"DATE_FIELD": "date"}
    ),
    "cook-farm-depth": partial(with_column, "Cook farm with depth against without", workloads.cook_farm, _DEPTH),
    "arsenic-depth": partial(with_column, "USGS arsenic with depth against without", workloads.arsenic, _DEPTH),
    "four-analytes": four_analytes,
    "modis": modis,
}
