"""The area to be mapped. It only masks the output, so samples outside it still inform the fit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Booleans, Floats
from ...errors import InputError
from .crs import crs_name, is_geographic, is_local, transform
from .geometry import geojson_polygons, wkb_polygons
from .scanline import Edges
from .strays import distinct, find_strays

# A straight edge bends in another CRS. The error of a piece falls with the square of its length.
PIECES_ACROSS = 500
MARGIN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Boundary:
    """The union of `polygons`, each an outer ring and then its holes. Rings are (n, 2) arrays, closed or not."""

    polygons: tuple[tuple[Floats, ...], ...]
    crs: str | None

    @classmethod
    def from_geo(cls, source: Any, crs: str | None) -> Boundary:
        """From a GeoJSON mapping, anything with `__geo_interface__`, or a list of them."""
        return cls(_usable(geojson_polygons(source)), None if is_local(crs) else crs)

    @classmethod
    def from_wkb(cls, blobs: Iterable[bytes], crs: str | None) -> Boundary:
        polygons = (polygon for blob in blobs for polygon in wkb_polygons(bytes(blob)))
        return cls(_usable(polygons), None if is_local(crs) else crs)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        vertices = np.concatenate([ring for polygon in self.polygons for ring in polygon])
        (west, south), (east, north) = vertices.min(axis=0), vertices.max(axis=0)
        return float(west), float(south), float(east), float(north)

    def contains(self, points: Floats) -> Booleans:
        return self._edges.contains(np.asarray(points, dtype=float).reshape(-1, 2))

    def mask(self, xs: Floats, ys: Floats) -> Booleans:
        """Which cell centres of a grid are inside, with a row for each of `ys`."""
        return self._edges.mask(np.asarray(xs, dtype=float), np.asarray(ys, dtype=float))

    def to_crs(self, crs: str | None) -> Boundary:
        """The same area in `crs`. In a geographic CRS, one that spans the antimeridian runs on past 180°.

        For local coordinates the numbers are kept, because many formats cannot be saved without some CRS.
        """
        if crs is None or is_local(crs):
            self._check_not_degrees()
            return self if self.crs is None else Boundary(self.polygons, None)
        if self.crs is None:
            raise InputError("The polygons have no CRS but the samples have one. Assign the polygon layer its CRS.")
        if crs == self.crs and not is_geographic(crs):
            return self
        rings = [np.vstack([ring, ring[:1]]) for polygon in self.polygons for ring in polygon]
        if is_geographic(self.crs):
            rings = [_unwrap(ring) for ring in rings]
        step = float(np.ptp(np.concatenate(rings), axis=0).max()) / PIECES_ACROSS
        rings = [_densify(ring, min(step, 0.1) if is_geographic(self.crs) else step) for ring in rings]
        x, y = np.concatenate(rings).T
        vertices = np.column_stack(transform(x, y, self.crs, crs))
        if not np.isfinite(vertices).all():
            raise InputError(
                f'Part of the polygons cannot be converted from "{crs_name(self.crs)}" to "{crs_name(crs)}". Check '
                "that the layer's CRS is right, and clip it to the study area."
            )
        rings = np.split(vertices, np.cumsum([len(ring) for ring in rings])[:-1])
        remaining = iter(_join_longitudes(rings) if is_geographic(crs) else rings)
        return Boundary(tuple(tuple(next(remaining) for _ in polygon) for polygon in self.polygons), crs)

    @cached_property
    def _edges(self) -> Edges:
        return Edges(self.polygons)

    def _check_not_degrees(self) -> None:
        west, south, east, north = self.bounds
        if is_geographic(self.crs) and max(-west, east) <= 360 and max(-south, north) <= 90:
            raise InputError(
                f'The samples have no CRS but the polygons are in degrees ("{crs_name(self.crs)}"). Set the CRS of '
                "the samples (SOURCE_CRS), or remove the polygons' CRS if both are in local coordinates."
            )


def margin_around(points: Floats, crs: str | None) -> Boundary:
    """The convex hull of the points, less any strays, widened by a twentieth of its length."""
    from scipy.spatial import ConvexHull

    sites = distinct(np.asarray(points, dtype=float))
    sites = sites[~find_strays(sites)]
    middle = sites.mean(axis=0)
    length = float(np.hypot(*np.ptp(sites, axis=0)))
    margin = MARGIN_SHARE * length if length > 0 else 1.0
    sites = sites - middle
    if len(sites) > 3:
        # Joggling lets Qhull take sites that lie on one line.
        sites = sites[ConvexHull(sites, qhull_options="QJ").vertices]
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    cloud = (sites[:, None] + margin * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)
    corners = ConvexHull(cloud).vertices
    return Boundary(((cloud[np.append(corners, corners[0])] + middle,),), crs)


def _usable(polygons: Iterable[Sequence[Floats]]) -> tuple[tuple[Floats, ...], ...]:
    kept = tuple(
        tuple(ring for ring in polygon if len(ring) >= 3)
        for polygon in polygons
        if len(polygon) and len(polygon[0]) >= 3 and np.ptp(polygon[0], axis=0).min() != 0
    )
    if not kept:
        raise InputError("The boundary holds no polygon with an area. Choose a polygon layer, or check its selection.")
    if not all(np.isfinite(ring).all() for polygon in kept for ring in polygon):
        raise InputError("A vertex of the boundary is not a finite number. Run Fix geometries on the layer.")
    return kept


def _densify(ring: Floats, step: float) -> Floats:
    moves = np.diff(ring, axis=0)
    pieces = np.clip(np.ceil(np.abs(moves).max(axis=1) / step), 1, 4000).astype(int)
    edge = np.repeat(np.arange(len(moves)), pieces)
    share = (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge]) / pieces[edge]
    return np.vstack([ring[edge] + share[:, None] * moves[edge], ring[-1:]])


def _unwrap(ring: Floats) -> Floats:
    """Take each edge the short way round the Earth, except one that is drawn from -180° right across to 180°."""
    jumps = np.diff(ring[:, 0])
    turns = np.where(np.abs(np.abs(jumps) - 360) < 1e-9, 0, np.round(jumps / 360))
    if not turns.any():
        return ring
    return np.column_stack([ring[:, 0] - 360 * np.append(0, np.cumsum(turns)), ring[:, 1]])


def _join_longitudes(rings: list[Floats]) -> list[Floats]:
    """Rings with no jump at the antimeridian, all on the same side of it."""
    angles = np.radians(np.concatenate(rings)[:, 0])
    middle = np.degrees(np.arctan2(np.sin(angles).sum(), np.cos(angles).sum()))
    joined = []
    for ring in rings:
        longitude, latitude = np.unwrap(ring[:, 0], period=360), ring[:, 1]
        if abs(longitude[-1] - longitude[0]) > 180:
            joined.append(_polar_cap(ring))
        else:
            turns = np.round(((longitude.min() + longitude.max()) / 2 - middle) / 360)
            joined.append(np.column_stack([longitude - 360 * turns, latitude]))
    if min(ring[:, 0].min() for ring in joined) < -180 - 1e-6:
        return [ring + [360, 0] for ring in joined]
    return joined


def _polar_cap(ring: Floats) -> Floats:
    """A ring around a pole, cut at the antimeridian and closed along the top or bottom of the map."""
    ring = np.column_stack([(ring[:-1, 0] + 180) % 360 - 180, ring[:-1, 1]])
    ring = np.roll(ring, -int(np.argmax(np.abs(ring[:, 0] - np.roll(ring[:, 0], 1)))), axis=0)
    side, pole = np.copysign(180, ring[-1, 0]), np.copysign(90, ring[:, 1].mean())
    return np.vstack([ring, [[side, ring[-1, 1]], [side, pole], [-side, pole], [-side, ring[0, 1]]], ring[:1]])
