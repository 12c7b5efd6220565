"""The surface's average and its area above a threshold, for each zone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qgis.core import QgsFeatureRequest, QgsWkbTypes

from ..bridge.choices import open_saved_fit, prediction_settings, read_request
from ..bridge.groups import level_parameter, occasion_parameters, saved_fit_parameter, threshold_parameter
from ..bridge.job import Job, crs_text
from ..bridge.layers import features, polygon_wkb, required_source
from ..bridge.outputs import make_fields
from ..bridge.parameters import layer, layer_output, number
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

_COLUMNS = ("zone_area", "mapped", "average", "avg_lo", "avg_hi", "avg_ucl", "median", "median_lo", "median_hi")
_THRESHOLD_COLUMNS = ("area_above", "area_lo", "area_hi", "share", "share_lo", "share_hi", "p_avg_over")
_VOLUME_COLUMNS = ("volume", "volume_lo", "volume_hi")


class ZonalSummary(Algorithm):
    section = "decide"

    def displayName(self) -> str:
        return tr("Summary by zone")

    def definitions(self) -> list[Any]:
        block = tr("For a fit with depths: summarise the ground between two, and give the volume above the threshold.")
        return [
            saved_fit_parameter(),
            layer("ZONES", tr("Zones"), tr("Polygons such as counties or parcels, in any CRS."), POLYGON_LAYER),
            threshold_parameter(),
            *occasion_parameters(weights=True),
            number("FROM_DEPTH", tr("Block from depth"), block, advanced=True),
            number("TO_DEPTH", tr("Block to depth"), block, advanced=True),
            level_parameter(),
            layer_output("OUTPUT", tr("Zone summary"), tr("The zones, with their figures."), POLYGON_LAYER),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.decisions.zones import summarise_zones

        settings, source = prediction_settings(job), required_source(job, "ZONES")
        fit, request, between = open_saved_fit(job), read_request(job), _read_block(job)
        fit = fit.at(request if between is None else replace(request, depth=fit.occasion.depth), job.progress)
        zones = list(_read_zones(job, source))
        summaries = summarise_zones(fit, zones, settings, Stage(job.progress, 0.02, 0.98), between)
        unit = "square map units" if fit.frame.crs is None else "square metres"
        job.progress.info(f"Areas are in {unit}. Each zone is summarised alone, so any overlap counts in both zones.")
        names = _COLUMNS + (() if settings.threshold is None else _THRESHOLD_COLUMNS)
        title, height = fit.title, math.nan
        if between is not None:
            names += () if settings.threshold is None else _VOLUME_COLUMNS
            title = fit.samples.name + replace(fit.occasion, depth=None).describe()
            title, height = tr("{0} from depth {1:g} to {2:g}").format(title, *between), between[1] - between[0]
            job.progress.info(f"The figures are for {title}. A volume is in {unit} times the depths' unit.")
        fields = make_fields({**dict.fromkeys(names, float), "note": str}, source.fields())
        rows = (
            (zone.geometry(), [*zone.attributes(), *_figures(one, height)[: len(names)], "; ".join(one.notes) or None])
            for zone, one in zip(features(source), summaries)
        )
        job.outputs.write_features("OUTPUT", fields, source.wkbType(), source.sourceCrs(), rows)
        job.outputs.style("OUTPUT", tr("Average of {0} by zone").format(title), styling.graduated("average"))
        return {}


def _read_block(job: Job) -> tuple[float, float] | None:
    ends = [end for end in map(job.number, ("FROM_DEPTH", "TO_DEPTH")) if end is not None]
    if not ends:
        return None
    if len(set(ends)) < 2 or not all(map(math.isfinite, ends)) or job.is_set("DEPTH"):
        raise InputError("For a block, give two different depths as FROM_DEPTH and TO_DEPTH, and leave DEPTH unset.")
    return min(ends), max(ends)


def _figures(zone: ZoneSummary, height: float) -> list[float]:
    return [
        zone.area,
        zone.mapped,
        *zone.average,
        zone.average_ucl,
        *zone.median,
        *zone.area_above,
        *zone.share_above,
        zone.average_exceeds,
        *(height * area for area in zone.area_above),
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
