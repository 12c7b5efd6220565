"""Maps from a saved fit."""

from __future__ import annotations

from typing import Any

from ..bridge import groups
from ..bridge.choices import prediction_settings, read_saved_fit
from ..bridge.job import Job
from ..bridge.mapping import raster_destinations, raster_outputs, write_rasters
from ..core.errors import InputError
from ..core.progress import Stage
from ..provider.translation import tr
from .base import Algorithm


class PredictRaster(Algorithm):
    section = "predict"

    def displayName(self) -> str:
        return tr("Predict rasters")

    def definitions(self) -> list[Any]:
        return [
            groups.saved_fit_parameter(),
            *groups.prediction_parameters(),
            *groups.grid_parameters(),
            groups.workers_parameter(),
            *raster_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.support.workers.runner import open_runner

        settings = prediction_settings(job)
        paths = raster_destinations(job, settings)
        if not paths:
            raise InputError("No output was chosen. Give at least one, such as PREDICTION=prediction.tif.")
        fit = read_saved_fit(job)
        with open_runner(job.integer("WORKERS"), progress=job.progress) as runner:
            write_rasters(job, fit, paths, settings, runner, Stage(job.progress, 0.03, 0.99))
        return {}
