"""Example data with its true surface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry, QgsPointXY

from ..bridge.groups import seed_parameter
from ..bridge.job import Job, qgis_crs
from ..bridge.layers import point_geometry
from ..bridge.outputs import make_fields
from ..bridge.parameters import boolean, choice, dispensable, file_output, layer_output, number, raster_output
from ..core.errors import InputError
from ..provider import styling
from ..provider.compatibility import POINT, POINT_LAYER, POLYGON, POLYGON_LAYER
from ..provider.translation import tr
from .base import Algorithm

if TYPE_CHECKING:
    from ..core.products.simulation.example import Example

_SHARED = {"CELLS": "cells", "SEED": "seed"}
_COUNTS = {"SITES": "sites", "LIMITS": "limits"}
_NUMBERS = {
    "NONDETECT_SHARE": "censored_share",
    "RANGE": "practical_range",
    **{name.upper(): name for name in ("repeats", "median", "size", "local_range")},
    **{name.upper(): name for name in ("field_sd", "local_sd", "site_sd", "nugget_sd")},
    **{name.upper(): name for name in ("max_depth", "depth", "correlation")},
}
_PLUME_COUNTS = {"WELLS": "wells", "QUARTERS": "quarters"}
_PLUME_NUMBERS = {"NOISE": "noise", "LIMIT": "limit", "LIMIT_FALL": "limit_fall"}
_TABLES = ("RESULTS_TABLE", "WELLS_TABLE")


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
        optional = [
            ("MAX_DEPTH", tr("Greatest depth"), tr("If set, samples have depths, and the pattern changes with them.")),
            ("DEPTH", tr("Depth of the true surface"), tr("If unset, half of the greatest depth.")),
            ("CORRELATION", tr("Correlation of a second analyte"), tr("From −1 to 1. If set, adds the column value2.")),
        ]
        counts = [
            ("LIMITS", tr("Number of detection limits"), tr("The highest is four times the lowest."), 3),
            ("CELLS", tr("Cells across the true surface"), tr("Sites lie at the centres of cells."), 400),
        ]
        scenario = tr("survey: an island, sampled once. plume: wells round a moving plume, sampled every quarter.")
        plume_counts = [
            ("WELLS", tr("Plume: number of wells"), tr("The first is at the source."), 24),
            ("QUARTERS", tr("Plume: number of quarters"), tr("From early 2015. A few visits are missed."), 20),
        ]
        plume = [
            ("NOISE", tr("Plume: noise"), tr("The SD of a result's natural logarithm."), 0.15),
            (
                "LIMIT",
                tr("Plume: last detection limit"),
                tr("In µg/L. The plume peaks at about 1,000 times the default."),
                1.0,
            ),
            ("LIMIT_FALL", tr("Plume: fall of the limit"), tr("The first limit divided by the last."), 5.0),
        ]
        steady = tr("The plume stays as it was on the first date, so that no well has a trend.")
        tables = [
            (tr("Plume: laboratory's results"), tr("A raw table of wells, dates and results, without coordinates.")),
            (tr("Plume: wells"), tr("The wells' coordinates, in EPSG:32631, to join to the laboratory's results.")),
        ]
        return [
            dispensable(choice("SCENARIO", tr("What to simulate"), scenario, ("survey", "plume"))),
            number("SITES", tr("Number of sites"), tr("Some are sampled more than once."), 400, integer=True),
            choice("DESIGN", tr("Where the sites lie"), design, ("clustered", "random", "grid")),
            number("NONDETECT_SHARE", tr("Share of non-detects"), tr("From 0 to 0.99."), 0.4),
            *(number(*each, advanced=True) for each in advanced),
            *(number(*each, integer=True, advanced=True) for each in counts),
            *(number(*each, advanced=True) for each in optional),
            *(number(*each, integer=True, advanced=True) for each in plume_counts),
            *(number(*each, advanced=True) for each in plume),
            boolean("STEADY", tr("Plume: no change through time"), steady, advanced=True),
            seed_parameter(),
            layer_output("OUTPUT", tr("Example samples"), tr("With the columns value and censor."), POINT_LAYER),
            raster_output(
                "TRUTH", tr("True surface"), tr("Without site effect or noise."), required=False, by_default=True
            ),
            layer_output("BOUNDARY", tr("Example boundary"), tr("The area to map."), POLYGON_LAYER, required=False),
            *(file_output(name, *words, "CSV (*.csv)", required=False) for name, words in zip(_TABLES, tables)),
        ]

    def execute(self, job: Job) -> dict[str, Any]:
        from ..core.products.maps.geotiff import write_array
        from ..core.products.simulation.monitoring import iso_dates

        (example, *second), depth = ([_plume(job)], None) if job.text("SCENARIO") == "plume" else _survey(job)
        samples, crs = example.samples, qgis_crs(example.samples.crs)
        job.progress.info(
            f"{len(samples):,} samples at {example.site.max() + 1:,} sites; {samples.n_censored:,} are non-detects."
        )
        columns = {"site": int, "value": float, "censor": str, "limit": float, "uncensored": float, "surface": float}
        flags = ("<" if censored else "=" for censored in samples.censored)
        values: list[Any] = [example.site + 1, samples.upper, flags, example.limit, example.uncensored, example.surface]
        when = ""
        for other in second:
            # As text, since a second column of flags would be taken for a further qualifier of the first analyte.
            results = zip(other.samples.censored, other.samples.upper)
            columns.update(value2=str, surface2=float)
            values += [(f"{'<' * int(hidden)}{value:.6g}" for hidden, value in results), other.surface]
        if depth is not None:
            columns.update(depth=float)
            values.append(samples.places.depth)
        if samples.places.date is not None:
            dates = iso_dates(samples.places.date)
            columns.update(well=str, date=str)
            values += [samples.places.site, dates]
            when = f", {max(dates)}"
        places = map(point_geometry, samples.x, samples.y)
        job.outputs.write_features("OUTPUT", make_fields(columns), POINT, crs, zip(places, zip(*values)))
        kinds = {"=": (tr("Detect"), "#d55e00"), "<": (tr("Non-detect"), "#ffffff")}
        job.outputs.style("OUTPUT", tr("Example samples"), styling.categories("censor", kinds))

        rings = [[QgsPointXY(x, y) for x, y in ring.tolist()] for ring in example.boundary.polygons[0]]
        area = [(QgsGeometry.fromPolygonXY(rings), ["Example site" if when else "Example island"])]
        job.outputs.write_features("BOUNDARY", make_fields({"name": str}), POLYGON, crs, area)
        job.outputs.style("BOUNDARY", tr("Example boundary"), styling.outline())

        path = job.outputs.path("TRUTH")
        if path is not None:
            when += "" if depth is None else f", at depth {depth:g}"
            write_array(path, example.grid, example.truth, f"True surface{when}")
            job.outputs.style("TRUTH", tr("True surface") + when, styling.raster_values())
        return {}


def _survey(job: Job) -> tuple[list[Example], float | None]:
    """Each analyte, and the depth of the true surface."""
    from ..core.products.simulation.example import ExampleSettings, simulate_analytes

    for name in filter(job.outputs.wanted, _TABLES):
        raise InputError(f"{name} is written only for a monitored site. Choose SCENARIO=plume, or leave {name} unset.")
    _warn_of_unused(job, [*_PLUME_COUNTS, *_PLUME_NUMBERS, "STEADY"], "plume")
    settings = ExampleSettings(design=job.text("DESIGN") or "", **_settings(job, _COUNTS, _NUMBERS))
    return simulate_analytes(settings, job.progress), settings.slice


def _plume(job: Job) -> Example:
    from ..core.products.simulation.monitoring import MonitoringSettings, simulate_monitoring

    _warn_of_unused(job, [*_COUNTS, *_NUMBERS, "DESIGN"], "survey")
    given = _settings(job, _PLUME_COUNTS, _PLUME_NUMBERS)
    site = simulate_monitoring(MonitoringSettings(steady=job.boolean("STEADY"), **given))
    for name, write in zip(_TABLES, (site.write_results, site.write_wells)):
        if path := job.outputs.path(name):
            write(path)
    return site


def _settings(job: Job, counts: dict[str, str], numbers: dict[str, str]) -> dict[str, Any]:
    return {
        **{setting: job.integer(name) for name, setting in {**counts, **_SHARED}.items()},
        **{setting: job.number(name) for name, setting in numbers.items()},
    }


def _warn_of_unused(job: Job, names: list[str], scenario: str) -> None:
    """The dialog passes every parameter, so only one that has left its default was meant to act."""
    for name in names:
        default = job.algorithm.parameterDefinition(name).defaultValue()
        read = job.boolean if isinstance(default, bool) else job.text if isinstance(default, str) else job.number
        if read(name) != default:
            job.progress.warn(f"{name} is ignored: it applies only to SCENARIO={scenario}.")
