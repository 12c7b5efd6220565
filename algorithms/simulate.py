"""Example data with its true surface."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsPointXY

from ..bridge.groups import seed_parameter
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import point_geometry
from ..bridge.outputs import make_fields
from ..bridge.parameters import choice, layer_output, number, raster_output
from ..provider import styling
from ..provider.compatibility import POINT, POINT_LAYER, POLYGON, POLYGON_LAYER
from ..provider.translation import tr
from .base import Algorithm

_COUNTS = {"SITES": "sites", "LIMITS": "limits", "CELLS": "cells", "SEED": "seed"}
_NUMBERS = {
    "NONDETECT_SHARE": "censored_share",
    "RANGE": "practical_range",
    **{name.upper(): name for name in ("repeats", "median", "size", "local_range")},
    **{name.upper(): name for name in ("field_sd", "local_sd", "site_sd", "nugget_sd")},
}


class Simulate(Algorithm):
    section = "prepare"

    def displayName(self) -> str:
        return tr("Simulate example data")

    def definitions(self) -> list[Any]:
        design = tr("clustered: mostly in towns. random: anywhere. grid: evenly spaced, with about that many sites.")
        advanced = [
            ("REPEATS", tr("Samples for each site"), tr("The mean. Three sites in ten take the extra samples."), 1.5),
            ("MEDIAN", tr("Median of the surface"), tr("In the data's units."), 2.0),
            ("RANGE", tr("Practical range"), tr("In metres. The correlation at this distance is 0.14."), 6000.0),
            ("FIELD_SD", tr("SD of the field"), tr("Of the natural logarithm, as are the other SDs."), 1.2),
            ("LOCAL_RANGE", tr("Range of the local field"), tr("In metres."), 600.0),
            ("LOCAL_SD", tr("SD of the local field"), tr("Above 0, adds a second, short-range field."), 0.0),
            ("SITE_SD", tr("SD of the site effect"), tr("An offset shared by the samples of one site."), 0.3),
            ("NUGGET_SD", tr("SD of the nugget"), tr("The noise of each sample."), 0.2),
            ("SIZE", tr("Width of the area"), tr("In metres."), 20_000.0),
        ]
        counts = [
            ("LIMITS", tr("Number of detection limits"), tr("The highest is four times the lowest."), 3),
            ("CELLS", tr("Cells across the true surface"), tr("Sites lie at the centres of cells."), 400),
        ]
        return [
            number("SITES", tr("Number of sites"), tr("Some are sampled more than once."), 400, integer=True),
            choice("DESIGN", tr("Where the sites lie"), design, ("clustered", "random", "grid")),
            number("NONDETECT_SHARE", tr("Share of non-detects"), tr("From 0 to 0.99."), 0.4),
            *(number(*each, advanced=True) for each in advanced),
            *(number(*each, integer=True, advanced=True) for each in counts),
            seed_parameter(),
            layer_output("OUTPUT", tr("Example samples"), tr("With the columns value and censor."), POINT_LAYER),
            raster_output(
                "TRUTH", tr("True surface"), tr("Without site effect or noise."), required=False, by_default=True
            ),
            layer_output("BOUNDARY", tr("Example boundary"), tr("The area to map."), POLYGON_LAYER, required=False),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.maps.geotiff import write_array
        from ..core.products.simulation.example import ExampleSettings, simulate_example

        given: dict[str, Any] = {
            "design": job.text("DESIGN"),
            **{setting: job.integer(name) for name, setting in _COUNTS.items()},
            **{setting: job.number(name) for name, setting in _NUMBERS.items()},
        }
        example = simulate_example(ExampleSettings(**given), job.progress)
        samples, crs = example.samples, qgis_crs(example.samples.crs)
        job.progress.info(
            f"{len(samples):,} samples at {example.site.max() + 1:,} sites; {samples.n_censored:,} are non-detects."
        )
        columns = {"site": int, "value": float, "censor": str, "limit": float, "uncensored": float, "surface": float}
        flags = ("<" if censored else "=" for censored in samples.censored)
        cells = zip(example.site + 1, samples.upper, flags, example.limit, example.uncensored, example.surface)
        places = map(point_geometry, samples.x, samples.y)
        job.outputs.write_features("OUTPUT", make_fields(columns), POINT, crs, zip(places, cells))
        kinds = {"=": (tr("Detect"), "#d55e00"), "<": (tr("Non-detect"), "#ffffff")}
        job.outputs.style("OUTPUT", tr("Example samples"), styling.categories("censor", kinds))

        rings = [[QgsPointXY(x, y) for x, y in ring.tolist()] for ring in example.boundary.polygons[0]]
        island = [(QgsGeometry.fromPolygonXY(rings), ["Example island"])]
        job.outputs.write_features("BOUNDARY", make_fields({"name": str}), POLYGON, crs, island)
        job.outputs.style("BOUNDARY", tr("Example boundary"), styling.outline())

        path = job.outputs.path("TRUTH")
        if path is not None:
            write_array(path, example.grid, example.truth, "True surface")
            job.outputs.style("TRUTH", tr("True surface"), styling.raster_values())
        return {}
