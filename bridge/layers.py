"""From QGIS's layers to the core's samples, boundaries and covariates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsFeature, QgsFeatureRequest, QgsGeometry, QgsPointXY, QgsWkbTypes
from qgis.PyQt.QtCore import QDate, QDateTime

from ..core.arrays import Integers
from ..core.errors import InputError
from ..core.progress import SILENT, Progress, Stage, checkpoint
from ..core.reading.samples.options import PLACE_PARAMETERS, RESULT_PARAMETERS, Extras, ReadSettings
from ..provider.compatibility import POINT_GEOMETRY, POLYGON_GEOMETRY, SKIP_VALIDITY_CHECKS, WITHOUT_GEOMETRY, plain
from .job import Job, crs_text

if TYPE_CHECKING:
    from ..core.reading.coordinates.boundary import Boundary
    from ..core.reading.samples.places import Places
    from ..core.reading.samples.samples import Samples
    from ..core.reading.tables.table import Table

_NOWHERE = [(np.nan, np.nan)]
_PLAIN_TYPES = {str, float, int, bool, type(None)}
_POINT_COLUMNS = {"x": "the points' x", "y": "the points' y"}
# The rows from which it is judged whether a column could be a flag.
_OPENING_ROWS = 500


@dataclass(frozen=True)
class LayerTable:
    """A row for each point, so several for a multipoint. `fields` names the table's columns by role."""

    table: Table
    fields: dict[str, str]
    crs: str | None


