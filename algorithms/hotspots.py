"""Regions that are jointly above or below a threshold."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsProcessingOutputNumber, QgsProcessingParameterExtent, QgsRectangle

from ..bridge.choices import prediction_settings, read_saved_fit
from ..bridge.groups import occasion_parameters, saved_fit_parameter, threshold_parameter
from ..bridge.job import Job, qgis_crs
from ..bridge.mapping import read_grid
from ..bridge.outputs import make_fields
from ..bridge.parameters import explained, layer_output, number
from ..bridge.shapes import boundary_geometry, polygons_of, union
from ..core.arrays import Floats
from ..core.progress import Stage, checkpoint
from ..provider import styling
from ..provider.compatibility import MULTIPOLYGON, POLYGON_LAYER
from ..provider.translation import tr
from .base import Algorithm


class Hotspots(Algorithm):
    section = "decide"

    def displayName(self) -> str:
        return tr("Hotspots")

    def definitions(self) -> list[Any]:
        level = tr("The probability that the whole of a region is on its side of the threshold.")
        size = tr("In the units of the samples' CRS if it is projected, and otherwise metres. Chosen if unset.")
        extent = QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True)
        return [
            saved_fit_parameter(),
            threshold_parameter(required=True),
            *occasion_parameters(),
            number("LEVEL", tr("Probability"), level, 0.9),
            number("PIXEL_SIZE", tr("Cell size"), size, advanced=True),
            explained(extent, tr("If unset, that of the area to map."), advanced=True),
            layer_output("OUTPUT", tr("Hotspots"), tr("The regions above, below and undecided."), POLYGON_LAYER),
            QgsProcessingOutputNumber("AREA_ABOVE", tr("Area above")),
            QgsProcessingOutputNumber("AREA_BELOW", tr("Area below")),
            QgsProcessingOutputNumber("AREA_UNDECIDED", tr("Area undecided")),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.decisions.hotspots import find_excursions
        from ..core.products.decisions.lattice import polygon_area
        from ..core.reading.coordinates.boundary import Boundary

        settings, fit = prediction_settings(job), read_saved_fit(job)
        grid = read_grid(job, fit.frame, fit.boundary, fit.samples.crs, job.progress)
        found = find_excursions(fit, grid, settings, Stage(job.progress, 0.02, 0.9), not job.is_set("PIXEL_SIZE"))

        south, east = grid.north - grid.height * grid.pixel_size, grid.west + grid.width * grid.pixel_size
        window = QgsGeometry.fromRect(QgsRectangle(grid.west, south, east, grid.north))
        area = polygons_of(boundary_geometry(fit.boundary.to_crs(grid.crs)).intersection(window))
        cells = {"above": _joined(found.above), "below": _joined(found.below)}
        regions = {
            name: part if part.isEmpty() else polygons_of(part.intersection(area)) for name, part in cells.items()
        }
        # Unclipped, so that the coast is cut only once and leaves no slivers.
        decided = union(cells.values())
        regions["undecided"] = area if decided.isEmpty() else polygons_of(area.difference(decided))
        rows, areas = [], dict.fromkeys(regions, 0.0)
        for name, region in regions.items():
            checkpoint(job.progress)
            if not region.isEmpty():
                # Measured in the working frame, which is true to area where the layer's CRS may not be.
                areas[name] = polygon_area(Boundary.from_wkb([region.asWkb()], grid.crs).to_crs(fit.frame.crs))
                rows.append((region, [name, areas[name], settings.threshold, settings.level]))
        shares = ", ".join(f"{100 * value / sum(areas.values()):.3g}% {name}" for name, value in areas.items())
        job.progress.info(f"Of the area, at a probability of {settings.level:g}: {shares}.")
        fields = make_fields({"region": str, "area": float, "threshold": float, "level": float})
        job.outputs.write_features("OUTPUT", fields, MULTIPOLYGON, qgis_crs(grid.crs), rows)
        classes = {
            "above": (tr("Above {0:g} throughout").format(settings.threshold), "#d55e00"),
            "below": (tr("Below {0:g} throughout").format(settings.threshold), "#56b4e9"),
            "undecided": (tr("Undecided"), "#e6e6e6"),
        }
        title = tr("Hotspots of {0}, probability {1:g}").format(fit.title, settings.level)
        job.outputs.style("OUTPUT", title, styling.categories("region", classes))
        return {f"AREA_{name.upper()}": value for name, value in areas.items()}


def _joined(rectangles: Floats) -> QgsGeometry:
    return union(QgsGeometry.fromRect(QgsRectangle(*box)) for box in rectangles.tolist())
