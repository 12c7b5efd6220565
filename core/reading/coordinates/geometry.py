"""Polygons out of GeoJSON and WKB, as arrays of vertices. Shapely is not part of a stock QGIS."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError

_POINT, _LINE, _POLYGON, _TRIANGLE = 1, 2, 3, 17
_COLLECTIONS = (4, 5, 6, 7, 12, 15, 16)


def geojson_polygons(source: Any) -> Iterator[list[Floats]]:
    """The rings of each polygon in `source`. Points and lines have no area and give nothing."""
    source = getattr(source, "__geo_interface__", source)
    if source is None:
        return
    if isinstance(source, Mapping):
        kind = source.get("type")
        if kind == "Polygon":
            yield _rings(source.get("coordinates", ()))
        elif kind == "MultiPolygon":
            yield from map(_rings, source.get("coordinates", ()))
        else:
            yield from geojson_polygons(source.get("features") or source.get("geometries") or source.get("geometry"))
    elif isinstance(source, Iterable) and not isinstance(source, (str, bytes)):
        for item in source:
            yield from geojson_polygons(item)
    else:
        raise InputError(
            f"A {type(source).__name__} is not a boundary. Give GeoJSON polygons or an object with __geo_interface__."
        )


def wkb_polygons(blob: bytes) -> list[list[Floats]]:
    """The rings of each polygon in ISO or extended WKB, without Z and M."""
    polygons: list[list[Floats]] = []
    try:
        if blob:
            _read_wkb(blob, 0, polygons)
    except InputError:
        raise
    except (struct.error, ValueError, IndexError) as error:
        raise InputError("A polygon's geometry is damaged. Run Fix geometries on the layer.") from error
    return polygons


def _rings(coordinates: Any) -> list[Floats]:
    try:
        return [np.array([vertex[:2] for vertex in ring], dtype=float).reshape(len(ring), 2) for ring in coordinates]
    except (TypeError, ValueError, IndexError) as error:
        raise InputError("A polygon's coordinates are not lists of rings of (x, y) pairs, as in GeoJSON.") from error


def _read_wkb(blob: bytes, offset: int, polygons: list[list[Floats]]) -> int:
    order = "<" if blob[offset] else ">"
    (code,) = struct.unpack_from(order + "I", blob, offset + 1)
    offset += 9 if code & 0x20000000 else 5
    extra, kind = divmod(code & 0xFFFF, 1000)
    width = 2 + (0, 1, 1, 2)[extra] + bool(code & 0x80000000) + bool(code & 0x40000000)
    if kind == _POINT:
        return offset + 8 * width
    (count,) = struct.unpack_from(order + "I", blob, offset)
    offset += 4
    if kind == _LINE:
        return int(offset + 8 * width * count)
    if kind in _COLLECTIONS:
        for _ in range(count):
            offset = _read_wkb(blob, offset, polygons)
        return offset
    if kind not in (_POLYGON, _TRIANGLE):
        raise InputError("A polygon has curved edges. Run Segmentize by maximum angle on the layer.")
    rings = []
    for _ in range(count):
        (size,) = struct.unpack_from(order + "I", blob, offset)
        vertices = np.frombuffer(blob, order + "f8", size * width, offset + 4)
        rings.append(vertices.reshape(size, width)[:, :2].astype(float))
        offset += 4 + 8 * width * size
    polygons.append(rings)
    return offset
