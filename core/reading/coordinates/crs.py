"""Coordinate reference systems, through pyproj. Easting or longitude always comes first."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError

WGS84 = "EPSG:4326"


@lru_cache(maxsize=64)
def parse_crs(crs: str) -> Any:
    """The horizontal part of `crs`, as a pyproj CRS."""
    import pyproj

    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f'The CRS "{crs[:80]}" is not known. Give a code such as EPSG:4326, or WKT.') from error
    if parsed.is_geocentric or (parsed.is_vertical and not parsed.is_compound):
        raise InputError(f'The CRS "{parsed.name}" has no map coordinates. Choose a geographic or projected CRS.')
    return parsed.sub_crs_list[0] if parsed.is_compound else parsed


def is_local(crs: str | None) -> bool:
    """Whether the coordinates are tied to no place on Earth. GeoPackage writes that as an undefined CRS."""
    return not crs or parse_crs(crs).is_engineering or parse_crs(crs).name.lower().startswith("undefined ")


def is_geographic(crs: str | None) -> bool:
    return crs is not None and not is_local(crs) and bool(parse_crs(crs).is_geographic)


def crs_name(crs: str | None) -> str:
    return str(parse_crs(crs).name) if crs else "local coordinates"


def as_wkt(crs: str | None) -> str | None:
    return None if crs is None or is_local(crs) else str(parse_crs(crs).to_wkt())


def transform(x: Any, y: Any, source: str, target: str) -> tuple[Floats, Floats]:
    """The coordinates in `target`, with NaN where they have no place in it."""
    x, y = np.array(x, dtype=float), np.array(y, dtype=float)
    if source == target or not x.size:
        return x, y
    # pyproj treats an array of one element as a scalar, which NumPy deprecates.
    arguments = (x.item(), y.item()) if x.size == 1 else (x, y)
    east, north = (np.reshape(values, x.shape) for values in _transformer(source, target).transform(*arguments))
    placed = np.isfinite(east) & np.isfinite(north)
    return np.where(placed, east, np.nan), np.where(placed, north, np.nan)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f'Coordinates cannot be converted from "{crs_name(source)}" to "{crs_name(target)}". Check the CRS of '
            "each layer."
        ) from error
