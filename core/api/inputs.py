"""From what a Python user has at hand to the values that the core works on."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..progress import Progress, Stage
from ..reading.coordinates.boundary import Boundary
from ..reading.coordinates.crs import as_wkt
from ..reading.covariates.covariate import Covariate
from ..reading.covariates.loading import load_covariates
from ..reading.samples.reading import ReadSettings, read_samples
from ..reading.samples.samples import Samples
from ..support.files import PathLike


def gather(
    coordinates: Any,
    values: Any,
    progress: Progress,
    *,
    crs: Any = None,
    flags: Any = None,
    limits: Any = None,
    lower: Any = None,
    upper: Any = None,
    site: Any = None,
    date: Any = None,
    date_order: str = "auto",
    flag_means: str = "censored",
    default_limit: float | None = None,
    nonpositive: str = "value",
    name: str = "value",
    units: Any = None,
    boundary: Any = None,
    boundary_crs: Any = None,
    covariates: PathLike | Sequence[PathLike] = (),
    class_covariates: PathLike | Sequence[PathLike] = (),
) -> tuple[Samples, Boundary | None, tuple[Covariate, ...]]:
    """Read the samples, the boundary and the covariates. `Interpolator.fit` explains the arguments."""
    x, y = split_coordinates(coordinates)
    columns = {"values": values, "flags": flags, "limits": limits, "lower": lower, "upper": upper, "units": units}
    columns.update(site=site, date=date)
    columns = {role: _column(role, cells, x.shape) for role, cells in columns.items()}
    settings = ReadSettings(
        flag_means=flag_means, default_limit=default_limit, nonpositive=nonpositive, date_order=date_order
    )
    samples = read_samples(
        x.ravel(), y.ravel(), **columns, crs=crs_text(crs), settings=settings, progress=Stage(progress, 0, 0.5)
    )
    samples = replace(samples, name=name)
    area = None
    if boundary is not None:
        known = [each for each in (boundary_crs, getattr(boundary, "crs", None), crs) if each is not None]
        area = Boundary.from_geo(boundary, crs_text(known[0]) if known else None)
    rasters = load_covariates(_paths(covariates), _paths(class_covariates), samples, area, Stage(progress, 0.5, 1))
    return samples, area, rasters


def split_coordinates(coordinates: Any) -> tuple[Any, Any]:
    """x and y, from a pair of arrays as in Verde or from one (n, 2) array as in scikit-learn."""
    if isinstance(coordinates, tuple) and len(coordinates) == 2:
        x, y = map(_unmasked, coordinates)
        if x.shape != y.shape:
            raise InputError(f"x has the shape {x.shape} and y has {y.shape}. Give one y for each x.")
        return x, y
    table = _unmasked(coordinates)
    if table.ndim != 2 or table.shape[1] != 2:
        raise InputError(f"The coordinates have the shape {table.shape}. Give a tuple (x, y) or an (n, 2) array.")
    if isinstance(coordinates, list) and len(table) == 2:
        raise InputError("A list of two pairs could be [x, y] or two points. Give a tuple (x, y) or an (n, 2) array.")
    return table[:, 0], table[:, 1]


def crs_text(crs: Any) -> str | None:
    """WKT from a string, an EPSG number, or the CRS object of pyproj or rasterio."""
    if crs is None:
        return None
    return as_wkt(crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs))


def _column(role: str, cells: Any, shape: tuple[int, ...]) -> Any:
    if cells is None:
        return None
    column = _unmasked(cells)
    if column.ndim == 0 and role in ("limits", "units"):
        column = np.full(shape, column)
    if column.shape != shape:
        raise InputError(f"`{role}` has the shape {column.shape} and the coordinates have {shape}. They must agree.")
    return column.ravel()


def _unmasked(cells: Any) -> Any:
    """An array in which a missing cell is None or NaN, however its library marked it."""
    if np.ma.isMaskedArray(cells):
        data = np.datetime_as_string(cells.data) if cells.dtype.kind == "M" else cells.data
        return np.where(np.ma.getmaskarray(cells), np.array(None), data)
    if hasattr(cells, "isna") and np.any(np.asarray(cells.isna())):
        return cells.to_numpy(dtype=object, na_value=None)
    # NumPy would turn the numbers of a mixed list into text, and 1.234 as text is ambiguous.
    return np.array(cells, dtype=object) if isinstance(cells, (list, tuple)) else np.asarray(cells)


def _paths(paths: PathLike | Sequence[PathLike]) -> Sequence[PathLike]:
    return [paths] if isinstance(paths, (str, os.PathLike)) else paths
