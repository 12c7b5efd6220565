"""The most probable hyperparameters, by quasi-Newton steps on expectation propagation's marginal likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Booleans, Floats
from ....errors import NondetectError
from ....progress import SILENT, Progress, checkpoint
from ....support.linalg.cholesky import NotPositiveDefinite
from ...model.model import Model
from .propagation import Approximation, Propagation, Relaxation, Sweep, prior_derivatives

SINGULAR = (
    "The model could not be fitted: its equations are singular for these data. "
    "Check for extreme values, try another TRANSFORM, or set a longer MAX_EDGE."
)
_MOST_STEPS, _MOST_SWEEPS = 40, 20
_LONGEST_STEP = 0.9


@dataclass(frozen=True, eq=False)
class Mode:
    """`information` is an estimate of minus the Hessian of the log posterior."""

    theta: Floats
    cavities: Floats
    gradient: Floats
    information: Floats
    log_posterior: float
    converged: bool

    def of(self, kept: Booleans) -> Mode:
        """With the other parameters held."""
        information = self.information[np.ix_(kept, kept)]
        return replace(self, theta=self.theta[kept], gradient=self.gradient[kept], information=information)


def find_mode(
    model: Model,
    theta: Floats,
    cavities: Floats | None = None,
    tolerance: float = 0.02,
    progress: Progress = SILENT,
) -> Mode:
    """Climb from `theta` until a further step would gain less than `tolerance` in log posterior."""
    propagation = Propagation(model)
    cavities = propagation.first_cavities() if cavities is None else cavities
    best, step, informed_at = None, np.zeros_like(theta), np.full_like(theta, np.inf)
    information = np.eye(len(theta))
    for count in range(_MOST_STEPS):
        checkpoint(progress, count / (count + 4))
        try:
            state, sweep = settle(propagation, theta, cavities, information, tolerance, progress)
            overshot = best is not None and not state.log_posterior > best.log_posterior - 1 - 5 * tolerance
            if not overshot and np.abs(theta - informed_at).max() > 0.5:
                information, informed_at = _average_information(model, state), theta
        except NotPositiveDefinite:
            overshot = True
        if overshot and np.abs(step).max() > 0.02:
            step = step / 3
            theta = theta - 2 * step
            continue
        if overshot and best is None:
            raise NondetectError(SINGULAR)
        if best is not None and step @ information @ step > 1e-3:
            information = _updated(information, step, best.gradient - sweep.gradient)
        step = _newton_step(model, theta, sweep.gradient, information)
        cavities = sweep.cavities
        converged = bool(sweep.gradient @ step / 2 < tolerance)
        best = Mode(theta, cavities, sweep.gradient, information, state.log_posterior, converged)
        if converged:
            break
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        while not math.isfinite(model.log_prior(theta + step)):
            step /= 2
        theta = theta + step
    if best is None or not math.isfinite(best.log_posterior):
        raise NondetectError(SINGULAR)
    return best


def log_evidence(model: Model, state: Approximation) -> float:
    """Laplace's approximation to the integral over θ, with a curvature that does not depend on the path to the mode."""
    return state.log_posterior - float(np.linalg.slogdet(_average_information(model, state) / (2 * math.pi))[1]) / 2


def settle(
    propagation: Propagation, theta: Floats, cavities: Floats, information: Floats, tolerance: float, progress: Progress
) -> tuple[Approximation, Sweep]:
    """Sweep at a fixed θ until the gradient is known well enough to step along, or to within `tolerance`.

    Gradients are sized by the gain in log posterior that they promise, given the `information`.
    """
    relax, last = Relaxation(), None
    for _ in range(_MOST_SWEEPS):
        checkpoint(progress)
        state = propagation.approximate(theta, cavities)
        sweep = propagation.sweep(state)
        cavities = relax(cavities, sweep.cavities)
        if relax.change < 0.003:
            break
        if last is not None and relax.change < 0.25:
            whole, moved = (
                each @ np.linalg.solve(information, each) / 2 for each in (sweep.gradient, sweep.gradient - last)
            )
            if moved < max(tolerance, 0.15 * whole):
                break
        last = sweep.gradient
    return state, replace(sweep, cavities=cavities)


def _updated(information: Floats, step: Floats, fall: Floats) -> Floats:
    """BFGS with Powell's damping, given how far the gradient fell over a step. It stays positive definite."""
    expected = information @ step
    curvature = step @ expected
    if step @ fall < 0.3 * curvature:
        share = 0.7 * curvature / (curvature - step @ fall)
        fall = share * fall + (1 - share) * expected
    return information - np.outer(expected, expected) / curvature + np.outer(fall, fall) / (step @ fall)


def _newton_step(model: Model, theta: Floats, gradient: Floats, information: Floats) -> Floats:
    """Any parameter that presses against a bound of its prior is held."""
    free = np.isfinite(model.log_priors(theta + np.diag(0.02 * np.sign(gradient))))
    step = np.zeros_like(theta)
    step[free] = np.linalg.solve(information[np.ix_(free, free)], gradient[free])
    return step


def _average_information(model: Model, state: Approximation) -> Floats:
    """The average-information matrix of Gilmour, Thompson and Cullis (1995), with the stand-ins taken as data.

    It is positive definite and needs only solves. Column k is ∂V/∂θₖ V⁻¹ y, with V the covariance of the groups.
    """
    latent, data, given = model.latent, model.observations, state.conditional
    site, nugget = model.variances(state.theta)
    precision = given.terms.precision * given.shrink
    residual: Floats = given.terms.shift * given.shrink - precision * latent.at_groups(given.mean)
    prior, working = model.prior_factor(state.theta), np.zeros((len(residual), len(state.theta)))
    steps = 1e-3 * np.eye(len(state.theta))
    for number, (elements, indices) in enumerate(zip(latent.elements, latent.slices)):
        own, change = np.zeros(latent.size), np.zeros(len(latent.pattern))
        own[elements] = given.mean[elements]
        working[:, indices[-1]] += 2 * latent.at_groups(own)
        for index in indices[:-1]:
            above, below = (latent.component_precision(number, state.theta + sign * steps[index]) for sign in (1, -1))
            change[latent.positions[number]] = (above - below) / 2e-3
            working[:, index] -= latent.at_groups(prior.solve(latent.pattern.times(change, own)))
    if model.site_effect:
        working[:, model.site_index] = 2 * site * residual
    working[:, model.nugget_index] = 2 * nugget * residual / data.rows
    weighted = working * precision[:, None]
    explained = given.factor.forward(latent.from_groups(weighted))
    information = (working.T @ weighted - explained.T @ explained) / 2
    # Rows of one group inform the nugget directly, censored ones only where they come with an exact one.
    mixed = np.count_nonzero(data.count[data.censored])
    within = np.maximum(data.count - 1, 0).sum() + mixed / 2
    information[model.nugget_index, model.nugget_index] += within + max(within, data.scatter / nugget)
    return information + np.diag(np.maximum(prior_derivatives(model, state.theta)[1], 0) + 0.25)
