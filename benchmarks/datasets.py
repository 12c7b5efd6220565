"""The real data sets, read in place."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Booleans, Floats, Labels
from ..core.reading.coordinates.boundary import Boundary
from ..core.reading.samples.places import Places
from ..core.reading.samples.reading import read_samples
from ..core.reading.samples.samples import Samples

# Every solute of GWSDAT's two example sites. Their other constituents are water levels and thicknesses of oil.
SOLUTES = (
    *(f"basic-{name}" for name in ("benzene", "toluene", "xylene")),
    *(f"comprehensive-{name}" for name in ("ethylbenzene", "toluene", "tph", "nitrate", "sulphate")),
)
TRITIUM_FLOOR = 500.0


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


def arsenic_depths(data: Path) -> Floats:
    """The well's depth in feet for each row of the file, or NaN."""
    cells = _columns(data / "usgs_arsenic.txt", "\t")["WELLDPTH"]
    return np.array([float(cell) if any(map(str.isdigit, cell)) else np.nan for cell in cells])


def meuse(data: Path) -> Samples:
    """Cadmium in mg/kg. The file gives a non-detect as 0.2, which is half of its lowest detect."""
    columns = _columns(data / "meuse.csv")
    columns["cadmium"] = np.where(columns["cadmium"] == "0.2", "<0.4", columns["cadmium"])
    return _samples(columns, "x", "y", "cadmium", "EPSG:28992")


def soil(element: str, data: Path) -> Samples:
    """An element, by its symbol, in the top 5 cm of soil, in mg/kg."""
    return _samples(_columns(data / "usgs_soil.csv"), "Longitude", "Latitude", f"Top5_{element}", "EPSG:4326")


def nitrogen(data: Path) -> Samples:
    """Nitrogen in Utah's surface water, in mg/L, in all fractions and without the quality-control blanks."""
    columns = _columns(data / "utah_nitrogen.csv")
    columns = _where(columns, ~np.char.endswith(columns["ActivityTypeCode"], "Blank"))
    return _samples(
        columns,
        "LongitudeMeasure",
        "LatitudeMeasure",
        "ResultMeasureValue",
        "EPSG:4269",
        flags=columns["ResultDetectionConditionText"].tolist(),
        limits=columns["DetectionQuantitationLimitMeasure/MeasureValue"].tolist(),
    )


def gwsdat(data: Path, solute: str) -> Samples:
    """One of `SOLUTES` in µg/L, with wells and dates, in local metres."""
    site, name = solute.split("-")
    columns = _columns(data / f"gwsdat_{site}.csv")
    columns = _where(columns, np.char.lower(columns["Constituent"]) == name)
    factor = np.array([{"ug/l": 1, "mg/l": 1000}[unit.lower()] for unit in columns["Units"]])
    upper = np.round(np.char.lstrip(columns["Result"], "ND<").astype(float) * factor, 9)
    lower = np.where(np.char.startswith(columns["Result"], "ND<"), -np.inf, upper)
    points = np.column_stack([columns["XCoord"], columns["YCoord"]]).astype(float)
    places = Places(points, columns["WellName"], days(columns["SampleDate"]))
    return Samples(places, lower, upper, np.arange(len(upper)) + 1, name=name, units="ug/L")


def idaho(data: Path, analyte: str) -> Samples:
    """Chromium in µg/L, or tritium in pCi/L with all below `TRITIUM_FLOOR` as non-detects. Each port is a well."""
    columns = _columns(data / "idaho_aquifer.csv")
    columns = _where(columns, (columns["analyte"] == analyte) & (columns["result"] != ""))
    hidden = columns["remark"] == "<"
    if analyte == "tritium":
        results = columns["result"].astype(float)
        hidden, columns["result"] = hidden | (results < TRITIUM_FLOOR), np.maximum(results, TRITIUM_FLOOR)
    samples = _samples(columns, "longitude", "latitude", "result", "EPSG:4269", flags=hidden.tolist())
    return dated(samples, columns["date"][samples.rows - 1], columns["site_no"][samples.rows - 1])


def days(dates: Labels | str) -> Floats:
    """ISO dates as days from 1970-01-01."""
    return np.asarray(dates, dtype="datetime64[D]").astype(float)


def dated(samples: Samples, dates: Labels, names: Labels | None = None) -> Samples:
    return replace(samples, places=replace(samples.places, site=names, date=days(dates)))


def join(parts: Sequence[Samples]) -> Samples:
    """The results and their points end to end, for scoring."""
    lower, upper, rows = (np.concatenate([getattr(part, key) for part in parts]) for key in ("lower", "upper", "rows"))
    return Samples(Places(np.vstack([part.places.points for part in parts])), lower, upper, rows, parts[0].crs)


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


def _where(columns: dict[str, Floats], keep: Booleans) -> dict[str, Floats]:
    return {name: cells[keep] for name, cells in columns.items()}


def _samples(columns: dict[str, Floats], x: str, y: str, value: str, crs: str, **others: list) -> Samples:
    cells = (columns[name].tolist() for name in (x, y, value))
    return read_samples(*cells, crs=crs, names={"value": value}, **others)
