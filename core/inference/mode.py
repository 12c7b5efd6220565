"""The most probable hyperparameters, by Newton steps that alternate with sweeps of expectation propagation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import NondetectError
from ..linalg.cholesky import NotPositiveDefinite
from ..model.model import Model
from ..progress import SILENT, Progress, checkpoint
from .propagation import Approximation, Propagation, Relaxation, prior_derivatives

SINGULAR = (
    "The model could not be fitted: its equations are singular for these data. "
    "Check for extreme values, try another TRANSFORM, or set a longer MAX_EDGE."
)
_MOST_STEPS = 80
_LONGEST_STEP = 0.7


@dataclass(frozen=True, eq=False)
class Mode:
    """`information` is an estimate of minus the Hessian of the log posterior."""

    theta: Floats
    cavities: Floats
    information: Floats
    log_posterior: float
    converged: bool

    @property
    def log_evidence(self) -> float:
        """Laplace's approximation to the integral over θ."""
        return self.log_posterior - float(np.linalg.slogdet(self.information / (2 * math.pi))[1]) / 2


def find_mode(
    model: Model, theta: Floats, cavities: Floats | None = None, tolerance: float = 0.02, progress: Progress = SILENT
) -> Mode:
    """Climb from `theta` until a further step would gain less than `tolerance` in log posterior."""
    propagation, relax = Propagation(model), Relaxation()
    cold = cavities is None
    cavities = propagation.first_cavities() if cavities is None else cavities
    step, gradient, best = np.zeros_like(theta), np.zeros_like(theta), None
    informed_at, gain = np.full_like(theta, np.inf), 1.0
    for count in range(_MOST_STEPS):
        checkpoint(progress, count / (count + 8))
        try:
            state = propagation.approximate(theta, cavities)
            sweep = propagation.sweep(state)
            if np.abs(theta - informed_at).max() > 0.25:
                information, informed_at = _average_information(model, state), theta
        except NotPositiveDefinite:
            step = step / 2
            theta = theta - step
            continue
        cavities = relax(cavities, sweep.cavities)
        # The slope along the last step, before and after it, shows whether steps are too long or too short.
        before, after = gradient @ step, sweep.gradient @ step
        if before > 0:
            gain = float(np.clip(gain * np.clip(before / max(before - after, 1e-300), 0.4, 1.5), 0.1, 1.5))
        gradient = sweep.gradient
        newton = _within_support(model, theta, gradient, information)
        converged = gradient @ newton / 2 < tolerance and relax.change < math.sqrt(tolerance) / 4
        best = Mode(theta, cavities, information, state.log_posterior, converged)
        if converged:
            break
        step = gain * newton
        step *= min(1, _LONGEST_STEP / max(np.abs(step).max(), 1e-300)) * (not (cold and count < 1))
        while not math.isfinite(model.log_prior(theta + step)):
            step /= 2
        theta = theta + step
    if best is None or not math.isfinite(best.log_posterior):
        raise NondetectError(SINGULAR)
    return best


def _within_support(model: Model, theta: Floats, gradient: Floats, information: Floats) -> Floats:
    """Newton's step, holding still any parameter that presses against a bound of its prior."""
    free = np.array([math.isfinite(model.log_prior(theta + nudge)) for nudge in np.diag(0.02 * np.sign(gradient))])
    step = np.zeros_like(theta)
    step[free] = np.linalg.solve(information[np.ix_(free, free)], gradient[free])
    return step


def _average_information(model: Model, state: Approximation) -> Floats:
    """The average-information matrix of Gilmour, Thompson and Cullis (1995), with the stand-ins taken as data.

    It is positive definite and needs only solves. Column k is ∂V/∂θₖ V⁻¹ y, with V the covariance of the sites.
    """
    latent, data, given, named = model.latent, model.observations, state.conditional, model.named(state.theta)
    precision = given.terms.precision * given.shrink
    residual = given.terms.shift * given.shrink - precision * latent.at_sites(given.mean)
    prior, columns = model.prior_factor(state.theta), []
    for number, (part, places) in enumerate(zip(latent.components, latent.places)):
        log_range, log_sd = named[part.range_name], named[part.sd_name]
        longer, shorter = (latent.component_precision(number, log_range + shift, log_sd) for shift in (1e-3, -1e-3))
        own = np.zeros(latent.size)
        own[places] = given.mean[places]
        columns.append(-latent.at_sites(prior.solve(latent.pattern.times((longer - shorter) / 2e-3, own))))
        columns.append(2 * latent.at_sites(own))
    if "site_sd" in named:
        columns.append(2 * math.exp(2 * named["site_sd"]) * residual)
    columns.append(2 * math.exp(2 * named["nugget_sd"]) * residual / data.rows)
    working = np.column_stack(columns)
    weighted = working * precision[:, None]
    explained = given.factor.forward(latent.from_sites(weighted))
    information = (working.T @ weighted - explained.T @ explained) / 2
    # Rows of one site inform the nugget directly, censored ones only where they come with an exact one.
    mixed = np.count_nonzero(data.count[data.censored])
    within = np.maximum(data.count - 1, 0).sum() + mixed / 2
    information[-1, -1] += within + max(within, data.scatter * math.exp(-2 * named["nugget_sd"]))
    return information + np.diag(np.maximum(prior_derivatives(model, state.theta)[1], 0) + 0.25)
