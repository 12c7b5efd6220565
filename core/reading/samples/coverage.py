"""Why samples and a boundary do not meet, in the words of the mistake that was probably made."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...progress import SILENT, Progress
from ..coordinates.boundary import Boundary
from ..coordinates.crs import WGS84, crs_name, is_geographic, is_local
from ..coordinates.frame import EARTH_RADIUS, Frame
from ..coordinates.strays import distinct, find_strays
from .samples import Samples

MOST_TRIED = 2000


def check_against_boundary(
    samples: Samples, boundary: Boundary, frame: Frame, progress: Progress = SILENT
) -> tuple[str, ...]:
    """Raise if the boundary misses the samples. Otherwise log the warnings, and return them."""
    warnings = []
    _check_degrees(boundary)
    area = boundary.to_crs(frame.crs)
    if frame.crs is None and not is_local(boundary.crs):
        warnings.append(
            f'The samples have no CRS, so the CRS of the boundary ("{crs_name(boundary.crs)}") is ignored and both '
            "are taken as the same local coordinates. Set SOURCE_CRS to get maps with a CRS."
        )
    points = frame.project(samples.x, samples.y, samples.crs)
    inside = area.contains(points)
    outside = int(np.count_nonzero(~inside))
    if outside > len(samples) / 2:
        mistake = _find_mistake(samples, boundary, area, frame, float(inside.mean()))
        if mistake and (not inside.any() or (frame.crs is not None and inside.mean() < 0.05)):
            raise InputError(f"The boundary misses {outside:,} of the {len(samples):,} samples. {mistake}")
        if not inside.any() and not _is_among(points, area):
            raise InputError(
                f"The boundary misses all {len(samples):,} samples. They span {_span(samples.x, samples.y)} in "
                f'"{crs_name(samples.crs)}", and the boundary {_span(boundary.bounds[::2], boundary.bounds[1::2])} in '
                f'"{crs_name(boundary.crs)}". Check the CRS of both, and that this is the right boundary.'
            )
        warnings.append(
            f"{outside:,} of the {len(samples):,} samples lie outside the boundary. They inform the fit, but check "
            f"that this is the right boundary. {mistake}".strip()
        )
    elif outside:
        progress.info(f"Samples outside the boundary: {outside:,}. They still inform the fit.")
    if frame.crs is not None and _reach(area) > 1.9 * EARTH_RADIUS:
        raise InputError("The boundary reaches the far side of the Earth from the samples. Clip it to the study area.")
    for warning in warnings:
        progress.warn(warning)
    return tuple(warnings)


def _check_degrees(boundary: Boundary) -> None:
    _, south, _, north = boundary.bounds
    if is_geographic(boundary.crs) and max(-south, north) > 90 + 1e-6 and max(map(abs, boundary.bounds)) <= 180:
        raise InputError(
            f"The boundary's latitudes run from {south:g} to {north:g}, so its latitude and longitude look swapped. "
            "Run Swap X and Y coordinates on it."
        )


def _reach(area: Boundary) -> float:
    return max(float(np.hypot(*polygon[0].T).max()) for polygon in area.polygons)


def _find_mistake(samples: Samples, boundary: Boundary, area: Boundary, frame: Frame, share_now: float) -> str:
    step = max(1, len(samples) // MOST_TRIED)
    for x, y, crs, advice in _corrections(samples.x[::step], samples.y[::step], samples.crs, boundary.crs):
        if area.contains(frame.project(x, y, crs)).mean() > max(0.5, 2 * share_now):
            return advice
    return ""


def _corrections(
    x: Floats, y: Floats, crs: str | None, boundary_crs: str | None
) -> Iterator[tuple[Floats, Floats, str | None, str]]:
    west = "Import the table with WEST_POSITIVE, or make the longitudes negative."
    if is_geographic(crs):
        yield y, x, crs, "Latitude and longitude look swapped: X_FIELD is the longitude and Y_FIELD the latitude."
        yield -np.abs(x), y, crs, f"West longitudes look positive, and must be negative. {west}"
        yield x, -np.abs(y), crs, "South latitudes look positive. Make them negative."
        yield -np.abs(y), x, crs, f"Latitude and longitude look swapped, and west longitudes positive. {west}"
    else:
        yield y, x, crs, "X and Y look swapped: X_FIELD is the easting and Y_FIELD the northing."
    if crs is not None and not is_local(crs):
        name = crs_name(boundary_crs)
        yield x, y, boundary_crs, f'They fit if their CRS is that of the boundary, "{name}". Correct their CRS.'
        yield x, y, WGS84, "Their coordinates look like degrees labelled as metres. Set their CRS to EPSG:4326."


def _is_among(points: Floats, area: Boundary) -> bool:
    """Whether an area that holds no sample is surrounded by them or touches them, like a parcel between wells."""
    from scipy.spatial import Delaunay, cKDTree

    sites = distinct(points)
    sites = sites[~find_strays(sites)]
    middle = sites.mean(axis=0)
    vertices = np.concatenate([polygon[0] for polygon in area.polygons])
    vertices = vertices[:: max(1, len(vertices) // MOST_TRIED)] - middle
    if cKDTree(sites - middle).query(vertices)[0].min() <= 0.02 * np.hypot(*np.ptp(sites, axis=0)):
        return True
    sites = sites[:: max(1, len(sites) // MOST_TRIED)] - middle
    return len(sites) > 3 and bool((Delaunay(sites, qhull_options="QJ").find_simplex(vertices) >= 0).any())


def _span(x: Floats | tuple[float, ...], y: Floats | tuple[float, ...]) -> str:
    return f"x {np.min(x):.7g} to {np.max(x):.7g} and y {np.min(y):.7g} to {np.max(y):.7g}"
