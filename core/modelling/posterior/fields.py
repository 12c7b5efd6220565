"""Posterior draws of each spatial field, with the geometry that carries them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

from ...arrays import Floats
from ..mesh.mesh import Mesh


@dataclass(frozen=True, eq=False)
class MeshDraws:
    """A field on a mesh. Its parameters are "range" and "field_sd".

    `draws` is float32, (nodes, draws), on the model's scale. `carried` is (triangles, 3, 3): the prior covariance
    of each triangle's corners as a share of the field's variance.
    """

    mesh: Mesh
    draws: Floats
    carried: Floats


@dataclass(frozen=True, eq=False)
class KnotDraws:
    """A short-range field at `knots`, (knots, 2). Its parameters are "local_range" and "local_sd".

    `draws` is float32, (knots, draws), on the model's scale.
    """

    knots: Floats
    draws: Floats


FieldDraws = Union[MeshDraws, KnotDraws]
