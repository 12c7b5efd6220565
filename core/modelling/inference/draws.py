"""What every method of inference hands on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..model.model import Model

# A model without dates, depths or further analytes has at most this many, and a posterior that is soon learnt.
FEW_PARAMETERS = 6


@dataclass(frozen=True, eq=False)
class Draws:
    """Joint posterior draws on the standardised scale.

    `thetas` is (draws, θ) and `latents` is (draws, x) in float32, in the pattern's order. `trace` holds θ and then
    the coefficients for every kept step, as (chains, steps, θ + coefficients). `monitored` does the same for the
    field at a spread of places, and is empty for a method without chains. `seconds` is summed over the chains.
    """

    thetas: Floats
    latents: Floats
    trace: Floats
    monitored: Floats
    seconds: dict[str, float]


def is_small(model: Model) -> bool:
    """Whether a factorisation takes milliseconds. Such problems have skewed posteriors, and get more effort."""
    return model.latent.size + len(model.observations.censored) / 4 < 5000


def draws_to_keep(model: Model) -> int:
    """Enough for an SD to within 3%. Each draw adds to the size of a saved fit and the time of a map."""
    return 1000 if is_small(model) else 600


def recentred(latents: Floats, mean: Floats) -> Floats:
    """The draws, shifted to a better estimate of their mean than their own."""
    latents += (mean - latents.mean(axis=0, dtype=float)).astype(np.float32)
    return latents
