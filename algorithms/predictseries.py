"""Maps for many dates or depths from a saved fit."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputMultipleLayers, QgsProcessingParameterFolderDestination

from ..bridge import groups
from ..bridge.choices import open_saved_fit, prediction_settings, read_request
from ..bridge.job import Job
from ..bridge.mapping import read_grid
from ..bridge.parameters import explained, text
from ..bridge.series import dates_parameter, show_series
from ..core.progress import Stage
from ..provider.translation import tr
from .base import Algorithm


class PredictSeries(Algorithm):
    section = "predict"

    def displayName(self) -> str:
        return tr("Predict a series of rasters")

    def definitions(self) -> list[Any]:
        maps = tr(
            "Any of prediction; uncertainty; exceedance; lower; upper; gaps. The first is loaded. If unset, the first "
            "two, and exceedance if there is a threshold."
        )
        folder = QgsProcessingParameterFolderDestination("OUTPUT", tr("Folder of rasters"))
        return [
            groups.saved_fit_parameter(),
            dates_parameter(),
            text("DEPTHS", tr("Depths"), tr("Such as 2; 5; 10, or 0 to 10 by 2, for a fit with depths.")),
            text("MAPS", tr("Maps to make"), maps),
            *groups.prediction_parameters(True),
            *groups.grid_parameters(),
            groups.workers_parameter(),
            explained(folder, tr("It gets files such as prediction_2024-06-30.tif, each with its style.")),
            QgsProcessingOutputMultipleLayers("RASTERS", tr("Rasters")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.maps.series import MAP_CELLS, plan_series, series_of, write_series
        from ..core.products.maps.steps import read_date_steps, read_depth_steps
        from ..core.support.workers.runner import open_runner

        dates, depths = read_date_steps(job.texts("DATES")), read_depth_steps(job.texts("DEPTHS"))
        settings, fit = prediction_settings(job), open_saved_fit(job)
        fits = series_of(fit, dates, depths, read_request(job), job.progress)
        grid = read_grid(job, fit.frame, fit.boundary, fit.samples.crs, job.progress, MAP_CELLS)
        folder = self.parameterAsFileOutput(job.parameters, "OUTPUT", job.context)
        slices = plan_series(fits, folder, job.texts("MAPS"), settings)
        with open_runner(job.integer("WORKERS"), progress=job.progress) as runner:
            write_series(slices, grid, settings, Stage(job.progress, 0.03, 0.97), runner)
        show_series(job, slices, settings)
        return {"OUTPUT": folder, "RASTERS": [str(path) for each in slices for path in each.paths.values()]}
