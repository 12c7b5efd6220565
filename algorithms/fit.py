"""Fit the model and keep it for later predictions and decisions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..bridge import groups
from ..bridge.choices import prediction_settings
from ..bridge.fitting import FitInputs, fit_file_outputs, fit_values, write_fit_files
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import point_geometry, required_source, rows_with_attributes
from ..bridge.outputs import make_fields
from ..bridge.parameters import layer_output
from ..bridge.sample_parameters import sample_parameters
from ..core.progress import Stage
from ..provider import styling
from ..provider.compatibility import POINT, POINT_LAYER
from ..provider.translation import tr
from .base import Algorithm

if TYPE_CHECKING:
    from ..core.modelling.posterior import fit as posterior


class FitModel(Algorithm):
    section = "model"

    def displayName(self) -> str:
        return tr("Fit model")

    def definitions(self) -> list[Any]:
        imputed = tr("Each censored sample, with the posterior median and interval of its true value.")
        return [
            *sample_parameters(),
            *groups.model_parameters(),
            *groups.inference_parameters(),
            groups.threshold_parameter(advanced=True),
            groups.level_parameter(),
            *fit_file_outputs(model_by_default=True),
            layer_output("IMPUTED", tr("Imputed non-detects"), imputed, POINT_LAYER, required=False),
            *groups.fit_value_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.support.workers.runner import open_runner

        settings = prediction_settings(job)
        inputs = FitInputs.read(job)
        with open_runner(job.integer("WORKERS"), progress=job.progress) as runner:
            fit = inputs.fit(runner, Stage(job.progress, 0.03, 0.92))
        if job.outputs.wanted("IMPUTED"):
            _write_imputed(job, fit, settings.level)
        write_fit_files(job, fit, settings, Stage(job.progress, 0.94, 0.99))
        return fit_values(fit)


def _write_imputed(job: Job, fit: posterior.Fit, level: float) -> None:
    from ..core.products.prediction.imputed import impute

    imputed = impute(fit, level, Stage(job.progress, 0.92, 0.94))
    samples = fit.samples.take(imputed.index)
    source = required_source(job, "INPUT")
    fields = make_fields({"row": int, "imputed": float, "imp_lo": float, "imp_hi": float}, source.fields())
    added = zip(samples.rows, imputed.median, imputed.lower, imputed.upper)
    rows = (
        (point_geometry(x, y), [*original, *new])
        for x, y, original, new in zip(samples.x, samples.y, rows_with_attributes(source, samples.rows), added)
    )
    job.outputs.write_features("IMPUTED", fields, POINT, qgis_crs(samples.crs), rows)
    if len(samples):
        job.outputs.style("IMPUTED", tr("{0}: imputed").format(samples.name), styling.graduated("imputed"))
    else:
        job.progress.info("No sample is censored, so IMPUTED is empty.")
