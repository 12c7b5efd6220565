"""Draws of the surface at any places, and the part of its variance that the draws cannot carry."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...modelling.posterior.fields import MeshDraws
from ...modelling.posterior.fit import Fit
from .readers import KnotReader, MeshReader


@dataclass(frozen=True, eq=False)
class Reading:
    """All the fields' readings at some places, joined with the trend. `mean` is NaN where a covariate has no data.

    `shortfalls` is (places, fields), in shares of each field's variance. `carried` and `stretch` are variances.
    """

    weights: sparse.csr_matrix
    mean: Floats
    shortfalls: Floats
    carried: Floats
    stretch: Floats

    def gain(self, drawn: Floats) -> Floats:
        """The factor on the draws' variance: the whole stretch far from the data, and none where they fix the value."""
        return np.maximum(1 + self.stretch * drawn / np.maximum(drawn, self.carried) ** 2, 0)


class Surface:
    """A fit's draws, stacked. Their `deviations` from their means, and all variances, are in units of `scale`."""

    def __init__(self, fit: Fit) -> None:
        self._design = fit.design
        self.readers = [
            MeshReader(field, fit.parameters) if isinstance(field, MeshDraws) else KnotReader(field, fit.parameters)
            for field in fit.fields
        ]
        variances = np.array([fit.parameters[reader.sd_name] ** 2 for reader in self.readers])
        self.scale = float(np.sqrt(variances.mean()))
        self.variances = variances / self.scale**2
        self._mean = np.concatenate(
            [*(field.draws.mean(axis=1, dtype=float) for field in fit.fields), fit.coefficients.mean(axis=0)]
        )
        trend = (fit.coefficients - fit.coefficients.mean(axis=0)).T.astype(np.float32)
        self.deviations = np.concatenate([*(field.draws for field in fit.fields), trend])
        self.deviations[: -len(trend)] -= self._mean[: -len(trend), None].astype(np.float32)
        self.deviations /= self.scale

    def read(self, points: Floats) -> Reading:
        parts, prior = [reader.read(points) for reader in self.readers], self.variances.mean(axis=1)
        trend = sparse.csr_matrix(self._design.matrix(points))
        weights = sparse.hstack([*(part.weights for part in parts), trend], "csr")
        weights.eliminate_zeros()
        shortfalls = np.column_stack([part.shortfall for part in parts])
        stretch = np.column_stack([part.stretch for part in parts]) @ prior
        carried = (1 - shortfalls) @ prior - stretch
        return Reading(weights.astype(np.float32), weights @ self._mean, shortfalls, carried, stretch)


_SURFACES: WeakKeyDictionary[Fit, Surface] = WeakKeyDictionary()


def surface_of(fit: Fit) -> Surface:
    """Made once for each fit, since a raster asks block after block."""
    if fit not in _SURFACES:
        _SURFACES[fit] = Surface(fit)
    return _SURFACES[fit]
