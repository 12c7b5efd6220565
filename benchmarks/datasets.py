"""The real data sets, read in place."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Floats
from ..core.reading.coordinates.boundary import Boundary
from ..core.reading.samples.reading import read_samples
from ..core.reading.samples.samples import Samples


def california(data: Path) -> tuple[Samples, dict[str, Floats]]:
    """PFOS in ng/L, and every column of the file for the usable rows."""
    columns = _columns(data / "california_pfos.csv")
    samples = _samples(columns, "longitude", "latitude", "pfos_ngL", "EPSG:4326", flags=columns["modifier"].tolist())
    return samples, {name: cells[samples.rows - 1] for name, cells in columns.items()}


def california_boundary(data: Path) -> Boundary:
    from osgeo import ogr

    source = ogr.Open(str(data / "california_boundary.gpkg"))
    layer = source.GetLayer()
    shapes = [bytes(feature.GetGeometryRef().ExportToWkb()) for feature in layer]
    return Boundary.from_wkb(shapes, layer.GetSpatialRef().ExportToWkt())


def arsenic(data: Path) -> Samples:
    """Arsenic in groundwater, in µg/L, with Alaska and the Caribbean."""
    columns = _columns(data / "usgs_arsenic.txt", "\t")
    columns["LON_DD"] = -columns["LON_DD"].astype(float)
    return _samples(columns, "LON_DD", "LAT_DD", "AS_CONC", "EPSG:4269", flags=(columns["AS_RMRK"] == "<").tolist())


def selenium(data: Path) -> Samples:
    """Selenium in the top 5 cm of soil, in mg/kg."""
    return _samples(_columns(data / "usgs_soil.csv"), "Longitude", "Latitude", "Top5_Se", "EPSG:4326")


def nitrogen(data: Path) -> Samples:
    """Nitrogen in Utah's surface water, in mg/L, in all fractions and without the quality-control blanks."""
    columns = _columns(data / "utah_nitrogen.csv")
    keep = ~np.char.endswith(columns["ActivityTypeCode"], "Blank")
    columns = {name: cells[keep] for name, cells in columns.items()}
    return _samples(
        columns,
        "LongitudeMeasure",
        "LatitudeMeasure",
        "ResultMeasureValue",
        "EPSG:4269",
        flags=columns["ResultDetectionConditionText"].tolist(),
        limits=columns["DetectionQuantitationLimitMeasure/MeasureValue"].tolist(),
    )


def thin(samples: Samples, most: int | None) -> Samples:
    """At most this many rows, chosen at random."""
    if most is None or most >= len(samples):
        return samples
    return samples.take(np.sort(np.random.default_rng(1).choice(len(samples), most, replace=False)))


def around(samples: Samples, x: float, y: float, count: int) -> Samples:
    """The rows nearest to a place."""
    return samples.take(np.sort(cKDTree(np.column_stack([samples.x, samples.y])).query([x, y], count)[1]))


def _columns(path: Path, delimiter: str = ",") -> dict[str, Floats]:
    with path.open(encoding="utf-8") as file:
        header, *rows = (row for row in csv.reader(file, delimiter=delimiter) if row)
    return {name.strip(): np.array(cells) for name, cells in zip(header, zip(*rows))}


def _samples(columns: dict[str, Floats], x: str, y: str, value: str, crs: str, **others: list) -> Samples:
    cells = (columns[name].tolist() for name in (x, y, value))
    return read_samples(*cells, crs=crs, names={"value": value}, **others)
