"""Maximum likelihood for a left-censored Gaussian process, by stochastic-approximation EM."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, Protocol

import numpy as np
from scipy.special import expit, logit

from ...core.arrays import Booleans, Floats
from .truncated import TruncatedChains

CHAINS = 4
TRAJECTORIES = 3


class Process(Protocol):
    """A unit-variance Gaussian process at the training points, with range φ and a nugget of 1 - γ."""

    points: Floats

    def whiten(self, phi: float, gamma: float, columns: Floats) -> tuple[Floats, float]:
        """The columns made uncorrelated, and the log determinant of the correlation matrix."""

    def precision(self, phi: float, gamma: float) -> Any:
        """The inverse of the correlation matrix, dense or sparse."""

    def krige(self, phi: float, gamma: float, columns: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Each zero-mean column's prediction at the targets, and the variance that is left there."""


@dataclass(frozen=True)
class Estimate:
    """The fitted parameters, and draws of the data with the non-detects filled in (a column each)."""

    process: Process
    mean: float
    variance: float
    phi: float
    gamma: float
    completed: Floats

    def predict(self, targets: Floats) -> tuple[Floats, Floats]:
        """The mean and SD of a new measurement at each target."""
        means, left = self.process.krige(self.phi, self.gamma, self.completed - self.mean, targets)
        return self.mean + means.mean(axis=1), np.sqrt(self.variance * left + means.var(axis=1))


def fit_censored(
    process: Process, values: Floats, censored: Booleans, rng: np.random.Generator, iterations: int = 16
) -> Estimate:
    """Fit a constant mean and the covariance. Where `censored`, `values` holds the limit."""
    diameter = float(np.hypot(*np.ptp(process.points, axis=0)))
    theta = np.array([np.log(0.1 * diameter), logit(0.8)])
    mean, variance = float(values.mean()), float(values.var())
    chains = TruncatedChains(values[censored], 0.4 * np.sqrt(variance), CHAINS, rng)

    def complete(count: int, adapt: bool) -> Floats:
        if not censored.any():
            return values[:, None]
        return _complete(process.precision(*_natural(theta)) / variance, mean, values, censored, chains, count, adapt)

    def profile(trial: Floats) -> tuple[float, float, float]:
        """The expected deviance a row, at the best mean and variance, then those two."""
        white, log_determinant = process.whiten(*_natural(trial), np.column_stack([np.ones(len(values)), kept]))
        ones, data = white[:, 0], white[:, 1:]
        best_mean = float(ones @ data.mean(axis=1) / (ones @ ones))
        best_variance = float(np.mean((data - best_mean * ones[:, None]) ** 2))
        return float(np.log(best_variance)) + log_determinant / len(values), best_mean, best_variance

    kept = complete(2 * TRAJECTORIES, adapt=True)
    for iteration in range(iterations):
        fresh = complete(TRAJECTORIES, adapt=True)
        # The gain is 1 at first and then 1/k, which is the same as keeping every later draw with equal weight.
        kept = fresh if iteration <= 2 * iterations // 3 else np.hstack([kept, fresh])
        theta, (_, mean, variance) = _newton_step(profile, theta)
    return Estimate(process, mean, variance, *_natural(theta), complete(8 * TRAJECTORIES, adapt=False))


def with_known_parameters(
    process: Process,
    values: Floats,
    censored: Booleans,
    rng: np.random.Generator,
    *,
    mean: float,
    variance: float,
    phi: float,
    gamma: float,
) -> Estimate:
    """Given the true parameters, its predictions have the least squared error that the censored data allow."""
    precision = process.precision(phi, gamma) / variance
    chains = TruncatedChains(values[censored], 0.4 * np.sqrt(variance), CHAINS, rng)
    _complete(precision, mean, values, censored, chains, 25, adapt=True)
    return Estimate(
        process, mean, variance, phi, gamma, _complete(precision, mean, values, censored, chains, 50, False)
    )


def _complete(
    precision: Any, mean: float, values: Floats, censored: Booleans, chains: TruncatedChains, count: int, adapt: bool
) -> Floats:
    """The data with the non-detects drawn, as a column for each chain after each of `count` trajectories."""
    rows = precision[np.flatnonzero(censored)]
    among, shift = rows[:, np.flatnonzero(censored)], rows @ np.where(censored, mean, mean - values)
    draws = []
    for _ in range(count):
        chains.advance(among, shift, adapt)
        draws.append(chains.values)
    completed = np.repeat(values[:, None], count * CHAINS, axis=1)
    completed[censored] = np.hstack(draws)
    return completed


def _natural(theta: Floats) -> tuple[float, float]:
    return float(np.exp(theta[0])), float(expit(min(theta[1], 9.0)))


def _newton_step(
    profile: Callable[[Floats], tuple[float, float, float]], theta: Floats
) -> tuple[Floats, tuple[float, float, float]]:
    """One safeguarded step downhill. EM needs an improvement at each iteration, not the optimum."""
    width = 0.01
    moves = width * np.eye(2)
    here = profile(theta)
    ahead = np.array([profile(theta + move)[0] for move in moves])
    behind = np.array([profile(theta - move)[0] for move in moves])
    hessian = np.diag(ahead + behind - 2 * here[0])
    hessian[0, 1] = hessian[1, 0] = profile(theta + width)[0] - ahead.sum() + here[0]
    curvature, axes = np.linalg.eigh(hessian / width**2)
    step = -axes @ (axes.T @ (ahead - behind) / (2 * width) / np.maximum(np.abs(curvature), 1e-6))
    step /= max(1.0, float(np.abs(step).max()))
    for share in (1.0, 0.3, 0.1):
        there = profile(theta + share * step)
        if there[0] < here[0]:
            return theta + share * step, there
    return theta, here
