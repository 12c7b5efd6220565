"""How a place reads each kind of field's draws, and how much of the field's variance that misses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...arrays import Floats
from ...modelling.fields.knots import kriging_weights
from ...modelling.fields.matern import correlation
from ...modelling.mesh.projector import Locator, weight_matrix
from ...modelling.posterior.fields import KnotDraws, MeshDraws

_NEIGHBOURS = 12
# At this many practical ranges the correlation is 0.0002.
_FURTHEST = 3.5
_MOST_STRETCH = 0.15


@dataclass(frozen=True, eq=False)
class FieldReading:
    """A priori the `weights` give the share 1 − `shortfall` − `stretch` of the field's variance at each place.

    The `shortfall` is independent of the draws. The `stretch` is a change in their scale, so data shrink it as they
    shrink the draws. It is negative where a mesh carries too much, as it does at its rim.
    """

    weights: sparse.csr_matrix
    shortfall: Floats
    stretch: Floats


class MeshReader:
    """Outside the mesh the weights are 0, so the field there is its prior."""

    sd_name = "field_sd"

    def __init__(self, field: MeshDraws, parameters: dict[str, Floats]) -> None:
        self._field, self._locator, self._corners = field, Locator(field.mesh), field.mesh.corners
        self.range = float(np.median(parameters["range"]))
        apart = np.linalg.norm(self._corners[:, :, None] - self._corners[:, None], axis=-1)
        self._inverse = np.linalg.inv(correlation(apart, self.range) + 1e-9 * np.eye(3))

    def read(self, points: Floats) -> FieldReading:
        field, (triangle, weights) = self._field, self._locator.locate(points)
        carried = _quadratic(field.carried[triangle], weights)
        towards = correlation(np.linalg.norm(self._corners[triangle] - points[:, None], axis=-1), self.range)
        # In a small triangle, most of what linear interpolation loses is scale: the corners do predict it.
        unpredictable = np.maximum(1 - _quadratic(self._inverse[triangle], towards), 0)
        shortfall = np.maximum(unpredictable, 1 - carried - _MOST_STRETCH * np.maximum(carried, 0))
        matrix = weight_matrix(field.mesh.triangles[triangle], weights, len(field.draws))
        return FieldReading(matrix, shortfall, 1 - shortfall - carried)


class KnotReader:
    """Simple kriging from the nearest knots, at the posterior median of the range."""

    sd_name = "local_sd"

    def __init__(self, field: KnotDraws, parameters: dict[str, Floats]) -> None:
        self._knots, self._tree = field.knots, cKDTree(field.knots)
        self.range = float(np.median(parameters["local_range"]))

    def read(self, points: Floats) -> FieldReading:
        distance, knots = self._tree.query(points, _NEIGHBOURS, distance_upper_bound=_FURTHEST * self.range)
        present = np.isfinite(distance)
        knots[~present] = 0
        weights, left, near = np.zeros(knots.shape), np.ones(len(points)), present[:, 0]
        weights[near], left[near] = kriging_weights(points[near], self._knots[knots[near]], present[near], self.range)
        return FieldReading(weight_matrix(knots, weights, len(self._knots)), left, np.zeros(len(points)))


def _quadratic(matrices: Floats, vectors: Floats) -> Floats:
    return (np.einsum("ni,nij->nj", vectors, matrices) * vectors).sum(axis=1)
