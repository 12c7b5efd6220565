"""What Nondetect needs from a raster library. Every failure is raised as `OSError`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats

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
