"""The plane in which the model works.

It is a Lambert azimuthal equal-area projection centred on the samples. One formula then serves a site, a continent,
a pole and the antimeridian, areas are exact, and a stray point anywhere on Earth still has finite coordinates.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from .crs import WGS84, crs_name, is_local, parse_crs, transform
from .strays import distinct, find_strays

EARTH_RADIUS = 6_371_007.0
LARGE_DISTORTION = 0.05


@dataclass(frozen=True)
class Frame:
    """`crs` is the working CRS as WKT, in metres. None stands for local coordinates, which are left unchanged."""

    crs: str | None

    @property
    def unit(self) -> str:
        return "map units" if self.crs is None else "m"

    def project(self, x: Any, y: Any, crs: str | None) -> Floats:
        """Coordinates in `crs` as (n, 2) points of this frame. Those with no place in it are NaN."""
        self._check(crs)
        if self.crs is not None and crs is not None:
            x, y = transform(x, y, crs, self.crs)
        return np.column_stack([np.asarray(x, dtype=float), np.asarray(y, dtype=float)])

    def unproject(self, points: Floats, crs: str | None) -> tuple[Floats, Floats]:
        """Points of this frame as x and y in `crs`."""
        self._check(crs)
        x, y = np.array(points, dtype=float).reshape(-1, 2).T
        if self.crs is None or crs is None:
            return x, y
        return transform(x, y, self.crs, crs)

    def _check(self, crs: str | None) -> None:
        if self.crs is None and not is_local(crs):
            raise InputError(
                f'The samples have no CRS, so they cannot be matched with coordinates in "{crs_name(crs)}". Give the '
                "samples their CRS, or use the same local coordinates with no CRS throughout."
            )
        if self.crs is not None and is_local(crs):
            raise InputError("The samples have a CRS but these coordinates have none. Set their CRS (SOURCE_CRS).")


def choose_frame(x: Any, y: Any, crs: str | None) -> Frame:
    """The frame for samples at these places, whichever CRS they are given in."""
    if crs is None or is_local(crs):
        return Frame(None)
    x, y = distinct(np.column_stack([x, y]).astype(float)).T
    places = np.column_stack(transform(x, y, crs, WGS84))
    places = places[np.abs(places[:, 1]) <= 90]
    if not len(places):
        raise InputError(f'No sample has a place on Earth in "{crs_name(crs)}". Check the CRS of the samples.')
    longitude, latitude = _centre(*np.radians(places).T)
    return Frame(_azimuthal(longitude, latitude))


def distortion(points: Floats) -> Floats:
    """The largest relative error of a short distance at each point of a frame that has a CRS."""
    half_angle_sine = np.minimum(np.hypot(*points.T) / (2 * EARTH_RADIUS), 0.9999)
    return 1 / np.sqrt(1 - half_angle_sine**2) - 1


def distortion_warning(points: Floats) -> str | None:
    """A warning if more than a twentieth of the samples lie where the frame is far from true."""
    error = float(np.quantile(distortion(points), 0.95, method="lower"))
    if error <= LARGE_DISTORTION:
        return None
    return (
        f"The samples cover too much of the Earth for a flat map: distances at the edge are wrong by {error:.0%} or "
        "more, and so is the range there. Map each region on its own."
    )


def _centre(longitude: Floats, latitude: Floats) -> tuple[float, float]:
    """The middle of the bulk of the sites, in degrees. Unit vectors have no seam and no pole."""
    vectors = np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    middle = np.median(vectors, axis=0)
    middle = middle / np.linalg.norm(middle) if np.linalg.norm(middle) > 1e-6 else vectors[0]
    east = np.cross([0.0, 0.0, 1.0], middle)
    east = east / np.linalg.norm(east) if np.linalg.norm(east) > 1e-9 else np.array([0.0, 1.0, 0.0])
    axes = np.array([east, np.cross(middle, east)])
    plane = (vectors @ axes.T) * np.sqrt(2 / np.maximum(1 + vectors @ middle, 1e-12))[:, None]
    shift = np.quantile(plane[~find_strays(plane)], [0.02, 0.98], axis=0, method="nearest").mean(axis=0)
    squared = min(float(shift @ shift), 4.0)
    centre = (1 - squared / 2) * middle + np.sqrt(1 - squared / 4) * (shift @ axes)
    # Rounding gives the same frame whatever small errors the input's CRS brought. Adding 0.0 turns -0.0 into 0.0.
    north = round(float(np.degrees(np.arcsin(np.clip(centre[2], -1, 1)))), 1) + 0.0
    east_of_greenwich = round(float(np.degrees(np.arctan2(centre[1], centre[0]))), 1) + 0.0
    if abs(north) == 90:
        return 0.0, north
    return (180.0 if east_of_greenwich == -180 else east_of_greenwich), north


def _azimuthal(longitude: float, latitude: float) -> str:
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

    place = f"{abs(latitude):g}{'S' if latitude < 0 else 'N'} {abs(longitude):g}{'W' if longitude < 0 else 'E'}"
    conversion = LambertAzimuthalEqualAreaConversion(latitude, longitude)
    name = f"WGS 84 / Lambert azimuthal equal-area at {place}"
    return str(ProjectedCRS(conversion, name=name, geodetic_crs=parse_crs(WGS84)).to_wkt())
