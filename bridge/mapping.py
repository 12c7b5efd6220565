"""The part that `predictraster` and `interpolate` share: the grid and the rasters."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import QgsCoordinateReferenceSystem

from ..core.arrays import Floats
from ..core.products.maps.classes import Classes, Legend, amount, probability_classes
from ..core.progress import Progress
from ..core.settings import PredictionSettings
from ..provider import styling
from ..provider.translation import tr
from .job import Job, crs_text
from .parameters import raster_output

if TYPE_CHECKING:
    from ..core.modelling.posterior.fit import Fit
    from ..core.products.maps.grid import Grid
    from ..core.reading.coordinates.boundary import Boundary
    from ..core.reading.coordinates.frame import Frame
    from ..core.support.workers.runner import Runner

RASTERS = ("PREDICTION", "UNCERTAINTY", "EXCEEDANCE", "LOWER", "UPPER", "GAPS")


def raster_outputs(hidden: tuple[str, ...] = ()) -> list[Any]:
    described = [
        (tr("Prediction"), tr("The predictive median, or with SCALE=model the mean.")),
        (tr("Uncertainty"), tr("Half the width of the central 68.3% interval, or with SCALE=model the SD.")),
        (tr("Probability of exceeding the threshold"), tr("From 0 to 1. Needs a threshold.")),
        (tr("Lower end of the interval"), tr("The interval has the probability LEVEL.")),
        (tr("Upper end of the interval"), tr("The interval has the probability LEVEL.")),
        (tr("Where knowledge is thin"), tr("From 0 where the samples fix the surface to 1 where they say nothing.")),
    ]
    return [
        raster_output(name, label, hint, required=False, by_default=name in RASTERS[:2], hidden=name in hidden)
        for name, (label, hint) in zip(RASTERS, described)
    ]


def raster_destinations(job: Job, settings: PredictionSettings) -> dict[str, Path]:
    """Where each wanted raster is written, under the core's name for it. Refuses those that cannot be made."""
    from ..core.products.maps.writing import check_maps

    paths = {name.lower(): path for name in RASTERS if (path := job.outputs.path(name))}
    check_maps(paths, settings)
    return paths


def read_grid(
    job: Job, frame: Frame, boundary: Boundary, sample_crs: str | None, progress: Progress, cells: int | None = None
) -> Grid:
    from ..core.products.maps.grid import DEFAULT_CELLS, choose_grid

    extent = extent_crs = None
    if job.is_set("EXTENT"):
        arguments = job.parameters, "EXTENT", job.context
        box = job.algorithm.parameterAsExtent(*arguments, QgsCoordinateReferenceSystem())
        extent = (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum())
        extent_crs = crs_text(job.algorithm.parameterAsExtentCrs(*arguments))
    size, crs = job.number("PIXEL_SIZE"), job.crs("TARGET_CRS")
    return choose_grid(frame, boundary, sample_crs, size, crs, extent, extent_crs, progress, cells or DEFAULT_CELLS)


def write_rasters(
    job: Job, fit: Fit, paths: dict[str, Path], settings: PredictionSettings, runner: Runner, progress: Progress
) -> None:
    from ..core.products.maps.writing import write_maps

    if not paths:
        return
    grid = read_grid(job, fit.frame, fit.boundary, fit.samples.crs, job.progress)
    write_maps(fit, grid, paths, settings, progress, runner)
    for name, (title, classes) in raster_looks(fit, settings).items():
        job.outputs.style(name.upper(), title, styling.raster_spanning(classes))


def raster_looks(fit: Fit, settings: PredictionSettings) -> dict[str, tuple[str, Callable[[Floats], Classes]]]:
    """Each map's title, and its classes given its cells."""
    from ..core.products.maps.gaps import gap_classes

    name, percent = fit.title, f"{100 * settings.level:g}"
    legend = Legend.of(fit.samples, settings.threshold)
    looks: dict[str, tuple[str, Callable[[Floats], Classes]]] = {}
    looks["gaps"] = tr("{0}: where knowledge is thin").format(name), lambda _: gap_classes()
    if settings.threshold is not None:
        title = tr("{0}: probability above {1}").format(name, amount(settings.threshold, legend.units))
        looks["exceedance"] = title, lambda _: probability_classes()
    if settings.scale == "model":
        name, legend = f"{name} ({fit.transform.label})", Legend()
    looks["prediction"] = tr("{0}: prediction").format(name), legend.classes
    looks["uncertainty"] = tr("{0}: uncertainty").format(name), Legend(legend.units, ramp="Purples").classes
    looks["lower"] = tr("{0}: lower end of {1}% interval").format(name, percent), legend.classes
    looks["upper"] = tr("{0}: upper end of {1}% interval").format(name, percent), legend.classes
    return looks
