"""Lines and outlines that correlation must go round."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from .boundary import Boundary
from .crs import is_local
from .frame import Frame
from .geometry import geojson_polygons


@dataclass(frozen=True, eq=False)
class Barriers:
    """`lines` are (n, 2) arrays of vertices in `crs`. The outlines of the `areas` are barriers too."""

    lines: tuple[Floats, ...]
    areas: Boundary | None
    crs: str | None

    @classmethod
    def from_geo(cls, source: Any, crs: str | None) -> Barriers:
        """From GeoJSON lines and polygons, anything with `__geo_interface__`, or a list of them."""
        source, crs = getattr(source, "__geo_interface__", source), None if is_local(crs) else crs
        shapes = list(_shapes(source))
        try:
            lines = tuple(np.array([vertex[:2] for vertex in line], dtype=float) for line in _lines(shapes))
        except (TypeError, ValueError, IndexError) as error:
            raise InputError("A line of BARRIERS is not a list of (x, y) pairs, as in GeoJSON.") from error
        areas = Boundary.from_geo(shapes, crs) if any(geojson_polygons(shapes)) else None
        if not all(np.isfinite(line).all() for line in lines):
            raise InputError("A vertex of BARRIERS is not a finite number. Run Fix geometries on the layer.")
        if not lines and areas is None:
            raise InputError("BARRIERS holds no line and no polygon. Choose another layer, or check its selection.")
        return cls(lines, areas, crs)

    def in_frame(self, frame: Frame) -> list[Floats]:
        """Every line and outline. As for a boundary, local coordinates ignore a CRS that the file had to have."""
        if self.crs is None and frame.crs is not None:
            raise InputError("BARRIERS has no CRS but the samples have one. Assign the layer its CRS.")
        lines = [frame.project(line[:, 0], line[:, 1], self.crs) if frame.crs else line for line in self.lines]
        if not all(np.isfinite(line).all() for line in lines):
            raise InputError("Part of BARRIERS has no place near the samples. Check its CRS, and clip it to the area.")
        return lines + ([] if self.areas is None else outlines(self.areas.to_crs(frame.crs)))


def outlines(area: Boundary) -> list[Floats]:
    return [np.vstack([ring, ring[:1]]) for polygon in area.polygons for ring in polygon]


def _shapes(source: Any) -> Iterator[Mapping[str, Any]]:
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, Mapping) and "coordinates" in source:
        yield source
    elif isinstance(source, Mapping):
        yield from _shapes(source.get("features") or source.get("geometries") or source.get("geometry") or ())
    elif isinstance(source, Iterable) and not isinstance(source, (str, bytes)):
        for item in source:
            yield from _shapes(item)
    else:
        raise InputError(
            f"A {type(source).__name__} is not a barrier. Give GeoJSON lines or polygons, or an object with "
            "__geo_interface__."
        )


def _lines(shapes: Iterable[Mapping[str, Any]]) -> Iterator[Any]:
    for shape in shapes:
        parts = {"LineString": [shape["coordinates"]], "MultiLineString": shape["coordinates"]}
        yield from (part for part in parts.get(shape.get("type", ""), ()) if len(part) > 1)
