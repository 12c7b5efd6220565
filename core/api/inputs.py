"""From what a Python user has at hand to plain arrays and text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, Union

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..reading.coordinates.crs import as_wkt

# A cell for each sample: a list, an array or a Series of numbers, text or dates. None, NaN and masked are missing.
Cells = Union[ArrayLike, Sequence[Any]]
# A tuple (x, y), or an (n, 2) array. Easting or longitude comes first.
Coordinates = Union[tuple[Cells, Cells], ArrayLike]


class HasWkt(Protocol):
    """The CRS object of pyproj or rasterio."""

    def to_wkt(self) -> str: ...


Crs = Union[str, int, HasWkt]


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


def flat_cells(cells: Any, shape: tuple[int, ...], name: str, one_for_all: bool = False) -> Any:
    """The argument `name` in one dimension. It must have the coordinates' `shape`."""
    column = _unmasked(cells)
    if column.ndim == 0 and one_for_all:
        column = np.full(shape, column)
    if column.shape != shape:
        raise InputError(f"`{name}` has the shape {column.shape} and the coordinates have {shape}. They must agree.")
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
