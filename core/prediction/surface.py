"""Draws of the surface at any places, and the part of its variance that the draws cannot carry."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..arrays import Floats
from ..mesh.projector import Locator, weight_matrix
from ..model.local import kriging_weights
from ..posterior.fields import KnotDraws, MeshDraws
from ..posterior.fit import Fit

_NEIGHBOURS = 12
# At this many practical ranges the correlation is 0.0002.
_FURTHEST = 3.5


@dataclass(frozen=True, eq=False)
class Reading:
    """How some places read the latent draws.

    `shortfalls` is (places, fields): the share of each field's variance that the `weights` miss. It is negative
    where a mesh carries too much, as it does at its rim. `mean` is NaN where a covariate has no data.
    """

    weights: sparse.csr_matrix
    mean: Floats
    shortfalls: Floats


class Surface:
    """A fit's draws stacked for quick reading: `deviations` from their means, in float32 and in units of `scale`."""

    def __init__(self, fit: Fit) -> None:
        self._design = fit.design
        self._fields = fit.fields
        self.names = [
            ("range", "field_sd") if isinstance(field, MeshDraws) else ("local_range", "local_sd")
            for field in fit.fields
        ]
        self.ranges = [float(np.median(fit.parameters[name])) for name, _ in self.names]
        self.variances = np.array([fit.parameters[name] ** 2 for _, name in self.names])
        self.scale = float(np.sqrt(self.variances.mean()))
        self._finders = [
            Locator(field.mesh) if isinstance(field, MeshDraws) else cKDTree(field.knots) for field in fit.fields
        ]
        blocks = [*(field.draws for field in fit.fields), fit.coefficients.T]
        means = [block.mean(axis=1, dtype=float) for block in blocks]
        self._mean = np.concatenate(means)
        self.deviations = np.concatenate(
            [
                ((block - mean[:, None].astype(block.dtype)) / self.scale).astype(np.float32)
                for block, mean in zip(blocks, means)
            ]
        )

    def read(self, points: Floats) -> Reading:
        parts = [
            _from_mesh(field, finder, points)
            if isinstance(field, MeshDraws)
            else _from_knots(field, finder, points, reach)
            for field, finder, reach in zip(self._fields, self._finders, self.ranges)
        ]
        weights = sparse.hstack([*(part[0] for part in parts), sparse.csr_matrix(self._design.matrix(points))], "csr")
        weights.eliminate_zeros()
        return Reading(weights.astype(np.float32), weights @ self._mean, np.column_stack([part[1] for part in parts]))


_SURFACES: WeakKeyDictionary[Fit, Surface] = WeakKeyDictionary()


def surface_of(fit: Fit) -> Surface:
    """Made once for each fit, since a raster asks block after block."""
    if fit not in _SURFACES:
        _SURFACES[fit] = Surface(fit)
    return _SURFACES[fit]


def _from_mesh(field: MeshDraws, locator: Locator, points: Floats) -> tuple[sparse.csr_matrix, Floats]:
    """Outside the mesh the weights are 0, so the field there is its prior."""
    triangle, weights = locator.locate(points)
    carried = (np.einsum("ni,nij->nj", weights, field.carried[triangle]) * weights).sum(axis=1)
    return weight_matrix(field.mesh.triangles[triangle], weights, len(field.draws)), 1 - carried


def _from_knots(field: KnotDraws, tree: cKDTree, points: Floats, reach: float) -> tuple[sparse.csr_matrix, Floats]:
    distance, knots = tree.query(points, _NEIGHBOURS, distance_upper_bound=_FURTHEST * reach)
    present = np.isfinite(distance)
    knots[~present] = 0
    weights, left, near = np.zeros(knots.shape), np.ones(len(points)), present[:, 0]
    weights[near], left[near] = kriging_weights(points[near], field.knots[knots[near]], present[near], reach)
    return weight_matrix(knots, weights, len(field.draws)), left
