"""The real data sets, read in place."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Booleans, Floats, Labels
from ..core.reading.coordinates.boundary import Boundary
from ..core.reading.samples.places import Places
from ..core.reading.samples.reading import read_samples
from ..core.reading.samples.samples import Analyte, Samples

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
    return _boundary(data / "california_boundary.gpkg")


def arsenic(data: Path) -> Samples:
    """Arsenic in groundwater, in µg/L, with Alaska and the Caribbean."""
    columns = _columns(data / "usgs_arsenic.txt", "\t")
    columns["LON_DD"] = -columns["LON_DD"].astype(float)
    return _samples(columns, "LON_DD", "LAT_DD", "AS_CONC", "EPSG:4269", flags=(columns["AS_RMRK"] == "<").tolist())


def arsenic_with_depth(data: Path) -> Samples:
    """With the well's depth in feet, which a quarter of the rows lack."""
    samples = arsenic(data)
    return placed(samples, depth=_amounts(_columns(data / "usgs_arsenic.txt", "\t")["WELLDPTH"])[samples.rows - 1])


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


def california_pfas(data: Path, analytes: Sequence[str], with_columns: bool = False) -> tuple[Samples, Samples]:
    """The training rows, and the first sample of each held-out well, in ng/L."""
    columns = _columns(data / "california_pfas.csv")
    parts = [_samples(columns, "longitude", "latitude", name, "EPSG:4326") for name in analytes]
    samples = stack(parts) if len(parts) > 1 else parts[0]
    if with_columns:
        names = list(columns)
        others = ["category", *names[names.index("dist_geotracker_km") : names.index("split")]]
        cells = {name: columns[name][samples.rows - 1] for name in others}
        classes = ("category", "nearest_geotracker_type")
        samples = placed(samples, columns={n: each if n in classes else _amounts(each) for n, each in cells.items()})
    by_date = np.argsort(columns["date"], kind="stable")
    first = by_date[np.unique(columns["well"][by_date], return_index=True)[1]] + 1
    training = columns["split"][samples.rows - 1] == "train"
    return samples.take(training), samples.take(~training & np.isin(samples.rows, first))


def jura(data: Path) -> tuple[Samples, Booleans]:
    """Cadmium, nickel and zinc in mg/kg at local kilometres, and which results are of the test sites."""
    columns = _columns(data / "jura.csv")
    samples = stack([_samples(columns, "Xloc", "Yloc", name, None) for name in ("Cd", "Ni", "Zn")])
    return samples, columns["split"][samples.rows - 1] == "test"


def cook_farm(data: Path) -> Samples:
    """Soil pH, at the middle of each horizon in centimetres."""
    columns = _columns(data / "cookfarm.csv")
    samples = _samples(columns, "Easting", "Northing", "PHIHOX", "EPSG:26911")
    return placed(samples, depth=(_amounts(columns["UHDICM"]) + _amounts(columns["LHDICM"]))[samples.rows - 1] / 2)


def modis(data: Path) -> tuple[Samples, Samples]:
    """The contest's training and test cells, in °C."""
    columns = _columns(data / "modis_temperature.csv")
    samples = _samples(columns, "longitude", "latitude", "temp", "EPSG:4326")
    training = columns["split"][samples.rows - 1] == "train"
    return samples.take(training), samples.take(~training)


def walker_lake(data: Path) -> tuple[Samples, Samples]:
    """V in the 470 samples, and in every cell."""
    samples, truth = (_samples(_columns(data / f"walker_{n}.csv"), "X", "Y", "V", None) for n in ("samples", "truth"))
    return samples, truth


def aral(data: Path) -> tuple[Samples, Boundary]:
    """Chlorophyll, and the shore."""
    samples = _samples(_columns(data / "aral.csv"), "lon", "lat", "chl", "EPSG:4326")
    return samples, _boundary(data / "aral_boundary.gpkg")


def placed(samples: Samples, depth: Floats | None = None, columns: Mapping[str, Floats] | None = None) -> Samples:
    """With depths, or with columns, in which text is a class."""
    cells = {name: each.astype(object) if each.dtype.kind == "U" else each for name, each in (columns or {}).items()}
    return replace(samples, places=replace(samples.places, depth=depth, columns=cells))


def stack(parts: Sequence[Samples]) -> Samples:
    """Analytes of one table as one set of samples, with a specimen for each of its rows. The first is the main one."""
    whole = join(parts)
    analyte = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    places = replace(whole.places, analyte=analyte, specimen=np.unique(whole.rows, return_inverse=True)[1])
    analytes = tuple(Analyte(part.name, part.units) for part in parts)
    return replace(whole, places=places, name=parts[0].name, units=parts[0].units, analytes=analytes)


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
    """At most this many of the table's rows, chosen at random, each with all its analytes."""
    rows = np.unique(samples.rows)
    if most is None or most >= len(rows):
        return samples
    return samples.take(np.isin(samples.rows, np.random.default_rng(1).choice(rows, most, replace=False)))


def around(samples: Samples, x: float, y: float, count: int) -> Samples:
    """The rows nearest to a place."""
    return samples.take(np.sort(cKDTree(np.column_stack([samples.x, samples.y])).query([x, y], count)[1]))


def _boundary(path: Path) -> Boundary:
    from osgeo import ogr

    source = ogr.Open(str(path))
    layer = source.GetLayer()
    shapes = [bytes(feature.GetGeometryRef().ExportToWkb()) for feature in layer]
    return Boundary.from_wkb(shapes, layer.GetSpatialRef().ExportToWkt())


def _amounts(cells: Labels) -> Floats:
    return np.array([float(cell) if any(map(str.isdigit, cell)) else np.nan for cell in cells])


def _columns(path: Path, delimiter: str = ",") -> dict[str, Floats]:
    with path.open(encoding="utf-8") as file:
        header, *rows = (row for row in csv.reader(file, delimiter=delimiter) if row)
    return {name.strip(): np.array(cells) for name, cells in zip(header, zip(*rows))}


def _where(columns: dict[str, Floats], keep: Booleans) -> dict[str, Floats]:
    return {name: cells[keep] for name, cells in columns.items()}


def _samples(columns: dict[str, Floats], x: str, y: str, value: str, crs: str | None, **others: list) -> Samples:
    cells = (columns[name].tolist() for name in (x, y, value))
    return replace(read_samples(*cells, crs=crs, **others), name=value)
