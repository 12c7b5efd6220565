"""A Gaussian approximation for every θ, and a distribution of θ that is close to its posterior.

`mcmc` treats both as fixed, so an error in either costs it speed, never exactness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, clamp
from ....errors import NondetectError
from ....progress import Progress, checkpoint
from ....support.linalg.cholesky import NotPositiveDefinite
from ....support.linalg.dense import product
from ...model.model import Model
from ..approximation.mode import SINGULAR, Mode, settle
from ..approximation.propagation import Approximation, Propagation, Relaxation
from .learnt import LearntCavities
from .proposals import Proposal
from .sharpened import Sharpened

# In SDs, and the most that one SD counts for in any parameter.
_PROBE, _WIDEST = 1.5, 0.6
_MOST_SWEEPS, _SETTLED = 12, 0.05


@dataclass(frozen=True, eq=False)
class Gaussians:
    """The cavities follow θ piecewise linearly, from their values at `anchor` and at probes along the `axes`.

    `slopes` is (2, axes, 2, groups): their change for a unit step forwards and backwards along each axis.
    If `settling`, that is only a first guess, which is improved at each θ for several times the cost. What
    has settled can be `learnt`, and then takes the place of both wherever it is sure.
    """

    propagation: Propagation
    anchor: Floats
    axes: Floats
    cavities: Floats
    slopes: Floats
    proposal: Proposal | Sharpened
    settling: bool = False
    learnt: LearntCavities | None = None

    @property
    def model(self) -> Model:
        return self.propagation.model

    def at(self, theta: Floats) -> Approximation | None:
        """None where the prior is 0, or where θ is so extreme that the precision is singular."""
        if not math.isfinite(self.model.log_prior(theta)):
            return None
        try:
            state = self._from_guess(theta, self._guess(theta))
        except NotPositiveDefinite:
            return None
        return state if math.isfinite(state.log_posterior) else None

    def require(self, theta: Floats) -> Approximation:
        """`at`, for a θ that is known to have a posterior density."""
        state = self.at(theta)
        if state is None:
            raise NondetectError(SINGULAR)
        return state

    def _guess(self, theta: Floats) -> Floats:
        if self.learnt is not None:
            return self.learnt.at(theta)
        # No parameter is followed further than it was probed: the cavities level off as a variance vanishes.
        offset = clamp(theta - self.anchor, -_PROBE * _WIDEST, _PROBE * _WIDEST)
        steps = clamp(np.linalg.solve(self.axes, offset), -4, 4)
        weights = np.maximum([steps, -steps], 0).ravel()
        return self.cavities + product(weights, self.slopes.reshape(len(weights), -1)).reshape(self.cavities.shape)

    def _from_guess(self, theta: Floats, cavities: Floats) -> Approximation:
        state, relax = self.propagation.approximate(theta, cavities), Relaxation()
        unsure = self.settling and not (self.learnt is not None and self.learnt.knows(theta))
        for _ in range(_MOST_SWEEPS if unsure else 0):
            cavities = relax(cavities, self.propagation.sweep(state).cavities)
            if relax.change < _SETTLED:
                break
            state = self.propagation.approximate(theta, cavities)
        return state


def build_gaussians(model: Model, mode: Mode, thorough: bool, progress: Progress) -> Gaussians:
    """Probe each axis of the posterior, which gives the slopes and the true curvature.

    Unless `thorough`, the posterior is taken to be symmetric, and one rough probe of each axis is enough.
    """
    propagation, size = Propagation(model), len(mode.theta)
    values, vectors = np.linalg.eigh(mode.information)
    axes = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(size)]) / np.sqrt(values)
    axes = axes * np.minimum(1, _WIDEST / np.abs(axes).max(axis=0))
    cavities, gradient = mode.cavities, mode.gradient
    slopes, pulls, lengths = np.zeros((2, size, *cavities.shape)), np.zeros((2, size, size)), np.zeros((2, size))
    tolerance = 0.05 if thorough else 0.5
    for axis in range(size):
        for side, sign in enumerate((1, -1)):
            if side and not thorough and lengths[0, axis]:
                slopes[1, axis] = -slopes[0, axis]
                break
            checkpoint(progress, (2 * axis + side + 1) / (2 * size + 1))
            for length in (_PROBE, _PROBE / 4):
                theta = mode.theta + sign * length * axes[:, axis]
                if not math.isfinite(model.log_prior(theta)):
                    continue
                try:
                    guess = cavities - side * length * slopes[0, axis]
                    _, sweep = settle(propagation, theta, guess, mode.information, tolerance, progress)
                except NotPositiveDefinite:
                    continue
                slopes[side, axis], lengths[side, axis] = (sweep.cavities - cavities) / length, length
                pulls[side, axis] = sign * (gradient - sweep.gradient) @ axes
                break
    # A secant of the gradient, in units in which the average information is about the identity.
    curvature = pulls.sum(axis=0) / np.maximum(lengths.sum(axis=0), 1e-9)[:, None]
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    scaled = vectors / np.sqrt(clamp(values, 0.15, 10))
    shift = clamp(scaled @ scaled.T @ (gradient @ axes), -1.5, 1.5)
    proposal = Proposal.single(mode.theta + axes @ shift, np.linalg.cholesky(axes @ scaled @ (axes @ scaled).T))
    return Gaussians(propagation, mode.theta, axes, cavities, slopes, proposal)
