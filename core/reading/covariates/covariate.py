"""A window of a raster, held in memory so that a fit needs no other file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..coordinates.frame import Frame

KINDS = ("continuous", "class")


@dataclass(frozen=True, eq=False)
class Covariate:
    """`values` is (rows, columns) with NaN for no data, in the raster's own `crs`.

    `geotransform` is in GDAL's order: x of the first corner, x per column, x per row, then the same for y.
    `period` is the full circle in a geographic CRS's unit, so that longitudes match in any convention, and else 0.
    """

    name: str
    kind: str
    values: Floats
    geotransform: tuple[float, ...]
    crs: str | None = None
    period: float = 0.0

    def sample(self, points: Floats, frame: Frame) -> Floats:
        """The value at each point, NaN where the cell under it has no data.

        A class is that of the cell. A continuous value is bilinear between those of the four nearest cells that
        have data.
        """
        height, width = self.values.shape
        column, row = locate(*frame.unproject(points, self.crs), self.geotransform, (height, width), self.period)
        inside = (column >= 0) & (column <= width) & (row >= 0) & (row <= height)
        result = np.full(len(points), np.nan)
        result[inside] = self._cells(row[inside], column[inside])
        if self.kind == "continuous":
            known = ~np.isnan(result)
            result[known] = self._bilinear(row[known] - 0.5, column[known] - 0.5)
        return result

    def _cells(self, row: Floats, column: Floats) -> Floats:
        height, width = self.values.shape
        return self.values[np.clip(row, 0, height - 1).astype(int), np.clip(column, 0, width - 1).astype(int)]

    def _bilinear(self, row: Floats, column: Floats) -> Floats:
        top, left = np.floor(row), np.floor(column)
        total, weights = np.zeros(len(row)), np.zeros(len(row))
        for down, row_weight in enumerate((1 - (row - top), row - top)):
            for across, column_weight in enumerate((1 - (column - left), column - left)):
                values = self._cells(top + down, left + across)
                weight = np.where(np.isnan(values), 0, row_weight * column_weight)
                total += weight * np.nan_to_num(values)
                weights += weight
        return total / weights


def locate(
    x: Floats, y: Floats, geotransform: tuple[float, ...], shape: tuple[int, int], period: float
) -> tuple[Floats, Floats]:
    """Each place's fractional column and row, counted from the raster's first corner."""
    x0, x_column, x_row, y0, y_column, y_row = geotransform
    with np.errstate(invalid="ignore"):
        if period:
            middle = x0 + (x_column * shape[1] + x_row * shape[0]) / 2
            x = x - period * np.round((x - middle) / period)
        x, y = x - x0, y - y0
        determinant = x_column * y_row - x_row * y_column
        return (x * y_row - y * x_row) / determinant, (y * x_column - x * y_column) / determinant
