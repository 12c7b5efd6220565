"""Moments of a normal density times a group's censored likelihood: the one integral in expectation propagation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, clamp
from ...model.censored import CensoredTerms
from ...model.normal import LOG_ROOT_TWO_PI
from ...model.observations import Observations

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# The quadrature ends where the integrand has fallen as far as a normal density does at this many SD.
_REACH = 4.8
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Tilted:
    """For each censored group. `noise_slope` is the derivative of `log_mass` in the log of the rows' SD."""

    log_mass: Floats
    mean: Floats
    variance: Floats
    noise_slope: Floats


class Tilter:
    """A closed form for the groups with one censored row, and quadrature for those with several."""

    def __init__(self, observations: Observations) -> None:
        self._several = np.bincount(observations.censored_index) > 1
        self._single_terms = observations.terms_of(~self._several)
        self._several_terms = observations.terms_of(self._several)

    def __call__(self, mean: Floats, variance: Floats, sd: Floats, with_slope: bool = False) -> Tilted:
        result = np.zeros((4, len(mean)))
        parts = (~self._several, self._single_terms, _closed_form), (self._several, self._several_terms, _quadrature)
        for chosen, terms, integrate in parts:
            if terms.groups:
                columns = mean[chosen, None], variance[chosen, None], sd[chosen, None]
                result[:, chosen] = np.hstack(integrate(terms, *columns, with_slope)).T
        return Tilted(*result)


def _closed_form(terms: CensoredTerms, mean: Floats, variance: Floats, sd: Floats, with_slope: bool) -> list[Floats]:
    total = np.sqrt(variance + sd**2)
    slope, curvature = terms.slope_and_curvature(mean, total)
    moments = [mean + variance * slope, variance * (1 - variance * curvature)]
    return [terms.log_likelihood(mean, total), *moments, sd**2 * (slope**2 - curvature)]


def _quadrature(terms: CensoredTerms, mean: Floats, variance: Floats, sd: Floats, with_slope: bool) -> list[Floats]:
    """Gauss-Legendre on each side of the mode. The integrand is log-concave, but a limit can cut it off sharply."""

    def log_density(w: Floats) -> Floats:
        return terms.log_likelihood(w, sd) - (w - mean) ** 2 / (2 * variance)

    mode = mean
    for _ in range(40):
        slope, curvature = terms.slope_and_curvature(mode, sd)
        slope, curvature = slope - (mode - mean) / variance, curvature + 1 / variance
        mode = mode + slope / curvature
        if np.max(slope**2 / curvature) < 0.01:
            break
    peak = log_density(mode)
    # No side is wider than the normal density alone. Newton steps on the root of the fall pull the ends in.
    widest = _REACH * np.sqrt(variance) * np.array([-1.0, 1.0])
    share = np.ones_like(widest)
    for _ in range(3):
        ends = mode + share * widest
        fall = np.sqrt(2 * np.maximum(peak - log_density(ends), 1e-12))
        rate = np.maximum(((ends - mean) / variance - terms.slope(ends, sd)) * widest, 1e-12)
        share = clamp(share - (fall - _REACH) * fall / rate, share / 20, 1)
    widths = (share * widest)[:, :, None] / 2
    nodes = mode + (widths * (_NODES + 1)).reshape(len(mean), -1)
    logs = log_density(nodes)
    weights = (np.abs(widths) * _WEIGHTS).reshape(nodes.shape) * np.exp(np.minimum(logs - peak, 200)) + 1e-300
    mass = weights.sum(axis=1, keepdims=True)

    def average(values: Floats) -> Floats:
        return (weights * values).sum(axis=1, keepdims=True) / mass

    centre, noise_slope = average(nodes), np.zeros_like(mean)
    if with_slope:
        wider = terms.log_likelihood(nodes, sd * np.exp(_STEP)) - (nodes - mean) ** 2 / (2 * variance)
        noise_slope = average(wider - logs) / _STEP
    log_mass = peak + np.log(mass) - np.log(variance) / 2 - LOG_ROOT_TWO_PI
    return [log_mass, centre, average((nodes - centre) ** 2), noise_slope]
