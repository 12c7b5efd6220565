"""Mistakes in coordinates that show without a boundary."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Booleans, Floats
from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ..coordinates.crs import WGS84, crs_name, is_geographic, parse_crs, transform
from ..coordinates.frame import choose_frame, distortion_warning
from ..coordinates.strays import find_strays
from .samples import Samples

# Degrees by which samples may lie beyond the area that their CRS was made for.
AREA_SLACK = 5.0
_LATITUDE = re.compile(r"(?<![a-z])lat(itude|(?![a-z]))", re.IGNORECASE)
_LONGITUDE = re.compile(r"(?<![a-z])(longitude|(lon|long|lng)(?![a-z]))", re.IGNORECASE)
_SWAPPED = "Latitude and longitude look swapped: {}. X_FIELD is the longitude and Y_FIELD the latitude."


def check_places(samples: Samples, x_name: str, y_name: str, progress: Progress = SILENT) -> tuple[Samples, list[str]]:
    """The samples that have a possible place, and warnings. Raises when the coordinates as a whole are wrong."""
    warnings = []
    if samples.crs is None:
        if _could_be_degrees(samples.x, samples.y).all() and (_LONGITUDE.search(x_name) or _LATITUDE.search(y_name)):
            warnings.append(
                f'"{x_name}" and "{y_name}" look like degrees but have no CRS, so distances are distorted and the '
                "maps have no place on Earth. Set SOURCE_CRS, for instance to EPSG:4326."
            )
        points = np.column_stack([samples.x, samples.y])
        return samples, warnings + _stray_warnings(samples, points)
    crs = samples.crs
    if is_geographic(crs):
        samples = _check_degrees(samples, x_name, y_name)
    samples = _skip_origin(samples)
    longitude, latitude = transform(samples.x, samples.y, crs, WGS84)
    placed = np.isfinite(longitude)
    if placed.mean() < 0.5:
        raise InputError(
            f'The coordinates, such as {_first(samples, ~placed)}, have no place on Earth in "{crs_name(crs)}". '
            "Check the CRS of the samples."
        )
    warnings += _check_area(samples, crs, _in_area(longitude, latitude, crs))
    checkpoint(progress)
    # These checks need only a frame that is about right.
    some = np.flatnonzero(placed)[:: max(1, len(samples) // 50_000)]
    points = choose_frame(longitude[some], latitude[some], WGS84).project(longitude, latitude, WGS84)
    checkpoint(progress)
    placed = np.isfinite(points[:, 0])
    samples, points = samples.skip(~placed, "the coordinates have no place on the map"), points[placed]
    distorted = distortion_warning(points)
    return samples, warnings + _stray_warnings(samples, points) + ([distorted] if distorted else [])


def describe_extent(samples: Samples) -> str:
    """Where samples in degrees lie, with the hemispheres spelled out so that a lost minus sign shows."""
    west, east = (f"{abs(value):.2f}°{'W' if value < 0 else 'E'}" for value in (samples.x.min(), samples.x.max()))
    south, north = (f"{abs(value):.2f}°{'S' if value < 0 else 'N'}" for value in (samples.y.min(), samples.y.max()))
    return f"The samples lie from {west} to {east} and from {south} to {north}."


def _could_be_degrees(x: Floats, y: Floats) -> Booleans:
    return (x >= -360) & (x <= 360) & (np.abs(y) <= 90)


def _first(samples: Samples, chosen: Booleans) -> str:
    index = int(np.argmax(chosen))
    return f"x {samples.x[index]:.10g}, y {samples.y[index]:.10g} in row {samples.rows[index]}"


def _check_degrees(samples: Samples, x_name: str, y_name: str) -> Samples:
    impossible = ~_could_be_degrees(samples.x, samples.y)
    swapped = impossible & _could_be_degrees(samples.y, samples.x)
    # Longitudes that straddle 90° leave only some of the swapped rows impossible, but then no x is beyond 90°.
    if swapped.mean() > 0.5 or (swapped.mean() > 0.1 and swapped.sum() > 2 and np.abs(samples.x).max() <= 90):
        raise InputError(_SWAPPED.format(f"no latitude is beyond 90° ({_first(samples, swapped)})"))
    if impossible.mean() > 0.5:
        raise InputError(
            f"The coordinates look like metres or feet labelled as degrees ({_first(samples, impossible)}, in "
            f'"{crs_name(samples.crs)}"). Set the projected CRS that they were measured in, or none for a local grid.'
        )
    if _LATITUDE.search(x_name) and _LONGITUDE.search(y_name) and not _LONGITUDE.search(x_name):
        raise InputError(_SWAPPED.format(f'X_FIELD is "{x_name}" and Y_FIELD is "{y_name}"'))
    samples = samples.skip(swapped, "the latitude is beyond 90°, so latitude and longitude look swapped")
    return samples.skip(impossible[~swapped], "the coordinates are too large to be degrees")


def _skip_origin(samples: Samples) -> Samples:
    """Databases write 0, 0 for an unknown place. It is kept only where the other samples surround it."""
    origin = (samples.x == 0) & (samples.y == 0)
    if not origin.any():
        return samples
    if origin.all():
        raise InputError("Every sample lies at 0, 0, which stands for an unknown place. Check the coordinates.")
    others = np.column_stack([samples.x, samples.y])[~origin]
    reach = float(np.hypot(*np.ptp(others, axis=0)))
    if np.hypot(*others.T).min() <= (min(reach, 2.0) if is_geographic(samples.crs) else reach):
        return samples
    return samples.skip(origin, "the point lies at 0, 0, which stands for an unknown place")


def _in_area(longitude: Floats, latitude: Floats, crs: str) -> float:
    """The share of the places that lie where `crs` is meant to be used."""
    area = parse_crs(crs).area_of_use
    if area is None:
        return 1.0
    width = area.east - area.west + (360 if area.east < area.west else 0)
    across = np.nan_to_num(longitude - area.west + AREA_SLACK) % 360 <= width + 2 * AREA_SLACK
    return float(np.mean(across & (latitude >= area.south - AREA_SLACK) & (latitude <= area.north + AREA_SLACK)))


def _check_area(samples: Samples, crs: str, share: float) -> list[str]:
    x, y, name = samples.x, samples.y, crs_name(crs)
    example = _first(samples, np.ones(len(samples), dtype=bool))
    if not is_geographic(crs) and _could_be_degrees(x, y).all():
        message = (
            f'The coordinates look like degrees labelled as metres or feet ({example}, in "{name}"). If they are '
            "longitude and latitude, set the CRS to EPSG:4326; for a local grid, set none."
        )
        if _in_area(x, y, crs) > 0.5 and np.ptp(x) < np.abs(x).min() + np.abs(y).min():
            raise InputError(message)
        return [message]
    if share >= 0.5:
        return []
    outside = f'Most samples lie outside the area that "{name}" is made for ({example})'
    if is_geographic(crs):
        if _in_area(-np.abs(x), y, crs) > 0.9:
            raise InputError(
                f"{outside}: west longitudes look positive. Import the table with WEST_POSITIVE, or make them negative."
            )
        if _in_area(y, x, crs) > 0.9:
            raise InputError(_SWAPPED.format(outside[0].lower() + outside[1:]))
    elif _in_area(*transform(y, x, crs, WGS84), crs) > 0.9:
        return [f"{outside}: X and Y look swapped. X_FIELD is the easting and Y_FIELD the northing."]
    return [f"{outside}. Check their CRS."]


def _stray_warnings(samples: Samples, points: Floats) -> list[str]:
    strays = find_strays(points)
    if not strays.any():
        return []
    count = "1 sample lies" if strays.sum() == 1 else f"{strays.sum():,} samples lie"
    return [
        f"{count} far from all the others (first: {_first(samples, strays)}). Check for a lost sign or swapped "
        "coordinates. Stray samples stay in the fit, but are mapped only if a boundary includes them."
    ]
