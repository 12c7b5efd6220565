"""Reading the part of each covariate raster that the samples and the map need."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...progress import SILENT, Progress, Stage, checkpoint
from ...support.files import PathLike
from ..coordinates.boundary import Boundary, margin_around
from ..coordinates.crs import as_wkt
from ..coordinates.frame import Frame, choose_frame
from ..rasterfiles.axes import full_circle
from ..rasterfiles.interface import Layout, Reader, Window
from ..rasterfiles.library import open_raster
from ..samples.samples import Samples
from .covariate import Covariate, locate

# A window travels to each worker and into the saved fit. This many cells are 64 MB.
WINDOW_LIMIT = 16_000_000
_CELLS_AT_ONCE = 2_000_000

Bounds = tuple[float, float, float, float]


def load_covariates(
    continuous: Sequence[PathLike],
    classes: Sequence[PathLike],
    samples: Samples,
    boundary: Boundary | None = None,
    progress: Progress = SILENT,
) -> tuple[Covariate, ...]:
    """Read each raster around the samples and the boundary, or the default margin when there is none."""
    wanted = [(path, "continuous") for path in continuous] + [(path, "class") for path in classes]
    if not wanted:
        return ()
    frame = choose_frame(samples.x, samples.y, samples.crs)
    points = frame.project(samples.x, samples.y, samples.crs)
    area = margin_around(points, frame.crs) if boundary is None else boundary.to_crs(frame.crs)
    extremes = np.vstack([points, np.reshape(area.bounds, (2, 2))])
    extremes = extremes[np.isfinite(extremes).all(axis=1)]
    (west, south), (east, north) = extremes.min(axis=0), extremes.max(axis=0)
    stages = [Stage(progress, index / len(wanted), (index + 1) / len(wanted)) for index in range(len(wanted))]
    return tuple(
        read_covariate(path, kind, frame, (west, south, east, north), progress=stage)
        for (path, kind), stage in zip(wanted, stages)
    )


def read_covariate(
    path: PathLike, kind: str, frame: Frame, bounds: Bounds, name: str | None = None, progress: Progress = SILENT
) -> Covariate:
    """The first band of a raster, "continuous" or "class", over `bounds` in the working frame."""
    name = name or Path(path).stem
    try:
        with closing(open_raster(os.fspath(path))) as reader:
            layout = replace(reader.layout, crs=as_wkt(reader.layout.crs))
            geotransform = _checked_place(layout, frame, name)
            if layout.bands > 1:
                progress.warn(f'The covariate "{name}" has {layout.bands} bands. Only the first is used.')
            period = full_circle(layout.crs)
            window = _window(layout, geotransform, period, frame, bounds, name)
            step = math.ceil(math.sqrt(window.width * window.height / WINDOW_LIMIT))
            if step > 1:
                how = "mean" if kind == "continuous" else "middle cell"
                progress.warn(
                    f'The covariate "{name}" has {window.width * window.height:,} cells over this area, so the {how} '
                    f"of each {step} by {step} block is used. Choose a smaller area to keep its full detail."
                )
            values = _read(reader, window, step, kind, progress)
    except OSError as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"Cannot read the covariate {path}: {cause}. Give a raster file, such as a GeoTIFF."
        ) from error
    if kind == "class":
        _check_classes(values, name)
    x0, x_column, x_row, y0, y_column, y_row = geotransform
    x0 += window.column * x_column + window.row * x_row
    y0 += window.column * y_column + window.row * y_row
    geotransform = (x0, x_column * step, x_row * step, y0, y_column * step, y_row * step)
    return Covariate(name, kind, values, geotransform, layout.crs, period)


def _checked_place(layout: Layout, frame: Frame, name: str) -> tuple[float, ...]:
    if not layout.bands:
        raise InputError(f'The covariate "{name}" has no band of its own. Choose one of the layers inside it.')
    place = layout.geotransform
    if place is None or place[1] * place[5] == place[2] * place[4]:
        raise InputError(f'The covariate "{name}" is not georeferenced. Give a raster with coordinates.')
    if layout.crs is None and frame.crs is not None:
        raise InputError(f'The covariate "{name}" has no CRS, but the samples have one. Assign its CRS in the file.')
    if layout.crs is not None and frame.crs is None:
        raise InputError(f'The covariate "{name}" has a CRS, but the samples have none. Set SOURCE_CRS.')
    return place


def _window(
    layout: Layout, geotransform: tuple[float, ...], period: float, frame: Frame, bounds: Bounds, name: str
) -> Window:
    west, south, east, north = bounds
    lattice = np.stack(np.meshgrid(np.linspace(west, east, 101), np.linspace(south, north, 101)), axis=-1)
    x, y = frame.unproject(lattice.reshape(-1, 2), layout.crs)
    places = np.column_stack(locate(x, y, geotransform, (layout.height, layout.width), period))
    places = places[np.isfinite(places).all(axis=1)]
    if len(places):
        # Room for what lies between the lattice's points, and for the neighbours that interpolation reads.
        room = 2 + 0.01 * np.ptp(places, axis=0)
        first = np.maximum(np.floor(places.min(axis=0) - room), 0)
        size = np.minimum(np.ceil(places.max(axis=0) + room), (layout.width, layout.height)) - first
        if (size > 0).all():
            return Window(*map(int, first), *map(int, size))
    raise InputError(f'The covariate "{name}" does not overlap the samples. Check its CRS and extent, or leave it out.')


def _read(reader: Reader, window: Window, step: int, kind: str, progress: Progress) -> Floats:
    rows_at_once = step * max(1, _CELLS_AT_ONCE // (window.width * step))
    strips = []
    for row in range(0, window.height, rows_at_once):
        checkpoint(progress, row / window.height)
        strip = reader.read(window._replace(row=window.row + row, height=min(rows_at_once, window.height - row)))
        # Infinities and Float32's extremes mark missing cells in files that do not declare a nodata value.
        strip[np.abs(strip) > 1e38] = np.nan
        strip = strip if step == 1 else _coarsen(strip, step, kind)
        small = strip.astype(np.float32)
        strips.append(small if kind == "continuous" or np.array_equal(small, strip, equal_nan=True) else strip)
    return np.concatenate(strips)


def _coarsen(values: Floats, step: int, kind: str) -> Floats:
    rows, columns = (np.arange(0, size, step) for size in values.shape)
    if kind == "class":
        middles = [np.minimum(first + step // 2, size - 1) for first, size in zip((rows, columns), values.shape)]
        return values[np.ix_(*middles)]
    total, count = (
        np.add.reduceat(np.add.reduceat(layer, rows, axis=0, dtype=float), columns, axis=1)
        for layer in (np.nan_to_num(values), ~np.isnan(values))
    )
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def _check_classes(values: Floats, name: str) -> None:
    fractional = np.abs(values - np.round(values)) > 0
    if fractional.any():
        raise InputError(
            f'The class covariate "{name}" holds {values[fractional][0]:g}, but classes are whole numbers. '
            "If its values are amounts, give it under COVARIATES."
        )
