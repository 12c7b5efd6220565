"""From draws on the standardised scale to the parameters and fields of a `Fit`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...progress import Progress, checkpoint
from ..fields.knots import KnotField
from ..fields.matern import RANGE_PER_PHI
from ..fields.spde import MeshField
from ..inference.approximation.propagation import Propagation
from ..inference.diagnostics import Diagnostics, diagnose
from ..inference.draws import Draws
from ..model.design import Design
from ..model.model import Model
from .fields import FieldDraws, KnotDraws, MeshDraws


@dataclass(frozen=True, eq=False)
class Units:
    """Undoes the standardising of the values. The last axis of each argument runs over θ or the coefficients."""

    model: Model
    design: Design

    def parameters(self, thetas: Floats) -> dict[str, Floats]:
        scale = self.model.observations.scale
        return {
            name: np.exp(thetas[..., index]) * (scale if name.endswith("_sd") else 1)
            for index, name in enumerate(self.model.names)
        }

    def coefficients(self, standardised: Floats) -> Floats:
        result = standardised.astype(float) * self.model.observations.scale
        result[..., 0] += self.model.observations.centre
        return result

    def traces(self, trace: Floats) -> dict[str, Floats]:
        """With the paper's parameters: φ, the total precision τ, and the fields' share γ of the variance."""
        named = self.parameters(trace)
        total = np.sum([values**2 for name, values in named.items() if name.endswith("_sd")], axis=0)
        spatial = sum(named[part.sd_name] ** 2 for part in self.model.latent.components)
        named.update(phi=named["range"] / RANGE_PER_PHI, tau=1 / total, gamma=spatial / total)
        coefficients = self.design.in_user_units(self.coefficients(trace[..., len(self.model.names) :]))
        for index, name in enumerate(self.design.names):
            named[f"coefficient {name}" if name in named else name] = coefficients[..., index]
        return named

    def judge(self, trace: Floats, monitored: Floats) -> Diagnostics:
        places = {f"field at place {index + 1}": monitored[..., index] for index in range(monitored.shape[-1])}
        return diagnose({**self.traces(trace), **places})


def field_draws(model: Model, draws: Draws, carried: Floats) -> tuple[FieldDraws, ...]:
    fields: list[FieldDraws] = []
    for part, places in zip(model.latent.components, model.latent.places):
        values = draws.latents.T[places] * np.float32(model.observations.scale)
        if isinstance(part, MeshField):
            fields.append(MeshDraws(part.mesh, values, carried))
        elif isinstance(part, KnotField):
            fields.append(KnotDraws(part.knots, values))
    return tuple(fields)


def carried_variance(task: tuple[Model, MeshField, Floats, Draws], progress: Progress) -> Floats:
    """`MeshDraws.carried` for the model's first component, given cavities.

    It is Q⁻¹ at the mean of θ. Where the data say nothing, the draws are draws of the prior, and their Monte Carlo
    error is added to it. That error then cancels from the predictive variance, and the uncertainty map is level.
    """
    model, field, cavities, draws = task
    latent, theta, corners = model.latent, draws.thetas.mean(axis=0), field.mesh.triangles
    positions = latent.pattern.positions(corners[:, :, None], corners[:, None, :])
    prior = latent.covariance(model.prior_factor(theta))[positions] * np.exp(-2 * theta[1])
    checkpoint(progress, 0.4)
    factor = Propagation(model).approximate(theta, cavities).conditional.factor
    covariance = latent.covariance(factor) * np.exp(-2 * theta[1])
    untouched = np.clip(np.einsum("tii->ti", covariance[positions]) / np.einsum("tii->ti", prior), 0, 1) ** 2
    # The error lies in the field's covariance with itself and with the intercept.
    crossed = covariance[latent.pattern.positions(corners, np.array(latent.nodes))]
    expected = covariance[positions] + crossed[:, :, None] + crossed[:, None, :]
    intercept = draws.latents[:, latent.nodes] - draws.latents[:, latent.nodes].mean()
    values = draws.latents.T[latent.places[0]]
    values += intercept - values.mean(axis=1, keepdims=True)
    sampled = np.empty_like(prior)
    for start in range(0, len(corners), 2000):
        checkpoint(progress)
        block = values[corners[start : start + 2000]]
        sampled[start : start + 2000] = block @ block.transpose(0, 2, 1)
    sampled = (sampled - intercept @ intercept) / np.exp(2 * draws.thetas[:, 1]).sum()
    return prior + untouched[:, :, None] * untouched[:, None, :] * (sampled - expected)
