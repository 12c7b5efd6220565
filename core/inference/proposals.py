"""The distributions from which hyperparameters are proposed: multivariate t, and mixtures of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, softmax

from ..arrays import Floats

# Tails heavy enough for the log of a standard deviation that may be near 0.
_FREEDOM = 8.0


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
        """For rows of θ, up to a constant that is the same for every proposal."""
        return np.logaddexp.reduce(self._log_parts(thetas), axis=0)

    def draw(self, rng: np.random.Generator) -> Floats:
        part = min(np.searchsorted(np.cumsum(self.shares), rng.random()), len(self.shares) - 1)
        scale = math.sqrt(_FREEDOM / rng.chisquare(_FREEDOM))
        return self.centres[part] + scale * self.roots[part] @ rng.standard_normal(len(self.centre))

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

    def fitted_to(self, thetas: Floats, weights: Floats) -> Proposal:
        """These parts, fitted to a weighted sample by expectation-maximisation.

        Each leans on its present self, which matters while few points belong to it, and none loses all its weight.
        """
        lean, fitted = 2 * len(self.centre), self
        counts, present = weights / np.sum(weights**2), self.roots @ self.roots.transpose(0, 2, 1)
        for _ in range(8):
            held = softmax(fitted._log_parts(thetas), axis=0) * counts
            totals = held.sum(axis=1) + lean
            centres = (held @ thetas + lean * self.centres) / totals[:, None]
            offsets = thetas - centres[:, None]
            scatter = (np.einsum("kn,kni,knj->kij", held, offsets, offsets) + lean * present) / totals[:, None, None]
            shares = held.sum(axis=1) + 0.2 * counts.sum() * self.shares
            fitted = Proposal(shares / shares.sum(), centres, np.linalg.cholesky(scatter))
        return fitted

    def split(self) -> Proposal:
        """Three parts along the longest axis, so that a fit can bend."""
        axes, lengths, _ = np.linalg.svd(self.root)
        centres = self.centre + np.outer([0, 1.3, -1.3], axes[:, 0] * lengths[0])
        lengths[0] *= 0.7
        return Proposal(
            np.array([0.5, 0.25, 0.25]), centres, np.array([np.linalg.cholesky(axes * lengths**2 @ axes.T)] * 3)
        )

    def _log_parts(self, thetas: Floats) -> Floats:
        scores = np.linalg.solve(self.roots, (thetas - self.centres[:, None]).transpose(0, 2, 1))
        tails = (_FREEDOM + len(self.centre)) / 2 * np.log1p((scores**2).sum(axis=1) / _FREEDOM)
        return (np.log(self.shares) - np.linalg.slogdet(self.roots)[1])[:, None] - tails
