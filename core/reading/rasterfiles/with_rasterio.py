"""The raster interface on rasterio, whose wheels need no system GDAL."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window as RasterioWindow

from ...arrays import Floats
from .interface import CREATION_OPTIONS, NODATA, Layout, Window

# rasterio cannot flush a file, so a small block cache is what keeps the memory bounded.
_CACHE_BYTES = 32 * 2**20


class RasterReader:
    def __init__(self, path: str) -> None:
        with _errors_raised():
            self._dataset = dataset = rasterio.open(path)
            geotransform = None if dataset.transform.is_identity else dataset.transform.to_gdal()
            crs = dataset.crs.to_wkt() if dataset.crs else None
            self.layout = Layout(dataset.width, dataset.height, geotransform, crs, dataset.count)

    def read(self, window: Window) -> Floats:
        with _errors_raised():
            values = self._dataset.read(1, window=RasterioWindow(*window), out_dtype="float64")
            mask = self._dataset.read_masks(1, window=RasterioWindow(*window))
            return np.where(mask, values, np.nan) * (self._dataset.scales[0] or 1.0) + self._dataset.offsets[0]

    def close(self) -> None:
        self._dataset.close()


class GeoTiffWriter:
    def __init__(self, path: str, layout: Layout) -> None:
        with _errors_raised():
            self._dataset = rasterio.open(
                path,
                "w",
                driver="GTiff",
                width=layout.width,
                height=layout.height,
                count=1,
                dtype="float32",
                crs=layout.crs,
                transform=rasterio.Affine.from_gdal(*(layout.geotransform or ())),
                nodata=NODATA,
                **CREATION_OPTIONS,
            )

    def write(self, window: Window, values: Floats) -> None:
        with _errors_raised():
            self._dataset.write(values, 1, window=RasterioWindow(*window))

    def describe(self, description: str, metadata: Mapping[str, str], band_metadata: Mapping[str, str]) -> None:
        with _errors_raised():
            self._dataset.update_tags(**metadata)
            self._dataset.set_band_description(1, description)
            self._dataset.update_tags(1, **band_metadata)

    def close(self) -> None:
        with _errors_raised():
            self._dataset.close()


@contextmanager
def _errors_raised() -> Iterator[None]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            yield
    except (RasterioError, CRSError, CPLE_BaseError) as error:
        raise OSError(str(error.__cause__ or error)) from error
