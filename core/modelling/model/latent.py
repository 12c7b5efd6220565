"""The latent Gaussian vector: every component's elements and then the coefficients, on one sparsity pattern."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import Floats, Integers
from ...reading.samples.places import Places
from ...support.linalg.cholesky import Factor
from ...support.linalg.dense import product, sparse_product
from ...support.linalg.inverse import SelectedInverse
from ...support.linalg.pattern import Pattern
from ..fields.field import Component
from ..mesh.projector import weight_matrix


class GroupMap:
    """The linear map from the latent vector x = (z, β) to the predictor of some groups of rows, η = A z + X β."""

    def __init__(self, projector: sparse.csr_matrix, design: Floats) -> None:
        self.projector, self.design, self.nodes = projector, design, projector.shape[1]
        self._gather = projector.T.tocsr()

    def at_groups(self, x: Floats) -> Floats:
        return sparse_product(self.projector, x[: self.nodes]) + product(self.design, x[self.nodes :])

    def from_groups(self, values: Floats) -> Floats:
        """The transpose of `at_groups`."""
        return np.concatenate([sparse_product(self._gather, values), product(self.design.T, values)])

    @cached_property
    def transposed(self) -> Floats:
        """The matrix of `from_groups`, dense."""
        return np.vstack([self._gather.toarray(), self.design.T])

    def subset(self, groups: Integers) -> GroupMap:
        return GroupMap(self.projector[groups], self.design[groups])


class Latent(GroupMap):
    """The map for all the `groups`, and the precisions of x.

    Vectors are in the pattern's order; `elements[k]` finds component k in them, and the coefficients come last.
    θ starts with `parameters`, and `slices[k]` finds component k's among them.
    Nothing here depends on the measured values, so one instance serves every transform.
    """

    def __init__(self, components: Sequence[Component], groups: Places, design: Floats) -> None:
        self.groups = groups
        self._declare(components)
        starts = np.cumsum([0, *(part.field.size for part in components)])
        self.nodes, self.size = int(starts[-1]), int(starts[-1]) + design.shape[1]
        ties = [part.field.tie(groups) for part in components]
        nodes = np.hstack([own + start for (own, _), start in zip(ties, starts)])
        weights = np.hstack([own for _, own in ties])
        first, second = np.triu_indices(nodes.shape[1])
        entries = [tuple(own + start for own in part.field.entries()) for part, start in zip(components, starts)]
        entries.append((nodes[:, first].ravel(), nodes[:, second].ravel()))
        rows, columns = (np.concatenate(indices) for indices in zip(*entries))
        self.pattern = pattern = Pattern(rows, columns, self.nodes, design.shape[1])
        self.elements: list[Integers] = np.split(pattern.rank[: self.nodes], starts[1:-1])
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

    def _declare(self, components: Sequence[Component]) -> None:
        named = {each.name: each for part in components for each in part.parameters}
        self.components, self.parameters = tuple(components), tuple(named.values())
        self.slices = [np.array([list(named).index(each.name) for each in part.parameters]) for part in components]

    def holding(self, theta: Floats) -> Latent:
        """The same pattern, without the `held` parameters."""
        latent = copy.copy(self)
        latent._declare([part.holding(theta[own]) for part, own in zip(self.components, self.slices)])
        return latent

    def component_precision(self, number: int, theta: Floats) -> Floats:
        """One component's prior precision, as values at its `positions`."""
        part = self.components[number]
        shape, sd = part.values(theta[self.slices[number]])
        return part.field.precision(shape) / sd**2

    def component_log_determinant(self, number: int, theta: Floats) -> float:
        part = self.components[number]
        shape, sd = part.values(theta[self.slices[number]])
        return part.field.log_determinant(shape) - 2 * part.field.size * math.log(sd)

    def precision(self, theta: Floats, coefficients: Floats, group_precision: Floats) -> Floats:
        """The prior precision, with that of the `coefficients`, plus what Gaussian terms at the groups add."""
        values = self._products.T @ group_precision
        values[self._dense] = self.from_groups(self.design * group_precision[:, None])
        values[np.diagonal(self._dense[self.nodes :])] += coefficients
        for number, positions in enumerate(self.positions):
            values[positions] += self.component_precision(number, theta)
        return values

    def prior_log_determinant(self, theta: Floats) -> float:
        """Of the components' precision, without the coefficients'."""
        return sum(self.component_log_determinant(number, theta) for number in range(len(self.components)))

    def covariance(self, factor: Factor) -> Floats:
        """The inverse of a factorised precision, as values on the pattern."""
        if self._inverse is None:
            self._inverse = SelectedInverse(self.pattern.cholesky.pattern, factor)
        return self._inverse(factor)

    def group_variance(self, covariance: Floats) -> Floats:
        """The variance of η for each group."""
        crossed = covariance[self._dense]
        crossed[: self.nodes] *= 2
        return self._products @ (covariance * self.multiplicity) + (self.at_groups(crossed) * self.design).sum(axis=1)
