"""The distributions from which hyperparameters are proposed: multivariate t, and mixtures of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, softmax

from ....arrays import Floats

# Tails heavy enough for the log of a standard deviation that may be near 0.
_FREEDOM = 8.0
_PARTS = 10


@dataclass(frozen=True, eq=False)
class Proposal:
    """Part k has the weight `shares[k]`, lies at `centres[k]`, and has `roots[k]` as its scale matrix's root."""

    shares: Floats
    centres: Floats
    roots: Floats

    @classmethod
    def single(cls, centre: Floats, root: Floats) -> Proposal:
        return cls(np.ones(1), centre[None], root[None])

    @cached_property
    def centre(self) -> Floats:
        return self.shares @ self.centres

    @cached_property
    def root(self) -> Floats:
        """Of the whole mixture's scale matrix."""
        offsets = self.centres - self.centre
        within = np.tensordot(self.shares, self.roots @ self.roots.transpose(0, 2, 1), 1)
        return np.linalg.cholesky(within + (offsets.T * self.shares) @ offsets)

    def shifted(self, offset: Floats) -> Proposal:
        return Proposal(self.shares, self.centres + offset, self.roots)

    def widened(self, factor: float) -> Proposal:
        return Proposal(self.shares, self.centres, self.roots * factor)

    def mixed_with(self, other: Proposal, share: float) -> Proposal:
        shares = np.concatenate([(1 - share) * self.shares, share * other.shares])
        return Proposal(shares, np.vstack([self.centres, other.centres]), np.concatenate([self.roots, other.roots]))

    def log_density(self, thetas: Floats) -> Floats:
        """For rows of θ."""
        return np.logaddexp.reduce(self.log_parts(thetas), axis=0)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        parts = np.minimum(np.searchsorted(np.cumsum(self.shares), rng.random(count)), len(self.shares) - 1)
        scales = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        offsets = np.einsum("nij,nj->ni", self.roots[parts], rng.standard_normal((count, len(self.centre))))
        return self.centres[parts] + scales * offsets

    def balanced(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws in mirrored pairs, evenly spread in part, direction and scale, so that a few dozen average well."""
        half = count // 2
        even = (np.arange(half) + 0.5) / half
        normal = np.linalg.qr(rng.standard_normal((half, len(self.centre))))[0] * math.sqrt(half)
        parts = rng.permutation(np.searchsorted(np.cumsum(self.shares), even))
        offsets = (
            np.einsum("nij,nj->ni", self.roots[parts], normal) * np.sqrt(_FREEDOM / chdtri(_FREEDOM, even))[:, None]
        )
        return np.concatenate([self.centres[parts] + offsets, self.centres[parts] - offsets])

    def log_parts(self, thetas: Floats) -> Floats:
        """Each part's term of the density, as (parts, thetas)."""
        inverses, constants = self._whitening
        scores = inverses @ (thetas.T - self.centres[..., None])
        return constants - (_FREEDOM + len(self.centre)) / 2 * np.log1p((scores**2).sum(axis=1) / _FREEDOM)

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        size = len(self.centre)
        constant = (
            math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2) - size * math.log(_FREEDOM * math.pi) / 2
        )
        return np.linalg.inv(self.roots), (constant + np.log(self.shares) - np.linalg.slogdet(self.roots)[1])[:, None]


def fit_mixture(thetas: Floats, weights: Floats, rng: np.random.Generator) -> Proposal:
    """Expectation-maximisation on a weighted sample, from centres that are spread over it as in k-means++.

    Each part leans on the whole sample's covariance, which matters where few points belong to it.
    """
    weights = np.minimum(weights, 20 / len(weights))
    kept = weights > 1e-3 * weights.mean()
    thetas, weights, size = thetas[kept], weights[kept] / weights[kept].sum(), thetas.shape[1]
    offsets = thetas - weights @ thetas
    whole = (offsets.T * weights) @ offsets + 1e-10 * np.eye(size)
    root = np.linalg.cholesky(whole)
    whitened, chosen, distance = np.linalg.solve(root, offsets.T).T, [int(weights.argmax())], np.inf
    while len(chosen) < _PARTS:
        distance = np.minimum(distance, ((whitened - whitened[chosen[-1]]) ** 2).sum(axis=1) + 1e-12)
        chosen.append(int(rng.choice(len(thetas), p=weights * distance / (weights @ distance))))
    fitted = Proposal(np.full(_PARTS, 1 / _PARTS), thetas[chosen], np.array([0.6 * root] * _PARTS))
    counts = weights / np.sum(weights**2)
    for _ in range(12):
        held = softmax(fitted.log_parts(thetas), axis=0) * counts + 1e-12
        totals = held.sum(axis=1)
        centres = held @ thetas / totals[:, None]
        offsets = thetas.T - centres[..., None]
        scatter = (offsets * held[:, None]) @ offsets.transpose(0, 2, 1) + 0.3 * size * whole
        roots = np.linalg.cholesky(scatter / (totals + size)[:, None, None])
        fitted = Proposal((totals + 3) / (totals + 3).sum(), centres, roots)
    return fitted
