"""From draws on the standardised scale to the parameters and fields of a `Fit`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Floats, Integers
from ...progress import Progress, checkpoint
from ..fields.field import APART
from ..fields.matern import RANGE_PER_PHI
from ..fields.parameters import VALUE
from ..inference.approximation.propagation import Propagation
from ..inference.diagnostics import Diagnostics, diagnose
from ..inference.draws import Draws
from ..model.design import Design
from ..model.model import Model
from .fields import FittedComponent


@dataclass(frozen=True, eq=False)
class Units:
    """Undoes the standardising of the values. The last axis of each argument runs over θ or the coefficients."""

    model: Model
    design: Design
    analytes: Sequence[str] = ()

    def parameters(self, thetas: Floats) -> dict[str, Floats]:
        scale = self.model.observations.scale
        return {
            each.name: each.link.from_line(thetas[..., index]) * (scale if each.unit == VALUE else 1)
            for index, each in enumerate(self.model.parameters)
        }

    def coefficients(self, standardised: Floats) -> Floats:
        result = standardised.astype(float) * self.model.observations.scale
        result[..., 0] += self.model.observations.centre
        return result

    def traces(self, trace: Floats) -> dict[str, Floats]:
        """With the paper's parameters: φ, the total precision τ, and the fields' share γ of the variance."""
        named = self.parameters(trace)
        total = np.sum([named[each.name] ** 2 for each in self.model.parameters if each.unit == VALUE], axis=0)
        spatial = sum(named[part.sd.name] ** 2 for part in self.model.latent.components if part.role != APART)
        named.update(phi=named["range"] / RANGE_PER_PHI, tau=1 / total, gamma=spatial / total)
        prefixes = [f"{name}: " for name in self.analytes] or [""]
        blocks = np.split(self.coefficients(trace[..., len(self.model.names) :]), len(prefixes), axis=-1)
        for prefix, block in zip(prefixes, blocks):
            for name, values in zip(self.design.names, np.moveaxis(self.design.in_user_units(block), -1, 0)):
                named[prefix + (f"coefficient {name}" if name in named else name)] = values
        return named

    def judge(self, trace: Floats, monitored: Floats) -> Diagnostics:
        places = {f"field at place {index + 1}": monitored[..., index] for index in range(monitored.shape[-1])}
        return diagnose({**self.traces(trace), **places})


def fitted_components(model: Model, cavities: Floats, draws: Draws, progress: Progress) -> tuple[FittedComponent, ...]:
    fitted = []
    for number, (part, elements) in enumerate(zip(model.latent.components, model.latent.elements)):
        field = part.field.settled(partial(_carried, model, number, cavities, draws, progress))
        values = draws.latents.T[elements] * np.float32(model.observations.scale)
        fitted.append(FittedComponent(field, tuple(each.name for each in part.shape), part.sd.name, values, part.role))
    return tuple(fitted)


def _carried(
    model: Model, number: int, cavities: Floats, draws: Draws, progress: Progress, corners: Integers
) -> Floats:
    """The covariance in the draws of each row of a component's `corners`, as a share of its variance.

    It is Q⁻¹ at the mean of θ. Where the data say nothing, the draws are draws of the prior, and their Monte Carlo
    error is added to it. That error then cancels from the predictive variance, and the uncertainty map is level.
    """
    latent, theta = model.latent, draws.thetas.mean(axis=0)
    sd_index, everywhere = latent.slices[number][-1], corners + sum(map(len, latent.elements[:number]))
    positions = latent.pattern.positions(everywhere[:, :, None], everywhere[:, None, :])
    prior = latent.covariance(model.prior_factor(theta))[positions] * np.exp(-2 * theta[sd_index])
    checkpoint(progress, 0.4)
    factor = Propagation(model).approximate(theta, cavities).conditional.factor
    covariance = latent.covariance(factor) * np.exp(-2 * theta[sd_index])
    untouched = np.clip(np.einsum("tii->ti", covariance[positions]) / np.einsum("tii->ti", prior), 0, 1) ** 2
    # The error lies in the field's covariance with itself and with the intercept.
    crossed = covariance[latent.pattern.positions(everywhere, np.array(latent.nodes))]
    expected = covariance[positions] + crossed[:, :, None] + crossed[:, None, :]
    intercept = draws.latents[:, latent.nodes] - draws.latents[:, latent.nodes].mean()
    values = draws.latents.T[latent.elements[number]]
    values += intercept - values.mean(axis=1, keepdims=True)
    sampled = np.empty_like(prior)
    for start in range(0, len(corners), 2000):
        checkpoint(progress)
        block = values[corners[start : start + 2000]]
        sampled[start : start + 2000] = block @ block.transpose(0, 2, 1)
    sampled = (sampled - intercept @ intercept) / np.exp(2 * draws.thetas[:, sd_index]).sum()
    return prior + untouched[:, :, None] * untouched[:, None, :] * (sampled - expected)
