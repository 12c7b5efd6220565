"""Opens and creates rasters with whichever library is installed."""

from __future__ import annotations

import importlib
from typing import Any

from ...errors import NondetectError
from .interface import Layout, Reader, Writer


def open_raster(path: str) -> Reader:
    return _library().RasterReader(path)


def create_geotiff(path: str, layout: Layout) -> Writer:
    return _library().GeoTiffWriter(path, layout)


def require_library() -> None:
    """Fail now, and not after a long fit, if no raster could be written."""
    _library()


def _library() -> Any:
    # rasterio's wheels bring a second GDAL and PROJ, which can crash a process that already has them.
    try:
        return importlib.import_module(".with_gdal", __package__)
    except ImportError as error:
        if error.name != "osgeo":
            raise NondetectError(f"GDAL's Python bindings are broken ({error}). Repair or remove them.") from error
    try:
        return importlib.import_module(".with_rasterio", __package__)
    except ImportError as error:
        raise NondetectError(f"Rasters need GDAL or rasterio ({error}). Run `pip install rasterio`.") from error
