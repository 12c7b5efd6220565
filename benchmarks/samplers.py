"""Timed runs of the samplers on the paper's model and a fixed mesh, and of Cancel."""

from __future__ import annotations

import itertools
import time
from dataclasses import dataclass
from typing import Any
from unittest import mock

import psutil

from ..core.arrays import Floats
from ..core.errors import Cancelled
from ..core.modelling.fitting import fit_samples
from ..core.modelling.inference.diagnostics import bulk_ess
from ..core.modelling.mesh.mesh import Mesh
from ..core.modelling.posterior.fit import Fit
from ..core.progress import Progress, Silent
from ..core.reading.samples.samples import Samples
from ..core.settings import FitSettings
from ..core.support.linalg.cholesky import Cholesky
from ..core.support.workers.runner import open_runner

HYPERPARAMETERS = ("range", "field_sd", "nugget_sd", "phi", "tau", "gamma")


@dataclass(frozen=True, eq=False)
class Timed:
    """A fit and its wall-clock seconds: warm-up and starting values included, starting the workers not."""

    fit: Fit
    seconds: float

    @property
    def traces(self) -> dict[str, Floats]:
        return {name: self.fit.traces[name] for name in HYPERPARAMETERS}

    @property
    def ess(self) -> float:
        return min(bulk_ess(chains) for chains in self.traces.values())

    @property
    def rate(self) -> float:
        return self.ess / self.seconds

    def figures(self) -> dict[str, Any]:
        each = {name: bulk_ess(chains) for name, chains in self.traces.items()}
        return {"seconds": self.seconds, "ess": each, "timings": self.fit.timings, "engines": self.fit.engines}

    def __str__(self) -> str:
        chains, draws = self.fit.traces["range"].shape
        return f"ESS {self.ess:.0f} from {chains} × {draws:,} draws in {self.seconds:.1f} s"


@dataclass(frozen=True, eq=False)
class Problem:
    """The paper's model on these samples and this mesh."""

    samples: Samples
    mesh: Mesh
    transform: str

    def sample(self, workers: int, **inference: Any) -> Timed:
        settings = FitSettings(self.transform, structure="single", site_effect="off", priors="paper", **inference)
        with open_runner(workers) as runner:
            runner.map(_wake, list(range(workers)))
            start = time.perf_counter()
            fit = fit_samples(self.samples, settings, runner=runner, mesh=self.mesh)
            return Timed(fit, time.perf_counter() - start)


def count_factorisations(samples: Samples) -> tuple[int, Fit]:
    """All those of a fit with defaults, from the first choice of a model to the last draw."""
    calls, factorise = itertools.count(), Cholesky.factorise

    def counted(*arguments: Any) -> Any:
        next(calls)
        return factorise(*arguments)

    with mock.patch.object(Cholesky, "factorise", counted):
        fit = fit_samples(samples)
    if not (count := next(calls)):
        raise RuntimeError("This fit does not factorise through `Cholesky`, so nothing was counted.")
    return count, fit


def time_cancel(samples: Samples, workers: int, after: float) -> tuple[float, int] | None:
    """Seconds from Cancel until the workers are shut down, and the processes left. None if the fit ended first."""
    before = set(psutil.Process().children(recursive=True))
    progress = _CancelAt(time.perf_counter() + after)
    try:
        with open_runner(workers) as runner:
            fit_samples(samples, runner=runner, progress=progress)
    except Cancelled:
        return time.perf_counter() - progress.moment, len(set(psutil.Process().children(recursive=True)) - before)
    # A fit that runs past the moment and never looks has still kept the user waiting.
    late = time.perf_counter() - progress.moment
    return (late, len(set(psutil.Process().children(recursive=True)) - before)) if late > 0 else None


@dataclass
class _CancelAt(Silent):
    moment: float

    def cancelled(self) -> bool:
        return time.perf_counter() >= self.moment


def _wake(item: int, progress: Progress) -> None:
    """Makes a worker import this module, and with it the fitting code, before the clock starts."""
