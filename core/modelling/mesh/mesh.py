"""A triangulation of the plane around the sites."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Mesh:
    """`triangles` holds rows of three indices into `nodes`. `edge` is the edge length near the sites."""

    nodes: Floats
    triangles: Integers
    edge: float

    @property
    def corners(self) -> Floats:
        """The triangles' coordinates, shaped (triangles, 3, 2)."""
        return self.nodes[self.triangles]
