"""A GeoTIFF written block by block, and read back before it is trusted."""

from __future__ import annotations

import errno
import math
import shutil
import zlib
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ...reading.rasterfiles.interface import NODATA, Layout, Window
from ...reading.rasterfiles.library import create_geotiff, open_raster
from ...support.files import PathLike, staged
from .grid import Grid

_NEARLY_FULL_BYTES = 2**20


def write_array(
    path: PathLike, grid: Grid, array: Floats, description: str, metadata: Mapping[str, str] | None = None
) -> None:
    """Write a (height, width) array whose first row is the northern one. NaN becomes nodata."""
    if array.shape != (grid.height, grid.width):
        raise ValueError(f"The array is {array.shape}, but the grid is {(grid.height, grid.width)}.")
    with staged([path]) as (temporary,), closing(GeoTiff(temporary, grid)) as file:
        for window in grid.strips():
            column, row, width, height = window
            file.write(window, array[row : row + height, column : column + width])
        file.finish(description, metadata or {})


class GeoTiff:
    """One Float32 band with exact statistics. Failures are raised as `OSError`, for `staged` to explain."""

    def __init__(self, path: Path, grid: Grid) -> None:
        self._path = path
        self._cells = grid.cells
        self._statistics = _Statistics()
        self._checksums: list[tuple[Window, int]] = []
        try:
            self._writer = create_geotiff(str(path), Layout(grid.width, grid.height, grid.geotransform, grid.crs))
        except OSError as error:
            raise self._failure(error) from error

    def write(self, window: Window, values: Floats) -> None:
        """Write a window that is aligned with the tiles. NaN becomes nodata."""
        if (np.abs(values) >= -NODATA).any():
            raise InputError("The map holds values too large for a Float32 raster. Give the data in a larger unit.")
        cells = np.ascontiguousarray(values, dtype=np.float32)
        self._statistics.add(cells[~np.isnan(cells)])
        cells = _with_nodata(cells)
        self._checksums.append((window, zlib.crc32(cells.data)))
        try:
            self._writer.write(window, cells)
        except OSError as error:
            raise self._failure(error) from error

    def finish(self, description: str, metadata: Mapping[str, str], progress: Progress = SILENT) -> None:
        """Close the file and check it. Neither library reliably reports a write that fails during the close."""
        try:
            self._writer.describe(description, metadata, self._statistics.as_metadata(self._cells))
            self._writer.close()
            with closing(open_raster(str(self._path))) as reader:
                for done, (window, checksum) in enumerate(self._checksums):
                    checkpoint(progress, done / len(self._checksums))
                    if zlib.crc32(_with_nodata(reader.read(window).astype(np.float32)).data) != checksum:
                        raise OSError("it does not read back as it was written")
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        """Let go of the file, finished or not, so that it can be renamed or removed."""
        with suppress(OSError):
            self._writer.close()

    def _failure(self, error: OSError) -> OSError:
        full = self._path.parent.is_dir() and shutil.disk_usage(self._path.parent).free < _NEARLY_FULL_BYTES
        return OSError(errno.ENOSPC if full else errno.EIO, str(error), str(self._path))


def _with_nodata(cells: Floats) -> Floats:
    # Adding 0 turns -0 into 0, as reading does.
    return np.where(np.isnan(cells), np.float32(NODATA), cells + np.float32(0))


class _Statistics:
    """Merged block by block about the running mean, which stays accurate when the spread is small beside the mean."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares = 0, 0.0, 0.0
        self.least, self.most = math.inf, -math.inf

    def add(self, values: Floats) -> None:
        if not values.size:
            return
        shift = float(values.mean(dtype=float)) - self.mean
        share = values.size / (self.count + values.size)
        self.squares += float(values.var(dtype=float)) * values.size + shift**2 * self.count * share
        self.mean += shift * share
        self.count += values.size
        self.least, self.most = min(self.least, float(values.min())), max(self.most, float(values.max()))

    def as_metadata(self, cells: int) -> dict[str, str]:
        if not self.count:
            return {}
        return {
            "STATISTICS_MINIMUM": repr(self.least),
            "STATISTICS_MAXIMUM": repr(self.most),
            "STATISTICS_MEAN": repr(self.mean),
            "STATISTICS_STDDEV": repr(math.sqrt(self.squares / self.count)),
            "STATISTICS_VALID_PERCENT": f"{100 * self.count / cells:.4g}",
        }
