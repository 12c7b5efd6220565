"""A Gaussian approximation for every θ, and a distribution of θ that is close to its posterior.

Both samplers that need them treat them as fixed: any error in either costs `mcmc` speed, never exactness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats
from ..errors import NondetectError
from ..linalg.cholesky import NotPositiveDefinite
from ..model.model import Model
from ..progress import Progress, Stage, checkpoint
from .mode import SINGULAR, Mode
from .propagation import Approximation, Propagation, Relaxation

_FREEDOM = 8.0
_PROBE = 1.5


@dataclass(frozen=True, eq=False)
class StudentT:
    """A multivariate t distribution whose scale matrix is `root` times its transpose."""

    centre: Floats
    root: Floats

    def standardise(self, theta: Floats) -> Floats:
        return np.linalg.solve(self.root, (theta - self.centre).T).T

    def log_density(self, theta: Floats) -> Floats:
        """Up to a constant that is the same for every centre and root."""
        distance = (self.standardise(theta) ** 2).sum(axis=-1)
        return -(_FREEDOM + len(self.centre)) / 2 * np.log1p(distance / _FREEDOM) - np.linalg.slogdet(self.root)[1]

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.centre + self.root @ rng.standard_normal(len(self.centre)) / math.sqrt(
            rng.chisquare(_FREEDOM) / _FREEDOM
        )

    def balanced(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws in mirrored pairs, evenly spread in direction and scale, so that a few dozen average well."""
        half = count // 2
        normal = np.linalg.qr(rng.standard_normal((half, len(self.centre))))[0] * math.sqrt(half)
        offsets = normal / np.sqrt(chdtri(_FREEDOM, (np.arange(half) + 0.5) / half) / _FREEDOM)[:, None] @ self.root.T
        return self.centre + np.concatenate([offsets, -offsets])


@dataclass(frozen=True, eq=False)
class Family:
    """The cavities follow θ piecewise linearly, from their values at `anchor.centre` and at probes along its axes.

    `slopes` is (2, axes, 2, sites): their change for a unit step forwards and backwards along each axis.
    """

    propagation: Propagation
    anchor: StudentT
    cavities: Floats
    slopes: Floats
    proposal: StudentT

    @property
    def model(self) -> Model:
        return self.propagation.model

    def at(self, theta: Floats) -> Approximation | None:
        """None where the prior is 0, or where θ is so extreme that the precision is singular."""
        if not math.isfinite(self.model.log_prior(theta)):
            return None
        steps = np.clip(self.anchor.standardise(theta), -4, 4)
        change = np.tensordot(np.maximum([steps, -steps], 0), self.slopes, 2)
        try:
            state = self.propagation.approximate(theta, self.cavities + change)
        except NotPositiveDefinite:
            return None
        return state if math.isfinite(state.log_posterior) else None

    def require(self, theta: Floats) -> Approximation:
        """`at`, for a θ that is known to have a posterior density."""
        state = self.at(theta)
        if state is None:
            raise NondetectError(SINGULAR)
        return state


@dataclass(frozen=True, eq=False)
class WeightedThetas:
    """An importance sample of the approximate posterior of θ. The weights sum to 1."""

    thetas: Floats
    weights: Floats

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weights**2))


def build_family(model: Model, mode: Mode, sweeps: int, progress: Progress) -> Family:
    """Probe each axis of the posterior on both sides, which gives the slopes and the true curvature."""
    propagation, size = Propagation(model), len(mode.theta)
    values, vectors = np.linalg.eigh(mode.information)
    axes = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(size)]) / np.sqrt(values)
    axes = axes * np.minimum(1, 0.6 / np.abs(axes).max(axis=0))
    cavities, gradient = _settle(propagation, mode.theta, mode.cavities, sweeps)
    slopes, pulls, lengths = np.zeros((2, size, *cavities.shape)), np.zeros((2, size, size)), np.zeros((2, size))
    for axis in range(size):
        for side, sign in enumerate((1, -1)):
            checkpoint(progress, (2 * axis + side + 1) / (2 * size + 1))
            for length in (_PROBE, _PROBE / 4):
                theta = mode.theta + sign * length * axes[:, axis]
                if not math.isfinite(model.log_prior(theta)):
                    continue
                try:
                    moved, pull = _settle(propagation, theta, cavities - side * length * slopes[0, axis], sweeps)
                except NotPositiveDefinite:
                    continue
                slopes[side, axis], lengths[side, axis] = (moved - cavities) / length, length
                pulls[side, axis] = sign * (gradient - pull) @ axes
                break
    # A secant of the gradient, in units in which the average information is about the identity.
    curvature = pulls.sum(axis=0) / np.maximum(lengths.sum(axis=0), 1e-9)[:, None]
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    scaled = vectors / np.sqrt(np.clip(values, 0.15, 10))
    shift = np.clip(scaled @ scaled.T @ (gradient @ axes), -1.5, 1.5)
    proposal = StudentT(mode.theta + axes @ shift, np.linalg.cholesky(axes @ scaled @ (axes @ scaled).T))
    return Family(propagation, StudentT(mode.theta, axes), cavities, slopes, proposal)


def refine_proposal(family: Family, rounds: int, count: int, progress: Progress) -> tuple[Family, WeightedThetas]:
    """Adaptive importance sampling with a fixed seed. Every round's points count, against the mixture of all."""
    rng = np.random.default_rng(0)
    proposals, batches, logs = [], [], []
    proposal = family.proposal
    for number in range(rounds):
        stage = Stage(progress, number / rounds, (number + 1) / rounds)
        proposals.append(proposal)
        batches.append(proposal.balanced(count, rng))
        for index, theta in enumerate(batches[-1]):
            checkpoint(stage, index / count)
            state = family.at(theta)
            logs.append(-math.inf if state is None else state.log_posterior)
        thetas = np.concatenate(batches)
        log_weights = np.array(logs) - np.logaddexp.reduce([each.log_density(thetas) for each in proposals])
        weights = np.exp(log_weights - log_weights.max())
        sample = WeightedThetas(thetas, weights / weights.sum())
        proposal = _refit(family.proposal, sample)
    return replace(family, proposal=proposal), sample


def _refit(first: StudentT, sample: WeightedThetas) -> StudentT:
    """The sample's moments, leaning on the first proposal while the sample is small."""
    trust = sample.effective / (sample.effective + 4 * len(first.centre))
    centre = first.centre + trust * (sample.weights @ sample.thetas - first.centre)
    deviations = sample.thetas - centre
    covariance = trust * (deviations.T * sample.weights) @ deviations + (1 - trust) * first.root @ first.root.T
    return StudentT(centre, np.linalg.cholesky(covariance))


def _settle(propagation: Propagation, theta: Floats, cavities: Floats, sweeps: int) -> tuple[Floats, Floats]:
    """The cavities and the gradient at a fixed θ, after at most `sweeps` sweeps."""
    relax = Relaxation()
    for _ in range(sweeps):
        sweep = propagation.sweep(propagation.approximate(theta, cavities))
        cavities = relax(cavities, sweep.cavities)
        if relax.change < 0.02:
            break
    return cavities, sweep.gradient
