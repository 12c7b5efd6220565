"""Vecchia's approximation to the Gaussian process. With `saem.fit_censored` it is the paper's S4.

The censored likelihood is Vecchia's density integrated over the non-detects. Conditioning on detected neighbours
alone would be simpler, but it treats a patch of non-detects as empty ground and predicts too high there.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...core.arrays import Floats, Integers
from .covariance import Distances


class Conditionals:
    """Each target's regression on its own neighbours among `points`. A neighbour of -1 is an empty place."""

    def __init__(self, points: Floats, targets: Floats, neighbours: Integers) -> None:
        self.present = neighbours >= 0
        self.partial = np.flatnonzero(~self.present.all(axis=1))
        self.neighbours = np.maximum(neighbours, 0)
        self.shape = (len(targets), len(points))
        x, y = points[self.neighbours, 0], points[self.neighbours, 1]
        self.among = Distances(np.hypot(x[:, :, None] - x[:, None], y[:, :, None] - y[:, None]))
        self.towards = Distances(np.hypot(x - targets[:, :1], y - targets[:, 1:]))

    def solve(self, phi: float, gamma: float) -> tuple[sparse.csr_matrix, Floats]:
        """The regression weights, a row for each target, and the variance that they leave."""
        among = self.among.correlation(phi, gamma)
        present = self.present[self.partial]
        among[self.partial] *= present[:, :, None] & present[:, None]
        count = self.neighbours.shape[1]
        among[:, np.arange(count), np.arange(count)] = 1.0
        towards = self.towards.correlation(phi, gamma) * self.present
        weights = np.linalg.solve(among, towards[:, :, None])[:, :, 0]
        starts = count * np.arange(len(weights) + 1)
        matrix = sparse.csr_matrix((weights.flatten(), self.neighbours.flatten(), starts), self.shape)
        return matrix, 1 - np.sum(weights * towards, axis=1)


class VecchiaProcess:
    """Each point depends on its nearest `neighbours` among those before it in max-min order."""

    def __init__(self, points: Floats, neighbours: int = 30) -> None:
        self.points = points
        self.count = min(neighbours, len(points))
        self.conditionals = Conditionals(points, points, _earlier_neighbours(points, self.count))

    def whiten(self, phi: float, gamma: float, columns: Floats) -> tuple[Floats, float]:
        weights, variance = self.conditionals.solve(phi, gamma)
        return (columns - weights @ columns) / np.sqrt(variance)[:, None], float(np.log(variance).sum())

    def precision(self, phi: float, gamma: float) -> sparse.csr_matrix:
        weights, variance = self.conditionals.solve(phi, gamma)
        root = sparse.diags(variance**-0.5) @ (sparse.identity(len(variance)) - weights)
        return (root.T @ root).tocsr()

    def krige(self, phi: float, gamma: float, columns: Floats, targets: Floats) -> tuple[Floats, Floats]:
        _, nearest = cKDTree(self.points).query(targets, self.count)
        weights, variance = Conditionals(self.points, targets, nearest).solve(phi, gamma)
        return weights @ columns, variance


def _earlier_neighbours(points: Floats, count: int) -> Integers:
    x, y = points.T.copy()
    neighbours = np.full((len(points), count), -1)
    order = np.empty(len(points), int)
    gap = np.full(len(points), np.inf)
    current = int(np.argmin((x - x.mean()) ** 2 + (y - y.mean()) ** 2))
    for done in range(len(points)):
        squared = (x - x[current]) ** 2 + (y - y[current]) ** 2
        earlier = order[:done]
        if done > count:
            earlier = earlier[np.argpartition(squared[earlier], count)[:count]]
        neighbours[current, : len(earlier)] = earlier
        order[done] = current
        np.minimum(gap, squared, out=gap)
        gap[current] = -1.0
        current = int(np.argmax(gap))
    return neighbours
