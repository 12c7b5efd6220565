"""The surface's posterior covariance between places, estimated from the draws.

A few hundred draws show a false correlation of about 0.04 between any two places. Summed over a state it would
outweigh the true one, so the estimate is tapered to 0 with distance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ...arrays import Floats, Integers
from ...modelling.fields.matern import Kernel
from ...modelling.posterior.fit import Fit
from ...progress import Progress, checkpoint
from ...reading.samples.places import Places
from ...support.linalg.dense import product
from ..prediction.predict import surface_draws
from .joint import PLACES_AT_ONCE, unresolved_bands

# The taper is a Gaussian of this width in ranges: 0.96 at a fifth of the range and 0.02 at twice the range. Being a
# correlation function itself, it keeps the covariance positive definite.
_TAPER = 1.0
_GROUP = 32


@dataclass(frozen=True, eq=False)
class Beliefs:
    """`deviations` (places, draws) are scaled so that their products are covariances.

    `unresolved` is (places, bands): the SD that the draws lack, in bands with these `kernels`.
    """

    points: Floats
    mean: Floats
    variance: Floats
    deviations: Floats
    unresolved: Floats
    kernels: tuple[Kernel, ...]

    def take(self, index: Integers) -> Beliefs:
        arrays = (self.points, self.mean, self.variance, self.deviations, self.unresolved)
        points, mean, variance, deviations, unresolved = (array[index] for array in arrays)
        return Beliefs(points, mean, variance, deviations, unresolved, self.kernels)

    def covariance(self, other: Beliefs) -> Floats:
        geometry = self.kernels[0].geometry
        points, others = geometry.warp(self.points), geometry.warp(other.points)
        distance, seen = (
            cdist(points, others),
            geometry.visible(points, np.broadcast_to(others, (len(points), *others.shape))),
        )
        longest = max(kernel.range for kernel in self.kernels if math.isfinite(kernel.range))
        result = product(self.deviations, other.deviations.T) * np.exp(-((distance / (_TAPER * longest)) ** 2))
        for own, theirs, kernel in zip(self.unresolved.T, other.unresolved.T, self.kernels):
            if not own.any():
                continue
            # Beyond four ranges the correlation is below 0.001.
            rows, columns = np.nonzero((distance < 4 * kernel.range) & (own[:, None] > 0) & (theirs > 0) & seen)
            result[rows, columns] += own[rows] * theirs[columns] * kernel.correlation(distance[rows, columns])
        return result


def beliefs_at(fit: Fit, points: Floats, progress: Progress) -> Beliefs:
    kernels = tuple(kernel for _, kernel in unresolved_bands(surface_draws(fit, Places(fit.points[:1]))))
    deviations = np.empty((len(points), len(fit.coefficients)), dtype=np.float32)
    mean, missed = np.empty(len(points)), np.empty((len(points), len(kernels)))
    for start in range(0, len(points), PLACES_AT_ONCE):
        checkpoint(progress)
        part = slice(start, start + PLACES_AT_ONCE)
        surface = surface_draws(fit, Places(points[part]))
        mean[part] = surface.draws.mean(axis=1, dtype=float)
        np.subtract(surface.draws, mean[part, None], out=deviations[part], casting="same_kind")
        missed[part] = np.column_stack([variance for variance, _ in unresolved_bands(surface)])
    deviations /= math.sqrt(deviations.shape[1])
    variance = np.einsum("ij,ij->i", deviations, deviations) + missed.sum(axis=1)
    return Beliefs(points, mean, variance, deviations, np.sqrt(missed), kernels)


def neighbourhoods(places: Beliefs, others: Beliefs, count: int, progress: Progress) -> tuple[Integers, Floats]:
    """For each place, its `count` nearest `others` and its covariance with each."""
    tree, count = cKDTree(others.points), min(count, len(others.points))
    near = np.empty((len(places.points), count), dtype=np.intp)
    covariances = np.empty(near.shape, dtype=np.float32)
    # In a tree's order, consecutive places are close together and share most of their neighbours.
    order = cKDTree(places.points).indices
    for start in range(0, len(order), _GROUP):
        checkpoint(progress, start / len(order))
        group = order[start : start + _GROUP]
        near[group] = tree.query(places.points[group], count)[1].reshape(len(group), count)
        shared, position = np.unique(near[group].ravel(), return_inverse=True)
        block = places.take(group).covariance(others.take(shared))
        covariances[group] = np.take_along_axis(block, position.reshape(len(group), count), axis=1)
    return near, covariances
