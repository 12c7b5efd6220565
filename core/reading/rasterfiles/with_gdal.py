"""The raster interface on GDAL's own bindings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from osgeo import gdal

from ...arrays import Floats
from .interface import CREATION_OPTIONS, NODATA, Layout, Window


class RasterReader:
    def __init__(self, path: str) -> None:
        with _errors_raised():
            self._dataset = _required(gdal.Open(path))
            dataset = self._dataset
            self.layout = Layout(
                dataset.RasterXSize,
                dataset.RasterYSize,
                dataset.GetGeoTransform(can_return_null=True),
                dataset.GetProjection() or None,
                dataset.RasterCount,
            )

    def read(self, window: Window) -> Floats:
        with _errors_raised():
            band = self._dataset.GetRasterBand(1)
            values = np.frombuffer(_required(band.ReadRaster(*window, buf_type=gdal.GDT_Float64)), np.float64)
            mask = np.frombuffer(_required(band.GetMaskBand().ReadRaster(*window, buf_type=gdal.GDT_Byte)), np.uint8)
            # The block cache would otherwise grow to a twentieth of the machine's memory.
            self._dataset.FlushCache()
            values = np.where(mask, values, np.nan) * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
        return values.reshape(window.height, window.width)

    def close(self) -> None:
        self._dataset = None


class GeoTiffWriter:
    def __init__(self, path: str, layout: Layout) -> None:
        options = [f"{name}={value}" for name, value in CREATION_OPTIONS.items()]
        with _errors_raised():
            driver = gdal.GetDriverByName("GTiff")
            self._dataset = _required(driver.Create(path, layout.width, layout.height, 1, gdal.GDT_Float32, options))
            self._dataset.SetGeoTransform(layout.geotransform)
            if layout.crs:
                self._dataset.SetProjection(layout.crs)
            self._dataset.GetRasterBand(1).SetNoDataValue(NODATA)

    def write(self, window: Window, values: Floats) -> None:
        with _errors_raised():
            band = self._dataset.GetRasterBand(1)
            band.WriteRaster(*window, values.tobytes())
            band.FlushCache()

    def describe(self, description: str, metadata: Mapping[str, str], band_metadata: Mapping[str, str]) -> None:
        with _errors_raised():
            self._dataset.SetMetadata(dict(metadata))
            band = self._dataset.GetRasterBand(1)
            band.SetDescription(description)
            band.SetMetadata(dict(band_metadata))

    def close(self) -> None:
        with _errors_raised():
            self._dataset = None


@contextmanager
def _errors_raised() -> Iterator[None]:
    """Works whether or not GDAL raises exceptions: that switch belongs to the host, and other plugins rely on it."""
    failures: list[str] = []

    def record(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    # From GDAL 3.7 the choice can be made for one thread, and it warns those who make none.
    with gdal.ExceptionMgr(useExceptions=False) if hasattr(gdal, "ExceptionMgr") else nullcontext():
        gdal.PushErrorHandler(record)
        try:
            yield
        except RuntimeError as error:
            failures.append(str(error))
        finally:
            gdal.PopErrorHandler()
    if failures:
        raise OSError(failures[0])


def _required(result: Any) -> Any:
    if result is None:
        raise RuntimeError("GDAL gave no reason")
    return result
