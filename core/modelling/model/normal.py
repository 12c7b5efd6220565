"""The standard normal distribution on an interval, computed in logs so that it holds far into the tails."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri_exp

from ...arrays import Booleans, Floats

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def log_interval(lower: Floats, upper: Floats) -> Floats:
    """log(Φ(upper) − Φ(lower))."""
    lower, upper, _ = _in_left_tail(lower, upper)
    top = log_ndtr(upper)
    with np.errstate(invalid="ignore"):
        return top + np.log(np.fmax(-np.expm1(log_ndtr(lower) - top), 1e-300))


def hazard(upper: Floats) -> Floats:
    """φ(upper) / Φ(upper)."""
    return math.sqrt(2 / math.pi) / erfcx(np.minimum(upper, 30) * -math.sqrt(0.5))


def truncated_quantile(lower: Floats, upper: Floats, probability: Floats | float) -> Floats:
    """Quantiles of the normal cut to the interval. Uniform probabilities give draws."""
    lower, upper, flipped = _in_left_tail(lower, upper)
    probability = np.clip(np.where(flipped, 1 - probability, probability), 1e-16, 1 - 1e-16)
    top = log_ndtr(upper)
    value = ndtri_exp(top + np.log(probability + (1 - probability) * np.exp(log_ndtr(lower) - top)))
    value = np.clip(value, lower, upper)
    return np.where(flipped, -value, value)


def _in_left_tail(lower: Floats, upper: Floats) -> tuple[Floats, Floats, Booleans]:
    """Mirror the intervals that lie mostly above 0, where Φ has no precision left."""
    flipped = lower > -upper
    return np.where(flipped, -upper, lower), np.where(flipped, -lower, upper), flipped