def features(source: Any, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
    """Every feature. QGIS's validity check would stop at, or drop, polygons that the core reads correctly."""
    yield from source.getFeatures(request or QgsFeatureRequest(), SKIP_VALIDITY_CHECKS)


def read_settings(job: Job) -> ReadSettings:
    """What the user stated about how results are written."""
    return ReadSettings(
        flag_means=job.text("FLAG_MEANS") or "censored",
        default_limit=job.number("DEFAULT_LIMIT"),
        nonpositive=job.text("NONPOSITIVE") or "auto",
        flag_codes=job.text("FLAG_CODES") or "",
        decimal_mark=job.text("DECIMAL_MARK") or "auto",
        date_order=job.text("DATE_ORDER") or "auto",
        analyte=(job.text("ANALYTE") or "").strip(),
        units=(job.text("UNITS") or "").strip(),
    )


def read_layer_samples(job: Job, progress: Progress | None = None) -> Samples:
    """The Samples group, as samples."""
    from ..core.reading.tables.attributes import read_attributes

    progress = progress or Stage(job.progress, 0.0, 0.02)
    settings, parameters = read_settings(job), {**RESULT_PARAMETERS, **PLACE_PARAMETERS}
    source = required_source(job, "INPUT")
    lists = [
        [find_column(source, name, key) for name in job.texts(key)]
        for key in ("COVARIATE_FIELDS", "CLASS_FIELDS", "CO_VALUE_FIELDS")
    ]
    extras = Extras(lists[0], lists[1], lists[2], job.texts("CO_ANALYTES"))
    layer = read_layer_table(job, "INPUT", parameters, Stage(progress, 0.0, 0.7), extras.columns, with_others=True)
    samples = read_attributes(layer.table, layer.fields, layer.crs, settings, extras, Stage(progress, 0.7, 1.0))
    copies = int(np.count_nonzero(np.diff(samples.rows) == 0))
    if not copies:
        return samples
    warning = (
        f"Multipoint features add {copies:,} further samples: each part counts as a separate measurement of the "
        "feature's result. If a feature is one composite sample, run Centroids on the layer first."
    )
    progress.warn(warning)
    return replace(samples, warnings=(*samples.warnings, warning))


def read_layer_table(
    job: Job,
    name: str,
    parameters: dict[str, str],
    progress: Progress,
    more: Sequence[str] = (),
    with_others: bool = False,
) -> LayerTable:
    """The places in the layer `name`, and the columns that `parameters` choose for each role, and `more`.

    `with_others` adds every column that could bear on the results.
    """
    from ..core.reading.samples.reading import check_row_count
    from ..core.reading.tables.attributes import columns_to_read
    from ..core.reading.tables.guessing import declines
    from ..core.reading.tables.table import Table

    source = required_source(job, name)
    check_row_count(source.featureCount())
    from_columns, names = _uses_columns(job, name, source), source.fields().names()
    if from_columns:
        parameters = {**parameters, "x": "X_FIELD", "y": "Y_FIELD"}
    given = {role: text for role, key in parameters.items() for text in [job.text(key)] if text}
    chosen = {
        role: find_column(source, text, parameters[role]) for role, text in given.items() if not declines(text, names)
    }
    crs = _crs_of_places(job, name, source, from_columns)
    wanted = [*chosen.values(), *more]
    unread: list[str] = []
    if with_others:
        opening = _read_features(source, names, True, SILENT, _OPENING_ROWS)[0]
        others, unread = columns_to_read(Table(opening, np.arange(len(next(iter(opening.values()), [])))))
        wanted += others
    columns, places, parts = _read_features(source, [each for each in names if each in wanted], from_columns, progress)
    rows = np.repeat(np.arange(1, len(parts) + 1), parts)
    if len(rows) > len(parts):
        columns = {key: [cells[row - 1] for row in rows] for key, cells in columns.items()}
    if not from_columns:
        columns.update(zip(_POINT_COLUMNS.values(), np.array(places, dtype=float).reshape(-1, 2).T))
        chosen.update(_POINT_COLUMNS)
    table = Table(columns, rows, unread=tuple(each for each in unread if each not in columns))
    return LayerTable(table, {**given, **chosen}, crs)


def _read_features(
    source: Any, names: list[str], without_points: bool, progress: Progress, most: int | None = None
) -> tuple[dict[str, Any], list[tuple[float, float]], list[int]]:
    """These columns, all the points, and how many points each feature has."""
    from ..core.reading.samples.reading import check_row_count

    indexes = [source.fields().names().index(name) for name in names]
    request = QgsFeatureRequest().setSubsetOfAttributes(indexes)
    if without_points:
        request.setFlags(request.flags() | WITHOUT_GEOMETRY)
    columns: dict[str, Any] = {name: [] for name in names}
    readers = [(index, columns[name].append) for name, index in zip(names, indexes)]
    places: list[tuple[float, float]] = []
    parts: list[int] = []
    total = max(source.featureCount(), 1)
    for count, feature in enumerate(islice(features(source, request), most)):
        if count % 5000 == 0:
            checkpoint(progress, count / total)
            check_row_count(count)
        points = _NOWHERE if without_points else _points(feature.geometry())
        places += points
        parts.append(len(points))
        for index, append in readers:
            cell = feature[index]
            append(cell if type(cell) in _PLAIN_TYPES else _from_qt(cell))
    return columns, places, parts


def read_layer_places(
    job: Job, name: str, progress: Progress, like: Places | None = None
) -> tuple[Places, str | None, Integers]:
    """The places in a layer, their CRS and the row of each. They have NaN or "" for what a row does not say.

    They have the site names, dates and depths that the algorithm's parameters choose. `like` are a fit's places: its
    covariates are read from the columns of the same names, and a layer from Import table gives whatever else it has.
    """
    from ..core.reading.samples.descriptors import roles_of
    from ..core.reading.samples.reading import read_places
    from ..core.reading.tables.imported import CARRIED_COLUMNS
    from ..core.reading.tables.spelling import fold

    found: dict[str, str] = {}
    if like is not None:
        names = required_source(job, name).fields().names()
        spellings = {**{fold(each): each for each in names}, **{each: each for each in names}}
        carried = [role for role in ("site", "date", "depth") if getattr(like, role) is not None]
        # DATE and DEPTH ask for one value everywhere.
        unset = [role for role in carried if not (job.is_set(PLACE_PARAMETERS[role]) or job.is_set(role.upper()))]
        wanted = {role: CARRIED_COLUMNS[role] for role in unset}
        for role, column in {**wanted, **roles_of(like)}.items():
            spelling = spellings.get(column) or spellings.get(fold(column))
            if spelling:
                found[role] = spelling
                if role in wanted:
                    progress.info(f'Chosen by name: {PLACE_PARAMETERS[role]} "{spelling}".')
            elif role not in wanted:
                progress.warn(f'{name} has no column "{column}", a covariate of the fit, so all places get one value.')
    layer = read_layer_table(job, name, PLACE_PARAMETERS, progress, list(found.values()))
    table = layer.table
    columns = {role: table.column(each) for role, each in {**layer.fields, **found}.items() if each in table.columns}
    return read_places(columns, layer.crs, read_settings(job), progress, like), layer.crs, table.rows


def rows_with_attributes(source: Any, rows: Integers) -> Iterator[list[Any]]:
    """The attributes of each of these rows, which count from 1 and must not decrease."""
    remaining = enumerate(features(source, QgsFeatureRequest().setFlags(WITHOUT_GEOMETRY)), start=1)
    current, feature = 0, None
    for row in rows.tolist():
        while current < row:
            current, feature = next(remaining, (-1, None))
            if feature is None:
                raise InputError("The input changed while it was being read. Run the algorithm again.")
        yield feature.attributes() if feature is not None else []


def point_geometry(x: float, y: float) -> QgsGeometry | None:
    return QgsGeometry.fromPointXY(QgsPointXY(float(x), float(y))) if np.isfinite(x) and np.isfinite(y) else None


def polygon_wkb(geometry: QgsGeometry) -> bytes | None:
    """A polygon's WKB, with its curves as short straight pieces. None if it is empty."""
    if geometry.isNull() or geometry.isEmpty():
        return None
    if QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry = QgsGeometry(geometry.constGet().segmentize())
    return bytes(geometry.asWkb())


def read_boundary(job: Job, name: str = "BOUNDARY") -> Boundary | None:
    """The union of a layer's polygons, or None if the parameter is unset."""
    from ..core.reading.coordinates.boundary import Boundary

    source = job.source(name)
    if source is None:
        return None
    blobs = []
    for feature in features(source, QgsFeatureRequest().setNoAttributes()):
        checkpoint(job.progress)
        geometry = feature.geometry()
        if not geometry.isEmpty() and geometry.type() != POLYGON_GEOMETRY:
            raise InputError(f"{name} holds a {QgsWkbTypes.displayString(geometry.wkbType())}. Give polygons.")
        blobs.append(polygon_wkb(geometry))
    return Boundary.from_wkb(filter(None, blobs), crs_text(source.sourceCrs()))


def raster_paths(job: Job, name: str) -> list[str]:
    """The files behind a list of raster layers."""
    if not job.is_set(name):
        return []
    given = job.parameters[name]
    paths = []
    for item in given if isinstance(given, list) else [given]:
        # One at a time, because QGIS leaves out of a list whatever it cannot open.
        layers = job.algorithm.parameterAsLayerList({name: item}, name, job.context)
        if not layers:
            raise InputError(f"{name} could not be opened as a raster: {item}. Check the path.")
        for layer in layers:
            if layer.providerType() != "gdal":
                raise InputError(f'{name} holds "{layer.name()}", which is not a raster file. Export it as a GeoTIFF.')
            _check_crs_is_the_files(layer)
            paths.append(layer.source())
    return paths


def required_source(job: Job, name: str) -> Any:
    source = job.source(name)
    if source is None:
        raise InputError(f"{name} is not set. Choose a layer.")
    return source


def find_column(source: Any, wanted: str, parameter: str) -> str:
    """The column that a parameter names. Letter case and stray spaces matter only to tell columns apart."""
    names: list[str] = source.fields().names()
    if wanted in names:
        return wanted
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if len(alike) == 1:
        return alike[0]
    listed = ", ".join(f'"{name}"' for name in names[:30]) + (" and more" if len(names) > 30 else "")
    raise InputError(
        f'{parameter} is "{wanted}", but the columns are: {listed or "none"}. Choose one of them. If they look wrong, '
        "open the file with Nondetect's Import table."
    )


def _uses_columns(job: Job, name: str, source: Any) -> bool:
    x, y = job.text("X_FIELD"), job.text("Y_FIELD")
    if x and y:
        if x == y:
            raise InputError(f'X_FIELD and Y_FIELD are both "{x}". Choose a column for each.')
        return True
    if x or y:
        raise InputError("Only one of X_FIELD and Y_FIELD is set. Set both for a table, or neither for a point layer.")
    kind = source.wkbType()
    if QgsWkbTypes.geometryType(kind) != POINT_GEOMETRY and QgsWkbTypes.displayString(kind) != "Unknown":
        raise InputError(
            f"{name} is not a point layer. Choose one, or set X_FIELD, Y_FIELD and SOURCE_CRS for a table."
        )
    return False


def _crs_of_places(job: Job, name: str, source: Any, from_columns: bool) -> str | None:
    stated, own = job.crs("SOURCE_CRS"), source.sourceCrs()
    if not own.isValid():
        return stated
    label = own.authid() or own.description()
    if stated is None:
        if from_columns:
            raise InputError(
                f"{name} has a CRS ({label}), but X_FIELD and Y_FIELD need not be in it. Set SOURCE_CRS, or clear both "
                "fields to use the layer's own points."
            )
        return crs_text(own)
    if not from_columns and job.algorithm.parameterAsCrs(job.parameters, "SOURCE_CRS", job.context) != own:
        job.progress.warn(f"SOURCE_CRS replaces the CRS of {name} ({label}). Clear it if the layer's own is right.")
    return stated


def _from_qt(cell: Any) -> Any:
    """None for NULL, ISO text for a date, and text for a list or the like."""
    cell = plain(cell)
    if isinstance(cell, QDateTime):
        cell = cell.date()
    if isinstance(cell, QDate):
        return cell.toPyDate().isoformat() if cell.isValid() and cell.year() > 0 else None
    return cell if type(cell) in _PLAIN_TYPES else str(cell)


def _points(geometry: QgsGeometry) -> list[tuple[float, float]]:
    shape = geometry.constGet()
    if shape is None or shape.isEmpty():
        return _NOWHERE
    if hasattr(shape, "x"):
        return [(shape.x(), shape.y())]
    if shape.dimension() > 0:
        raise InputError(f"The layer holds a {shape.geometryType()}. Give only points.")
    return [(point.x(), point.y()) for point in geometry.vertices()]


def _check_crs_is_the_files(layer: Any) -> None:
    """The core reads the file, and would not see a CRS that was assigned only in the project."""
    in_file = layer.dataProvider().crs()
    if in_file.isValid() and layer.crs().isValid() and layer.crs() != in_file:
        raise InputError(
            f'The covariate "{layer.name()}" has one CRS in the project and another in its file. Run Assign projection '
            "on it, so that the file has the right one."
        )
