"""The cells of a map, and how they are chosen."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Booleans, Floats
from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.crs import as_wkt, crs_name, is_local, parse_crs
from ...reading.coordinates.frame import Frame
from ...reading.rasterfiles.axes import full_circle, metres_per_unit, unit_name
from ...reading.rasterfiles.interface import TILE, Window
from ...reading.rasterfiles.library import require_library

DEFAULT_CELLS = 250_000
CELL_LIMIT = 2_000_000_000
_STRIP_WIDTH = 32 * TILE
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True)
class Grid:
    """Square cells in rows from north to south. Across the antimeridian, longitudes run on past 180."""

    crs: str | None
    west: float
    north: float
    pixel_size: float
    width: int
    height: int

    @property
    def cells(self) -> int:
        return self.width * self.height

    @property
    def geotransform(self) -> tuple[float, ...]:
        return (self.west, self.pixel_size, 0.0, self.north, 0.0, -self.pixel_size)

    def centres(self, window: Window | None = None) -> tuple[Floats, Floats]:
        """The x of each column and the y of each row, of the window or of the whole grid."""
        column, row, width, height = window or (0, 0, self.width, self.height)
        xs = self.west + (np.arange(column, column + width) + 0.5) * self.pixel_size
        return xs, self.north - (np.arange(row, row + height) + 0.5) * self.pixel_size

    def strips(self) -> Iterator[Window]:
        """Windows of whole tiles, of at most two million cells, in the order of the file."""
        for row in range(0, self.height, TILE):
            for column in range(0, self.width, _STRIP_WIDTH):
                yield Window(column, row, min(_STRIP_WIDTH, self.width - column), min(TILE, self.height - row))


class Outline:
    """A boundary in a grid's CRS, which knows that longitudes a full circle apart are the same."""

    def __init__(self, boundary: Boundary, crs: str | None) -> None:
        self.boundary = boundary.to_crs(crs)
        self.bounds = self.boundary.bounds
        self.circle = full_circle(crs)
        self.shifts = (0.0, -self.circle, self.circle) if self.circle else (0.0,)

    def mask(self, xs: Floats, ys: Floats) -> Booleans:
        inside = np.zeros((len(ys), len(xs)), dtype=bool)
        for shift in self.shifts:
            if self.meets((xs[0] + shift, ys.min(), xs[-1] + shift, ys.max())):
                inside |= self.boundary.mask(xs + shift, ys)
        return inside

    def meets(self, bounds: Sequence[float]) -> bool:
        west, south, east, north = self.bounds
        return bounds[0] <= east and bounds[2] >= west and bounds[1] <= north and bounds[3] >= south


def choose_grid(
    frame: Frame,
    boundary: Boundary,
    sample_crs: str | None,
    pixel_size: float | None = None,
    target_crs: str | None = None,
    extent: Sequence[float] | None = None,
    extent_crs: str | None = None,
    progress: Progress = SILENT,
    cells: int = DEFAULT_CELLS,
) -> Grid:
    """A grid over the boundary, or from the north-west corner of `extent` (xmin, ymin, xmax, ymax).

    `pixel_size` is in the unit of the grid's CRS, and so is an extent that has no CRS of its own. Without it
    there are about this many `cells`.
    """
    require_library()
    if pixel_size is not None and not 0 < pixel_size < math.inf:
        raise InputError(f"PIXEL_SIZE is {pixel_size}. Give a size above 0, or leave it unset.")
    crs = _output_crs(frame, sample_crs, target_crs)
    outline = Outline(boundary, crs)
    checkpoint(progress)
    _check_in_one_piece(outline, boundary, frame, crs)
    bounds = outline.bounds if extent is None else _extent_bounds(extent, as_wkt(extent_crs), outline, crs)
    west, south, east, north = map(float, bounds)
    default = _round_size(math.sqrt((east - west) * (north - south) / cells))
    size = default if pixel_size is None else float(pixel_size)
    _check_cell_count(east - west, north - south, size, default, crs)
    if extent is None:
        # On multiples of the pixel size, maps of different analytes line up cell for cell.
        west, north = math.floor(west / size + 1e-6) * size, math.ceil(north / size - 1e-6) * size
    grid = Grid(crs, west, north, size, _count(east - west, size), _count(north - south, size))
    _check_any_inside(grid, outline, default, extent is not None, progress)
    progress.info(
        f"The grid has {grid.width:,} by {grid.height:,} cells of {_plain(size)} {unit_name(crs)}, in {crs_name(crs)}."
    )
    return grid


def _output_crs(frame: Frame, sample_crs: str | None, target_crs: str | None) -> str | None:
    if is_local(target_crs):
        projected = sample_crs is not None and parse_crs(sample_crs).is_projected
        return sample_crs if projected else frame.crs
    if frame.crs is None:
        raise InputError("TARGET_CRS is set, but the samples have no CRS. Set SOURCE_CRS, or leave TARGET_CRS unset.")
    return as_wkt(target_crs)


