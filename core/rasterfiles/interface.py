"""What Nondetect needs from a raster library. Every failure is raised as `OSError`."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats
from ..errors import NondetectError

# No map reaches this value, whereas -9999 could be a depth.
NODATA = float(np.finfo(np.float32).min)
TILE = 256
CREATION_OPTIONS = {
    "TILED": "YES",
    "BLOCKXSIZE": str(TILE),
    "BLOCKYSIZE": str(TILE),
    "COMPRESS": "DEFLATE",
    "PREDICTOR": "3",
    "ZLEVEL": "1",
    "BIGTIFF": "IF_SAFER",
}


class Window(NamedTuple):
    """A rectangle of cells."""

    column: int
    row: int
    width: int
    height: int


@dataclass(frozen=True)
class Layout:
    """A raster's size and place. `geotransform` is in GDAL's order, and None if the raster has no place."""

    width: int
    height: int
    geotransform: tuple[float, ...] | None
    crs: str | None
    bands: int = 1


class Reader(Protocol):
    """The first band of an open raster."""

    layout: Layout

    def read(self, window: Window) -> Floats:
        """Float64 values with the band's scale and offset applied, and NaN where its mask says there are none."""

    def close(self) -> None: ...


class Writer(Protocol):
    """A new single-band Float32 GeoTIFF."""

    def write(self, window: Window, values: Floats) -> None:
        """Write whole tiles, which are not kept in memory."""

    def describe(self, description: str, metadata: Mapping[str, str], band_metadata: Mapping[str, str]) -> None: ...

    def close(self) -> None: ...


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
