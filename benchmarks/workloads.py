"""The CSV files of the jobs that are timed whole, with the parameters that read them."""

from __future__ import annotations

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.products.simulation.example import Example, simulate_example
from ..core.products.simulation.monitoring import MonitoringSettings, iso_dates, simulate_monitoring
from ..core.reading.samples.places import Places
from ..core.reading.samples.samples import Samples
from . import datasets
from .speed_run import Run
from .synthetic import write_polygon


@dataclass(frozen=True, eq=False)
class Workload:
    """`samples` are those that `parameters` read. Files are given as paths, and all else is left to its default."""

    samples: Samples
    parameters: dict[str, object]


def eleven_wells(run: Run) -> Workload:
    samples = datasets.gwsdat(run.options.data, "basic-benzene")
    return _written(replace(samples, places=Places(samples.places.points)), run.folder / "wells.csv")


def meuse(run: Run) -> Workload:
    boundary = run.options.data / "meuse_boundary.gpkg"
    return _written(
        datasets.meuse(run.options.data), run.folder / "meuse.csv", SOURCE_CRS="EPSG:28992", BOUNDARY=boundary
    )


def simulated(run: Run) -> Workload:
    example = simulate_example()
    return _written(example.samples, run.folder / "island.csv", **_area(example, run.folder / "island.geojson"))


def thirty_wells(run: Run) -> Workload:
    site = simulate_monitoring(MonitoringSettings(wells=30, quarters=22, cells=20))
    given = {"DATE_FIELD": "date", "SITE_FIELD": "well", **_area(site, run.folder / "site.geojson")}
    return _written(site.samples.take(np.arange(600)), run.folder / "site.csv", **given)


def soil(element: str, run: Run) -> Workload:
    parameters = {
        "INPUT": run.options.data / "usgs_soil.csv",
        "X_FIELD": "Longitude",
        "Y_FIELD": "Latitude",
        "SOURCE_CRS": "EPSG:4326",
        "VALUE_FIELD": f"Top5_{element}",
        "BOUNDARY": run.options.data / "usa_boundary.gpkg",
    }
    return Workload(datasets.soil(element, run.options.data), parameters)


def california(run: Run, **extra: object) -> Workload:
    return Workload(run.california, {**run.california_parameters, **extra})


def pfas(analyte: str, run: Run, **extra: object) -> Workload:
    parameters = {**run.california_parameters, "INPUT": run.thinned("california_pfas.csv"), "VALUE_FIELD": analyte}
    del parameters["CENSOR_FIELD"]
    return Workload(datasets.california_pfas(run.options.data, [analyte])[0], {**parameters, **extra})


def arsenic(run: Run, **extra: object) -> Workload:
    samples = datasets.thin(datasets.arsenic_with_depth(run.options.data), run.options.rows)
    area = {"SOURCE_CRS": "EPSG:4269", "BOUNDARY": run.options.data / "usa_boundary.gpkg"}
    return _written(samples, run.folder / "arsenic.csv", **area, **extra)


def cook_farm(run: Run, **extra: object) -> Workload:
    return _written(datasets.cook_farm(run.options.data), run.folder / "cook.csv", SOURCE_CRS="EPSG:26911", **extra)


def modis(run: Run, **extra: object) -> Workload:
    samples = datasets.thin(datasets.modis(run.options.data)[0], run.options.rows)
    return _written(samples, run.folder / "modis.csv", SOURCE_CRS="EPSG:4326", **extra)


def _written(samples: Samples, path: Path, **extra: object) -> Workload:
    results = [f"{'<' * int(hidden)}{value:.6g}" for hidden, value in zip(samples.censored, samples.upper)]
    columns = {"x": samples.x.tolist(), "y": samples.y.tolist(), "result": results}
    if "DATE_FIELD" in extra:
        columns.update(well=samples.places.site, date=iso_dates(samples.places.date))
    if samples.places.depth is not None:
        columns["depth"] = ["" if np.isnan(depth) else depth for depth in samples.places.depth]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values())])
    return Workload(samples, {"INPUT": path, "X_FIELD": "x", "Y_FIELD": "y", "VALUE_FIELD": "result", **extra})


def _area(example: Example, path: Path) -> dict[str, object]:
    write_polygon(path, example.boundary.polygons[0], example.samples.crs)
    return {"SOURCE_CRS": example.samples.crs, "BOUNDARY": path}
