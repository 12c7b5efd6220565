"""The surface's average and its area above a threshold, for each zone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from qgis.core import QgsFeatureRequest, QgsWkbTypes

from ..bridge.choices import prediction_settings, read_saved_fit
from ..bridge.groups import level_parameter, occasion_parameters, saved_fit_parameter, threshold_parameter
from ..bridge.job import Job, crs_text
from ..bridge.layers import features, polygon_wkb, required_source
from ..bridge.outputs import make_fields
from ..bridge.parameters import layer, layer_output
from ..bridge.shapes import repaired
from ..core.errors import InputError
from ..core.progress import Stage, checkpoint
from ..provider import styling
from ..provider.compatibility import POLYGON_GEOMETRY, POLYGON_LAYER
from ..provider.translation import tr
from .base import Algorithm

if TYPE_CHECKING:
    from ..core.products.decisions.zones import ZoneSummary
    from ..core.reading.coordinates.boundary import Boundary

_COLUMNS = ("zone_area", "mapped", "average", "avg_lo", "avg_hi", "median", "median_lo", "median_hi")
_THRESHOLD_COLUMNS = ("area_above", "area_lo", "area_hi", "share", "share_lo", "share_hi", "p_avg_over")


class ZonalSummary(Algorithm):
    section = "decide"

    def displayName(self) -> str:
        return tr("Summary by zone")

    def definitions(self) -> list[Any]:
        return [
            saved_fit_parameter(),
            layer("ZONES", tr("Zones"), tr("Polygons such as counties or parcels, in any CRS."), POLYGON_LAYER),
            threshold_parameter(),
            *occasion_parameters(weights=True),
            level_parameter(),
            layer_output("OUTPUT", tr("Zone summary"), tr("The zones, with their figures."), POLYGON_LAYER),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.decisions.zones import summarise_zones

        settings, source = prediction_settings(job), required_source(job, "ZONES")
        fit = read_saved_fit(job)
        summaries = summarise_zones(fit, list(_read_zones(job, source)), settings, Stage(job.progress, 0.02, 0.98))
        unit = "square map units" if fit.frame.crs is None else "square metres"
        job.progress.info(f"Areas are in {unit}. Each zone is summarised alone, so any overlap counts in both zones.")
        names = _COLUMNS + (() if settings.threshold is None else _THRESHOLD_COLUMNS)
        fields = make_fields({**dict.fromkeys(names, float), "note": str}, source.fields())
        rows = (
            (zone.geometry(), [*zone.attributes(), *_figures(summary)[: len(names)], "; ".join(summary.notes) or None])
            for zone, summary in zip(features(source), summaries)
        )
        job.outputs.write_features("OUTPUT", fields, source.wkbType(), source.sourceCrs(), rows)
        job.outputs.style("OUTPUT", tr("Average of {0} by zone").format(fit.title), styling.graduated("average"))
        return {}


def _figures(zone: ZoneSummary) -> list[float]:
    return [
        zone.area,
        zone.mapped,
        *zone.average,
        *zone.median,
        *zone.area_above,
        *zone.share_above,
        zone.average_exceeds,
    ]


def _read_zones(job: Job, source: Any) -> Iterator[Boundary | None]:
    from ..core.reading.coordinates.boundary import Boundary

    crs, invalid = crs_text(source.sourceCrs()), []
    for row, feature in enumerate(features(source, QgsFeatureRequest().setNoAttributes()), start=1):
        checkpoint(job.progress)
        geometry = feature.geometry()
        if not geometry.isEmpty() and geometry.type() != POLYGON_GEOMETRY:
            raise InputError(f"ZONES holds a {QgsWkbTypes.displayString(geometry.wkbType())}. Give polygons.")
        if not geometry.isEmpty() and not geometry.isGeosValid():
            invalid.append(row)
            geometry = repaired(geometry)
        blob = polygon_wkb(geometry)
        yield None if blob is None else Boundary.from_wkb([blob], crs)
    if invalid:
        job.progress.warn(
            f"{len(invalid):,} of the zones (first: row {invalid[0]}) are invalid polygons, and are summarised as "
            "repaired. Run Fix geometries to see what that gives."
        )
