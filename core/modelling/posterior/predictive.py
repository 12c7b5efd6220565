"""A predictive distribution at many places: Johnson's unbounded family, matched to four moments.

    Y = location + scale · (p e^{tZ} − (1 − p) e^{−tZ}),    Z standard normal

It becomes the normal as t goes to 0, and has closed forms for quantiles and probabilities. It keeps the skew that
non-detects cause and the heavy tails that uncertain hyperparameters cause, at a tiny part of the cost of a mixture.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Floats
from ..model.normal import LOG_ROOT_TWO_PI, log_interval

# Limits on t and on |2p − 1|. Short of the log-normal, both tails stay unbounded, so no value is impossible.
_LEAST_TAIL, _MOST_TAIL, _MOST_TILT = 1e-4, 0.8, 0.9


@dataclass(frozen=True, eq=False)
class Predictive:
    """On the model's scale. `kurtosis` is the excess over the normal's."""

    mean: Floats
    sd: Floats
    skewness: Floats
    kurtosis: Floats

    def quantile(self, probability: Floats | float) -> Floats:
        location, scale, tail, tilt = self._shape
        angle = tail * ndtri(probability)
        return location + scale * (np.sinh(angle) + tilt * np.cosh(angle))

    def cdf(self, value: Floats | float) -> Floats:
        return ndtr(self._normal_score(value))

    def exceedance(self, value: Floats | float) -> Floats:
        return ndtr(-self._normal_score(value))

    def log_density(self, value: Floats | float) -> Floats:
        _, scale, tail, tilt = self._shape
        score = self._normal_score(value)
        slope = scale * tail * (np.cosh(tail * score) + tilt * np.sinh(tail * score))
        return -(score**2) / 2 - LOG_ROOT_TWO_PI - np.log(slope)

    def log_probability(self, lower: Floats | float, upper: Floats | float) -> Floats:
        return log_interval(self._normal_score(lower), self._normal_score(upper))

    def _normal_score(self, value: Floats | float) -> Floats:
        location, scale, tail, tilt = self._shape
        return (np.arcsinh((value - location) / (scale * np.sqrt(1 - tilt**2))) - np.arctanh(tilt)) / tail

    @cached_property
    def _shape(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The location, the scale, t, and the tilt 2p − 1."""
        tail, tilt = np.full(self.mean.shape, _LEAST_TAIL), np.zeros(self.mean.shape)
        shaped = (np.abs(self.skewness) > 1e-3) | (self.kurtosis > 1e-3)
        tail[shaped], tilt[shaped] = _match(self.skewness[shaped], self.kurtosis[shaped])
        growth = np.exp(tail**2)
        scale = self.sd / np.sqrt(np.expm1(tail**2) * (growth * (1 + tilt**2) + 1 - tilt**2) / 2)
        return self.mean - scale * tilt * np.sqrt(growth), scale, tail, tilt


def _match(skewness: Floats, kurtosis: Floats) -> tuple[Floats, Floats]:
    """Inverts the family's moments by correcting the inverse that holds near the normal."""
    wanted_skewness, wanted_kurtosis = np.clip(skewness, -3, 3), np.clip(kurtosis, 0, 20)
    wanted_tail, wanted_tilt = _near_normal(wanted_skewness, wanted_kurtosis)
    tail, tilt = np.minimum(wanted_tail, _MOST_TAIL), wanted_tilt
    for _ in range(4):
        got_tail, got_tilt = _near_normal(*_moments(tail, tilt))
        tail = np.clip(tail * (wanted_tail / got_tail) ** (1 / (1 + 2.5 * tail**2)), _LEAST_TAIL, _MOST_TAIL)
        tilt = np.clip(tilt + wanted_tilt - got_tilt, -_MOST_TILT, _MOST_TILT)
    return tail, tilt


def _near_normal(skewness: Floats, kurtosis: Floats) -> tuple[Floats, Floats]:
    """To first order, the skewness is 3·tilt·t and the kurtosis 4t² + 12(tilt·t)². The skewness has priority."""
    square = np.maximum(kurtosis / 4 - skewness**2 / 3, (skewness / (3 * _MOST_TILT)) ** 2)
    tail = np.sqrt(np.maximum(square, _LEAST_TAIL**2))
    return tail, skewness / (3 * tail)


def _moments(tail: Floats, tilt: Floats) -> tuple[Floats, Floats]:
    """The skewness and excess kurtosis, after Johnson (1949)."""
    excess = np.expm1(tail**2)
    w, square = 1 + excess, tilt * tilt
    # The hyperbolic functions of multiples of artanh(tilt), each times a power of 1 − tilt² that cancels.
    second = (w * (1 + square) + 1 - square) / 2
    third = tilt * np.sqrt(w * excess) * (w * (w + 2) * (3 + square) + 3 * (1 - square)) / 4
    fourth = (
        w * w * (((w + 2) * w + 3) * w * w - 3) * (1 + (6 + square) * square)
        + 4 * w * w * (w + 2) * (1 - square * square)
        + 3 * (2 * w + 1) * (1 - square) ** 2
    ) / 8
    return third / (second * np.sqrt(second)), fourth / second**2 - 3
