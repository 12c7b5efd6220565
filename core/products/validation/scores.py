"""Scores of predictive distributions against results that may be censored."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from ...arrays import Floats, Integers
from ...modelling.model.transforms import Transform
from ...reading.samples.samples import Samples


class Distribution(Protocol):
    """A distribution on the model's scale for each row."""

    def quantile(self, probability: float, /) -> Floats: ...

    def cdf(self, value: Floats, /) -> Floats: ...

    def log_density(self, value: Floats, /) -> Floats: ...

    def log_probability(self, lower: Floats, upper: Floats, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class HeldOut:
    """What was predicted for each row, in the data's units, so that models with different transforms compare.

    `log_likelihood` is the log density of a detect, or the log probability of a censored row's interval, and NaN
    where the model's transform gives neither. `pit_lower` and `pit_upper` are the predictive distribution function
    at the interval's two ends. `exceedance` is NaN without a threshold.
    """

    prediction: Floats
    lower: Floats
    upper: Floats
    exceedance: Floats
    log_likelihood: Floats
    pit_lower: Floats
    pit_upper: Floats

    @staticmethod
    def join(parts: Sequence[HeldOut], order: Integers | slice = slice(None)) -> HeldOut:
        """The parts end to end, then taken in `order`."""
        return HeldOut(*(np.concatenate([getattr(part, f.name) for part in parts])[order] for f in fields(HeldOut)))


@dataclass(frozen=True)
class Scores:
    """Means over the rows. `n_unscored` rows are not in `log_score`, and `n_straddling` are not in `brier`."""

    log_score: float
    brier: float | None
    coverage: float
    n_unscored: int
    n_straddling: int


def hold_out(
    predictive: Distribution, transform: Transform, samples: Samples, threshold: float | None, level: float
) -> HeldOut:
    """Set each row's prediction against its result."""
    outside = transform.outside_domain(samples)
    lower, upper = np.full((2, len(samples)), -np.inf)
    lower[~outside], upper[~outside] = transform.intervals(samples.take(~outside))
    # Every row is evaluated both ways, so the way that does not apply to it gets a harmless argument.
    censored = samples.censored & ~outside
    detect = ~samples.censored & ~outside
    log_likelihood = np.where(
        censored, predictive.log_probability(np.where(censored, lower, 0.0), np.where(censored, upper, 1.0)), np.nan
    )
    density = predictive.log_density(np.where(detect, upper, 0.0))
    log_likelihood[detect] = density[detect] + transform.log_derivative(samples.upper[detect])
    log_likelihood[np.isposinf(log_likelihood)] = np.nan  # sqrt has no finite slope at 0

    exceedance = np.full(len(samples), np.nan)
    if threshold is not None:
        exceedance = 1 - predictive.cdf(np.full(len(samples), transform.forward(threshold)))
    median, low, high = (transform.inverse(predictive.quantile(p)) for p in (0.5, (1 - level) / 2, (1 + level) / 2))
    return HeldOut(median, low, high, exceedance, log_likelihood, predictive.cdf(lower), predictive.cdf(upper))


def log_scores(held_out: HeldOut, samples: Samples, scale: Transform) -> Floats:
    """Each row's negative log likelihood, with densities taken on `scale`. NaN where there is none."""
    defined = ~samples.censored & ~scale.outside_domain(samples)
    log_slope = np.where(samples.censored, 0.0, np.nan)
    log_slope[defined] = scale.log_derivative(samples.upper[defined])
    return np.where(np.isfinite(log_slope), log_slope, np.nan) - held_out.log_likelihood


def exceeded(samples: Samples, threshold: float) -> Floats:
    """1 where the result is known to be above the threshold, 0 where it is known not to be, and otherwise NaN."""
    return np.where(samples.upper <= threshold, 0.0, np.where(samples.lower >= threshold, 1.0, np.nan))


def pit_below(held_out: HeldOut, probability: float) -> Floats:
    """For each row, the chance that its probability integral transform (PIT) is at most `probability`.

    A censored row's PIT is known only to lie between the values at its interval's ends. Drawn evenly from there, it
    is uniform under a calibrated model; the expectation over that draw keeps the calibration and adds no noise.
    """
    width = held_out.pit_upper - held_out.pit_lower
    share = np.clip(probability - held_out.pit_lower, 0, width) / np.where(width > 0, width, 1)
    return np.where(width > 0, share, held_out.pit_upper <= probability)


def covered(held_out: HeldOut, level: float) -> Floats:
    """For each row, the chance that its value lies in the central interval: 0 or 1 for a detect."""
    return pit_below(held_out, (1 + level) / 2) - pit_below(held_out, (1 - level) / 2)


def score(held_out: HeldOut, samples: Samples, scale: Transform, threshold: float | None, level: float) -> Scores:
    """The censored log score on `scale`, the Brier score for `threshold`, and the coverage at `level`."""
    losses = log_scores(held_out, samples, scale)
    unscored = np.isnan(losses)
    brier, n_straddling = None, 0
    if threshold is not None:
        outcome = exceeded(samples, threshold)
        n_straddling = int(np.isnan(outcome).sum())
        if n_straddling < len(samples):
            brier = float(np.nanmean((held_out.exceedance - outcome) ** 2))
    log_score = math.nan if unscored.all() else float(losses[~unscored].mean())
    return Scores(log_score, brier, float(covered(held_out, level).mean()), int(unscored.sum()), n_straddling)
