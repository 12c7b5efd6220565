"""The part that `fit` and `interpolate` share: from the layers to a fit, and from the fit to its files."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..core.progress import Progress
from ..core.settings import FitSettings, PredictionSettings
from ..provider.translation import tr
from .choices import fit_settings, read_barriers, read_covariates, sample_counts
from .groups import report_output
from .job import Job
from .layers import read_boundary, read_layer_samples
from .parameters import file_output

if TYPE_CHECKING:
    from ..core.modelling.posterior.fit import Fit
    from ..core.reading.coordinates.barriers import Barriers
    from ..core.reading.coordinates.boundary import Boundary
    from ..core.reading.covariates.covariate import Covariate
    from ..core.reading.samples.samples import Samples
    from ..core.support.workers.runner import Runner


@dataclass(frozen=True)
class FitInputs:
    """All that a fit is made from."""

    settings: FitSettings
    samples: Samples
    boundary: Boundary | None
    covariates: tuple[Covariate, ...]
    barriers: Barriers | None

    @classmethod
    def read(cls, job: Job) -> FitInputs:
        settings = fit_settings(job)
        samples, boundary = read_layer_samples(job), read_boundary(job)
        return cls(settings, samples, boundary, read_covariates(job, samples, boundary), read_barriers(job))

    def fit(self, runner: Runner, progress: Progress) -> Fit:
        from ..core.modelling.fitting import fit_samples

        return fit_samples(
            self.samples,
            self.settings,
            boundary=self.boundary,
            covariates=self.covariates,
            barriers=self.barriers,
            runner=runner,
            progress=progress,
        )


def fit_file_outputs(model_by_default: bool) -> list[Any]:
    """REPORT, MODEL and DRAWS."""
    model = tr("The whole fit, for the algorithms that predict and decide.")
    draws = tr("A row for each draw of the hyperparameters and coefficients.")
    return [
        report_output(),
        file_output(
            "MODEL", tr("Saved fit"), model, tr("Nondetect fits (*.ndfit)"), required=False, by_default=model_by_default
        ),
        file_output("DRAWS", tr("Posterior draws"), draws, tr("CSV files (*.csv)"), required=False),
    ]


def write_fit_files(job: Job, fit: Fit, settings: PredictionSettings, progress: Progress) -> None:
    from ..core.modelling.posterior.draws_csv import write_draws
    from ..core.modelling.posterior.ndfit import save_fit

    if path := job.outputs.path("MODEL"):
        save_fit(fit, path)
    if path := job.outputs.path("DRAWS"):
        write_draws(fit, path)
    if path := job.outputs.path("REPORT"):
        from ..core.products.reports.fit import write_fit_report

        write_fit_report(fit, path, settings, job.command(), progress)


def fit_values(fit: Fit) -> dict[str, Any]:
    """The plain outputs. A fit without chains has no ESS or R-hat: they are None, since JSON has no NaN."""
    mixing = {"MIN_ESS": fit.diagnostics.min_ess, "MAX_RHAT": fit.diagnostics.max_rhat}
    return {
        **sample_counts(fit.samples),
        "MESH_NODES": fit.nodes,
        **{name: float(value) if math.isfinite(value) else None for name, value in mixing.items()},
        "CONVERGED": bool(fit.diagnostics.converged),
    }
