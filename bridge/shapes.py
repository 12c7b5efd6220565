"""Polygons as QGIS geometries, for the algorithms that cut and join them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from qgis.core import QgsGeometry, QgsLineString, QgsPolygon

from ..core.errors import NondetectError
from ..provider.compatibility import POLYGON_GEOMETRY

if TYPE_CHECKING:
    from ..core.reading.coordinates.boundary import Boundary


def boundary_geometry(boundary: Boundary) -> QgsGeometry:
    """The union of the boundary's polygons, as one valid geometry."""
    parts = []
    for outer, *holes in boundary.polygons:
        polygon = QgsPolygon()
        polygon.setExteriorRing(QgsLineString(*outer.T.tolist()))
        for hole in holes:
            polygon.addInteriorRing(QgsLineString(*hole.T.tolist()))
        parts.append(repaired(QgsGeometry(polygon)))
    return union(parts)


def repaired(geometry: QgsGeometry) -> QgsGeometry:
    """A valid multipolygon. Parts are mended one by one, or their overlaps would become holes."""
    if geometry.isGeosValid():
        return polygons_of(geometry)
    return union(polygons_of(part.makeValid()) for part in geometry.asGeometryCollection())


def union(parts: Iterable[QgsGeometry]) -> QgsGeometry:
    present = [part for part in parts if not part.isEmpty()]
    return polygons_of(QgsGeometry.unaryUnion(present)) if present else QgsGeometry()


def polygons_of(geometry: QgsGeometry) -> QgsGeometry:
    """The result of an overlay as a multipolygon, without the lines and points left where shapes only touch."""
    if geometry.isNull() and geometry.lastError():
        raise NondetectError(f"The polygons could not be combined: {geometry.lastError()}. Run Fix geometries on them.")
    parts = [part for part in geometry.asGeometryCollection() if part.type() == POLYGON_GEOMETRY and not part.isEmpty()]
    return QgsGeometry.collectGeometry(parts) if parts else QgsGeometry()