def _check_in_one_piece(outline: Outline, boundary: Boundary, frame: Frame, crs: str | None) -> None:
    """Where a projection's edge cuts the area, the outline drawn in it would enclose the rest of the world."""
    if crs == frame.crs:
        return
    area = boundary.to_crs(frame.crs)
    west, south, east, north = area.bounds
    xs, ys = np.linspace(west, east, 66)[1:-1], np.linspace(north, south, 66)[1:-1]
    points = np.stack(np.meshgrid(xs, ys), axis=-1)[area.mask(xs, ys)]
    places = np.column_stack(frame.unproject(points, crs))
    if np.isfinite(places).all() and np.isfinite(outline.bounds).all():
        found = np.any([outline.boundary.contains(places + (shift, 0)) for shift in outline.shifts], axis=0)
        if np.count_nonzero(~found) <= 2 + 0.05 * len(found):
            return
    raise InputError(
        f"{crs_name(crs)} cannot show the whole area in one piece: the area crosses that CRS's edge or a pole. "
        "Choose a TARGET_CRS that is centred on the area."
    )


def _extent_bounds(
    extent: Sequence[float], extent_crs: str | None, outline: Outline, crs: str | None
) -> tuple[float, ...]:
    if len(extent) != 4:
        raise InputError(f"EXTENT is {extent}. Give four numbers: xmin, ymin, xmax, ymax.")
    west, south, east, north = map(float, extent)
    if east < west:
        east += full_circle(extent_crs or crs)
    if not (-math.inf < west < east < math.inf and -math.inf < south < north < math.inf):
        raise InputError(f"EXTENT, x from {west:g} to {east:g} and y from {south:g} to {north:g}, encloses no area.")
    if crs is not None and extent_crs is not None and parse_crs(extent_crs) != parse_crs(crs):
        # With corners alone, an edge of more than half a circle would be taken the short way round.
        corners = np.array([(west, south), (east, south), (east, north), (west, north), (west, south)])
        ring = np.concatenate([np.linspace(start, end, 50) for start, end in zip(corners, corners[1:])])
        west, south, east, north = Boundary(((ring,),), extent_crs).to_crs(crs).bounds
    if not any(outline.meets((west + shift, south, east + shift, north)) for shift in outline.shifts):
        area = "x from {0:.7g} to {2:.7g} and y from {1:.7g} to {3:.7g}".format(*outline.bounds)
        raise InputError(
            f"EXTENT misses the area to be mapped, which has {area} ({unit_name(crs)}). "
            "Check the extent and its CRS, or leave it unset."
        )
    return west, south, east, north


def _check_cell_count(width: float, height: float, size: float, default: float, crs: str | None) -> None:
    cells = (width / size + 2) * (height / size + 2)
    if cells <= CELL_LIMIT:
        return
    hint = ""
    if crs is not None and not full_circle(crs) and size < 1:
        meant = _round_size(size * 111_320 / metres_per_unit(crs))
        hint = f" It looks like a size in degrees: {_plain(size)}° is about {_plain(meant)} {unit_name(crs)}."
    raise InputError(
        f"PIXEL_SIZE={_plain(size)} {unit_name(crs)} gives {cells:.2g} cells, and the limit is {CELL_LIMIT:,}.{hint} "
        f"PIXEL_SIZE={_plain(default)} works, and so does leaving it unset."
    )


def _check_any_inside(grid: Grid, outline: Outline, default: float, has_extent: bool, progress: Progress) -> None:
    for window in grid.strips():
        checkpoint(progress)
        if outline.mask(*grid.centres(window)).any():
            return
    if grid.pixel_size > default:
        fix = f"Try PIXEL_SIZE={_plain(default)}."
        if outline.circle and grid.pixel_size >= 1:
            fix = f"It is in {unit_name(grid.crs)} here, not metres, because TARGET_CRS is geographic. {fix}"
    else:
        fix = "Move EXTENT onto the area, or leave it unset." if has_extent else "Give a smaller PIXEL_SIZE."
    raise InputError(
        f"With PIXEL_SIZE={_plain(grid.pixel_size)} {unit_name(grid.crs)}, no cell has its centre inside the area to "
        f"be mapped. {fix}"
    )


def _count(length: float, size: float) -> int:
    return max(1, math.ceil(length / size - 1e-6))


def _round_size(size: float) -> float:
    power = math.floor(math.log10(size))
    return min((float(f"{number}e{power}") for number in _ROUND_NUMBERS), key=lambda near: abs(math.log(near / size)))


def _plain(number: float) -> str:
    return f"{number:.10g}"
