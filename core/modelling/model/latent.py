"""The latent Gaussian vector: every component's nodes and then the coefficients, on one sparsity pattern."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from ...support.linalg.cholesky import Factor
from ...support.linalg.inverse import SelectedInverse
from ...support.linalg.pattern import Pattern
from ..mesh.projector import weight_matrix
from .component import Component


class SiteMap:
    """The linear map from the latent vector x = (z, β) to the surface at some sites, η = A z + X β."""

    def __init__(self, projector: sparse.csr_matrix, design: Floats) -> None:
        self.projector, self.design, self.nodes = projector, design, projector.shape[1]
        self._gather = projector.T.tocsr()

    def at_sites(self, x: Floats) -> Floats:
        return self.projector @ x[: self.nodes] + np.dot(self.design, x[self.nodes :])

    def from_sites(self, values: Floats) -> Floats:
        """The transpose of `at_sites`."""
        return np.concatenate([self._gather @ values, np.dot(self.design.T, values)])

    def subset(self, sites: Integers) -> SiteMap:
        return SiteMap(self.projector[sites], self.design[sites])


class Latent(SiteMap):
    """The map for all the sites, and the precisions of x.

    Vectors are in the pattern's order; `places[k]` finds component k in them, and the coefficients come last.
    Nothing here depends on the measured values, so one instance serves every transform.
    """

    def __init__(self, components: Sequence[Component], design: Floats) -> None:
        self.components = tuple(components)
        starts = np.cumsum([0, *(component.size for component in components)])
        self.nodes, self.size = int(starts[-1]), int(starts[-1]) + design.shape[1]
        nodes = np.hstack([part.site_nodes + start for part, start in zip(components, starts)])
        weights = np.hstack([part.site_weights for part in components])
        first, second = np.triu_indices(nodes.shape[1])
        entries = [(part.rows + start, part.columns + start) for part, start in zip(components, starts)]
        entries.append((nodes[:, first].ravel(), nodes[:, second].ravel()))
        rows, columns = (np.concatenate(indices) for indices in zip(*entries))
        self.pattern = pattern = Pattern(rows, columns, self.nodes, design.shape[1])
        self.places: list[Integers] = np.split(pattern.rank[: self.nodes], starts[1:-1])
        self.positions = [pattern.positions(*pair) for pair in entries[:-1]]
        super().__init__(weight_matrix(pattern.rank[nodes], weights, self.nodes), design)
        products = weights[:, first] * weights[:, second]
        self._products = weight_matrix(pattern.positions(*entries[-1]).reshape(products.shape), products, len(pattern))
        self._dense = pattern.positions(np.argsort(pattern.rank)[:, None], np.arange(self.nodes, self.size))
        # Only one triangle is stored, so entries off the diagonal count twice in a sum over the matrix.
        self.multiplicity = np.where(pattern.rows == pattern.columns, 1.0, 2.0)
        self._inverse: SelectedInverse | None = None

    def __getstate__(self) -> dict[str, object]:
        # Quicker to rebuild in a worker than to send.
        return {**self.__dict__, "_inverse": None}

    def component_precision(self, number: int, log_range: float, log_sd: float) -> Floats:
        """One component's prior precision, as values on the whole pattern."""
        values = self.components[number].precision(log_range) * math.exp(-2 * log_sd)
        return np.bincount(self.positions[number], values, len(self.pattern))

    def precision(self, theta: dict[str, float], coefficients: Floats, site_precision: Floats) -> Floats:
        """The prior precision, with that of the `coefficients`, plus what Gaussian terms at the sites add."""
        values = self._products.T @ site_precision
        values[self._dense] = self.from_sites(self.design * site_precision[:, None])
        values[np.diagonal(self._dense[self.nodes :])] += coefficients
        for number, part in enumerate(self.components):
            values += self.component_precision(number, theta[part.range_name], theta[part.sd_name])
        return values

    def prior_log_determinant(self, theta: dict[str, float]) -> float:
        """Of the components' precision, without the coefficients'."""
        return sum(
            part.log_determinant(theta[part.range_name]) - 2 * part.size * theta[part.sd_name]
            for part in self.components
        )

    def covariance(self, factor: Factor) -> Floats:
        """The inverse of a factorised precision, as values on the pattern."""
        if self._inverse is None:
            self._inverse = SelectedInverse(self.pattern.cholesky.pattern, factor)
        return self._inverse(factor)

    def site_variance(self, covariance: Floats) -> Floats:
        """The variance of η at each site."""
        crossed = covariance[self._dense]
        crossed[: self.nodes] *= 2
        return self._products @ (covariance * self.multiplicity) + (self.at_sites(crossed) * self.design).sum(axis=1)
