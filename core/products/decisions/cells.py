"""Square cells and their corners, on a grid or on a finer division of some of its cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...reading.coordinates.frame import Frame
from ..maps.grid import Grid, Outline


@dataclass(frozen=True, eq=False)
class Cells:
    """`rows` and `columns` count from the grid's north-west corner, in steps of a pixel divided by `division`."""

    grid: Grid
    rows: Integers
    columns: Integers
    division: int = 1

    @classmethod
    def touching(cls, grid: Grid, outline: Outline) -> Cells:
        """Those with a corner or their centre inside the outline."""
        xs = grid.west + grid.pixel_size * np.arange(grid.width + 1)
        inside = outline.mask(xs, grid.north - grid.pixel_size * np.arange(grid.height + 1))
        corner = inside[:-1, :-1] | inside[:-1, 1:] | inside[1:, :-1] | inside[1:, 1:]
        rows, columns = np.nonzero(corner | outline.mask(*grid.centres()))
        return cls(grid, rows, columns)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Integers | Booleans) -> Cells:
        return Cells(self.grid, self.rows[chosen], self.columns[chosen], self.division)

    def divided(self, parts: int) -> Cells:
        """Each cell as `parts` by `parts` smaller ones."""
        down, across = np.indices((parts, parts)).reshape(2, 1, -1)
        rows, columns = parts * self.rows[:, None] + down, parts * self.columns[:, None] + across
        return Cells(self.grid, rows.ravel(), columns.ravel(), self.division * parts)

    def corners(self, frame: Frame) -> tuple[Floats, Integers]:
        """The distinct corners as points of the frame, and each cell's four among them."""
        numbers = self._number(self.rows, self.columns)[:, None] + [0, 1, self._stride, self._stride + 1]
        used, corners = np.unique(numbers.ravel(), return_inverse=True)
        return frame.project(*self._place(*np.divmod(used, self._stride)), self.grid.crs), corners.reshape(-1, 4)

    def index_of(self, x: Floats, y: Floats) -> Integers:
        """The cell that holds each place in the grid's CRS, or -1."""
        grid, numbers = self.grid, self._number(self.rows, self.columns)
        rows, columns = (np.floor(gap * self.division / grid.pixel_size) for gap in (grid.north - y, x - grid.west))
        wanted = np.where((columns >= 0) & (columns < self._stride), self._number(rows, columns), -1)
        order = np.argsort(numbers)
        found = order[np.minimum(np.searchsorted(numbers[order], wanted), len(order) - 1)]
        return np.where(numbers[found] == wanted, found, -1)

    def rectangles(self) -> Floats:
        """Each row's runs of cells, as (west, south, east, north)."""
        numbers = np.sort(self._number(self.rows, self.columns))
        first, last = numbers[np.diff(numbers, prepend=-2) > 1], numbers[~np.isin(numbers + 1, numbers)]
        rows = first // self._stride
        return np.column_stack(
            [*self._place(rows + 1, first % self._stride), *self._place(rows, last % self._stride + 1)]
        )

    @property
    def _stride(self) -> int:
        return self.grid.width * self.division + 1

    def _number(self, rows: Integers, columns: Integers) -> Integers:
        return rows * self._stride + columns

    def _place(self, rows: Integers, columns: Integers) -> tuple[Floats, Floats]:
        # Dividing first gives a small cell and its large neighbour exactly the same edge.
        grid = self.grid
        return grid.west + grid.pixel_size * (columns / self.division), grid.north - grid.pixel_size * (
            rows / self.division
        )
