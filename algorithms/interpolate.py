"""From samples to maps in one step."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..bridge import groups
from ..bridge.choices import prediction_settings, read_request
from ..bridge.fitting import FitInputs, fit_file_outputs, fit_values, write_fit_files
from ..bridge.job import Job
from ..bridge.mapping import raster_destinations, raster_outputs, read_grid, write_rasters
from ..bridge.sample_parameters import sample_parameters
from ..core.errors import InputError
from ..core.progress import SILENT, Stage
from ..provider.translation import tr
from .base import Algorithm


class Interpolate(Algorithm):
    def displayName(self) -> str:
        return tr("Interpolate with non-detects")

    def definitions(self) -> list[Any]:
        return [
            *sample_parameters(),
            *groups.model_parameters(),
            *groups.inference_parameters(),
            *groups.prediction_parameters(advanced_date=True, analyte=False),
            *groups.grid_parameters(),
            *raster_outputs(hidden=("GAPS",)),
            *fit_file_outputs(model_by_default=False),
            *groups.fit_value_outputs(),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.support.workers.runner import open_runner

        settings = prediction_settings(job)
        paths = raster_destinations(job, settings)
        if not job.outputs.results:
            raise InputError("No output was chosen. Give at least one, such as PREDICTION=prediction.tif.")
        inputs, request = FitInputs.read(job), read_request(job, analyte=False)
        request.check(inputs.samples)
        if paths:
            _try_grid(job, inputs)
        with open_runner(job.integer("WORKERS"), progress=job.progress) as runner:
            fit = inputs.fit(runner, Stage(job.progress, 0.03, 0.85))
            write_rasters(job, fit.at(request, job.progress), paths, settings, runner, Stage(job.progress, 0.85, 0.95))
        write_fit_files(job, fit.at(replace(request, weights={})), settings, Stage(job.progress, 0.95, 0.99))
        return fit_values(fit)


def _try_grid(job: Job, inputs: FitInputs) -> None:
    """Refuse an impossible grid before minutes go into the fit.

    The grid that is used comes from the fit, as in `predictraster`: covariates can leave samples out, which moves the
    frame and the default margin a little.
    """
    from ..core.reading.coordinates.boundary import margin_around
    from ..core.reading.coordinates.frame import choose_frame
    from ..core.reading.samples.coverage import check_against_boundary

    samples, boundary = inputs.samples, inputs.boundary
    frame = choose_frame(samples.x, samples.y, samples.crs)
    if boundary is None:
        boundary = margin_around(frame.project(samples.x, samples.y, samples.crs), frame.crs)
    else:
        check_against_boundary(samples, boundary, frame)  # Its diagnosis says more than a strange grid would.
    read_grid(job, frame, boundary, samples.crs, SILENT)
