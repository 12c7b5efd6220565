"""Excel and OpenDocument workbooks, through GDAL."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from .sheet import Sheet, find_sheet

ZIP_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"
# GDAL must not guess a header or a column's type: a title or one "<0.5" would mislead it.
_OPTIONS = {
    f"OGR_{driver}_{option}": value
    for driver in ("XLSX", "XLS", "ODS")
    for option, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


def read_workbook(path: Path, sheet: str = "", progress: Progress = SILENT) -> list[Sheet]:
    """The sheet with this name or number, or else all the sheets."""
    with _gdal() as gdal:
        gdal.ErrorReset()
        try:
            source = gdal.OpenEx(str(path), gdal.OF_VECTOR, allowed_drivers=["XLSX", "XLS", "ODS"])
        except RuntimeError:
            source = None
        if source is None:
            raise InputError(
                f'"{path.name}" cannot be opened as a workbook. It may be damaged, protected by a password, or have '
                "the wrong extension. Save it again as xlsx or CSV."
            )
        layers = [source.GetLayer(index) for index in range(source.GetLayerCount())]
        if sheet:
            layers = [layers[find_sheet([layer.GetName() for layer in layers], sheet)]]
        try:
            return [_read_layer(layer, progress) for layer in layers]
        except RuntimeError as error:
            raise InputError(f'"{path.name}" is damaged ({error}). Save it again as xlsx or CSV.') from error


@contextmanager
def _gdal() -> Iterator[Any]:
    try:
        from osgeo import gdal
    except ImportError as error:
        raise InputError("Workbooks are read with GDAL, which is not installed. Save the sheet as CSV.") from error
    # For this thread only, so that layers which QGIS opens meanwhile are not affected.
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in _OPTIONS}
    for key, value in _OPTIONS.items():
        gdal.SetThreadLocalConfigOption(key, value)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield gdal
    finally:
        gdal.PopErrorHandler()
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _read_layer(layer: Any, progress: Progress) -> Sheet:
    from osgeo import gdal

    rows, numbers = [], []
    columns = range(layer.GetLayerDefn().GetFieldCount())
    total = max(layer.GetFeatureCount(), 1)
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RuntimeError(gdal.GetLastErrorMsg())
    layer.ResetReading()
    for position, feature in enumerate(layer):
        if not position % 200:
            checkpoint(progress, position / total)
        row = [feature.GetFieldAsString(column).strip() for column in columns]
        if any(row):
            rows.append(row)
            numbers.append(feature.GetFID())
    return Sheet(rows, numbers, f'sheet "{layer.GetName()}"', name=layer.GetName())
