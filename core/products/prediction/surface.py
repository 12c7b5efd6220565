"""Draws of the surface at any places, and the part of its variance that the draws cannot carry."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...modelling.fields.field import APART, SURFACE
from ...modelling.mesh.projector import weight_matrix
from ...modelling.posterior.fields import FittedComponent
from ...modelling.posterior.fit import Fit
from ...reading.samples.places import Places
from ...support.linalg.dense import product

# A dense product is about this many times quicker than a sparse one, entry for entry.
_DENSE_GAIN = 10


@dataclass(frozen=True, eq=False)
class SurfaceReading:
    """All the fields' readings at some places, joined with the trend. `mean` is NaN where a covariate has no data.

    `gaps` and `ahead` are (places, components), as shares of each variance. `carried` and `stretch` are variances.
    """

    weights: sparse.csr_matrix
    mean: Floats
    gaps: Floats
    ahead: Floats
    carried: Floats
    stretch: Floats

    @property
    def shortfalls(self) -> Floats:
        return self.gaps + self.ahead

    def gain(self, drawn: Floats) -> Floats:
        """The factor on the draws' variance: the whole stretch far from the data, and none where they fix the value."""
        return np.maximum(1 + self.stretch * drawn / np.maximum(drawn, self.carried) ** 2, 0)


class Surface:
    """A fit's draws, stacked. Their `deviations` from their means, and all variances, are in units of `scale`."""

    def __init__(self, fit: Fit, further: Sequence[FittedComponent] = ()) -> None:
        self._design, self.parts = fit.design, (*fit.fields, *further)
        self._shapes = [fit.shape_of(part) for part in self.parts]
        self.kernels = [part.field.kernel(shape) for part, shape in zip(self.parts, self._shapes)]
        variances = np.array([fit.parameters[part.sd] ** 2 for part in self.parts])
        self.scale = float(np.sqrt(variances.mean()))
        self.variances = variances / self.scale**2
        self._mean = np.concatenate(
            [*(part.draws.mean(axis=1, dtype=float) for part in self.parts), fit.coefficients.mean(axis=0)]
        )
        trend = (fit.coefficients - fit.coefficients.mean(axis=0)).T.astype(np.float32)
        self.deviations = np.concatenate([*(part.draws for part in self.parts), trend])
        self.deviations[: -len(trend)] -= self._mean[: -len(trend), None].astype(np.float32)
        self.deviations /= self.scale

    def read(self, places: Places, apart: bool) -> SurfaceReading:
        """What is `apart` from the surface counts at the wells that are known, and elsewhere only if asked for."""
        readings = [part.field.read(places, shape) for part, shape in zip(self.parts, self._shapes)]
        gaps, ahead, stretches = (
            np.column_stack([np.broadcast_to(getattr(each, name), len(places)) for each in readings])
            for name in ("gap", "ahead", "stretch")
        )
        prior, roles = self.variances.mean(axis=1), np.array([part.role for part in self.parts])
        carried = (1 - gaps - ahead - stretches) @ prior
        # What a coarse field misses at a well, the well's own terms have taken up.
        coarse = (roles == SURFACE) & [part.field.step > 0 for part in self.parts]
        gaps[:, coarse] *= gaps[:, roles != SURFACE].min(axis=1, initial=1.0)[:, None]
        gaps[:, roles == APART] *= apart
        trend, starts = self._design.matrix(places), np.cumsum([0, *(part.field.size for part in self.parts)])
        columns = [each.nodes + start for each, start in zip(readings, starts)]
        columns.append(np.broadcast_to(starts[-1] + np.arange(trend.shape[1]), trend.shape))
        weights = weight_matrix(
            np.hstack(columns), np.hstack([*(each.weights for each in readings), trend]), len(self._mean)
        )
        weights.eliminate_zeros()
        return SurfaceReading(weights.astype(np.float32), weights @ self._mean, gaps, ahead, carried, stretches @ prior)

    def deviations_at(self, weights: sparse.csr_matrix, rows: slice = slice(None)) -> Floats:
        """(places, draws). Neighbouring cells read the same few elements, and so make a small dense product."""
        first, last, _ = rows.indices(weights.shape[0])
        starts = weights.indptr[first : last + 1]
        entries, count = slice(starts[0], starts[-1]), last - first
        columns, read = weights.indices[entries], np.zeros(weights.shape[1], dtype=bool)
        read[columns] = True
        used = np.flatnonzero(read)
        if len(used) * count > _DENSE_GAIN * len(columns) or not len(columns):
            return weights[rows] @ self.deviations
        position = np.empty(len(read), dtype=columns.dtype)
        position[used] = np.arange(len(used))
        compact = (weights.data[entries], position.take(columns), starts - starts[0])
        return product(sparse.csr_matrix(compact, (count, len(used))).toarray(), self.deviations[used])


_SURFACES: WeakKeyDictionary[Fit, Surface] = WeakKeyDictionary()


def surface_of(fit: Fit) -> Surface:
    """Made once for each fit, since a raster asks block after block."""
    if fit not in _SURFACES:
        _SURFACES[fit] = Surface(fit)
    return _SURFACES[fit]
