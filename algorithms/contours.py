"""Isoconcentration lines from a saved fit."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsLineString, QgsProcessing, QgsWkbTypes

from ..bridge import groups
from ..bridge.choices import prediction_settings, read_saved_fit
from ..bridge.job import Job, qgis_crs
from ..bridge.mapping import read_grid
from ..bridge.outputs import make_fields
from ..bridge.parameters import layer_output, number, text
from ..core.errors import InputError
from ..core.progress import Stage
from ..provider import styling
from ..provider.compatibility import plain
from ..provider.translation import tr
from .base import Algorithm

_NOT_FOR_LINES = ("THRESHOLD", "SCALE", "LEVEL", "PIXEL_SIZE")


class Contours(Algorithm):
    section = "predict"

    def displayName(self) -> str:
        return tr("Contours")

    def definitions(self) -> list[Any]:
        levels = tr("In the data's units, such as 5; 50; 500. If unset, the detection limit and round numbers.")
        tolerance = tr(
            "A stretch is certain where the samples place it to within this distance. In metres, or in the unit of "
            "local coordinates. If unset, the average spacing of the sites."
        )
        shared = [*groups.prediction_parameters(), *groups.grid_parameters()]
        lines = QgsProcessing.SourceType.TypeVectorLine
        return [
            groups.saved_fit_parameter(),
            text("LEVELS", tr("Levels"), levels),
            number("TOLERANCE", tr("Tolerance of a certain line"), tolerance, advanced=True),
            *(parameter for parameter in shared if parameter.name() not in _NOT_FOR_LINES),
            layer_output("OUTPUT", tr("Contours"), tr("Lines, each stretch certain or inferred."), lines),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.maps.contours import trace_contours

        levels, fit = _read_levels(job), read_saved_fit(job)
        grid = read_grid(job, fit.frame, fit.boundary, fit.samples.crs, job.progress)
        tolerance, target = job.number("TOLERANCE"), prediction_settings(job).target
        stretches = trace_contours(fit, grid, levels, tolerance, target, Stage(job.progress, 0.03, 0.95))
        units = fit.samples.units
        rows = (
            (
                QgsGeometry(QgsLineString(*stretch.points.T.tolist())),
                [stretch.level, "certain" if stretch.certain else "inferred", units],
            )
            for stretch in stretches
        )
        fields = make_fields({"level": float, "certainty": str, "units": str})
        job.outputs.write_features("OUTPUT", fields, QgsWkbTypes.Type.LineString, qgis_crs(grid.crs), rows)
        title = tr("{0}: contours").format(fit.title) + (f" ({units})" if units else "")
        job.outputs.style("OUTPUT", title, styling.contours())
        return {}


def _read_levels(job: Job) -> list[float]:
    given = plain(job.parameters.get("LEVELS"))
    items = given if isinstance(given, (list, tuple)) else [job.text("LEVELS") or ""]
    words = [word.strip() for item in items for word in str(item).split(";") if word.strip()]
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(
            f'LEVELS is "{"; ".join(words)}". Give numbers in the data\'s units with ; between them and a point for '
            "decimals, such as 0.5; 5; 1000."
        ) from None
