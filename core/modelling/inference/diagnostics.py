"""Rank-normalised split R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

ArviZ is not part of QGIS, so they are computed here and tested against it. Arrays are (chains, draws).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats

RHAT_TARGET = 1.05
ESS_TARGET = 100.0


@dataclass(frozen=True)
class Mixing:
    """How well the chains explored one quantity."""

    name: str
    rhat: float
    bulk_ess: float
    tail_ess: float


@dataclass(frozen=True)
class Diagnostics:
    """The verdict on a run. The approximate method has no chains: its table is empty and its figures are NaN."""

    converged: bool
    table: tuple[Mixing, ...] = ()

    @property
    def min_ess(self) -> float:
        return min((min(row.bulk_ess, row.tail_ess) for row in self.table), default=math.nan)

    @property
    def max_rhat(self) -> float:
        return max((row.rhat for row in self.table), default=math.nan)


def diagnose(traces: Mapping[str, Floats]) -> Diagnostics:
    table = tuple(Mixing(name, rhat(chains), bulk_ess(chains), tail_ess(chains)) for name, chains in traces.items())
    converged = all(row.rhat <= RHAT_TARGET and min(row.bulk_ess, row.tail_ess) >= ESS_TARGET for row in table)
    return Diagnostics(converged, table)


def rhat(chains: Floats) -> float:
    """The larger of the R-hats of the ranks and of the folded ranks."""
    halves = _split(chains)
    return max(_plain_rhat(_normal_scores(halves)), _plain_rhat(_normal_scores(np.abs(halves - np.median(halves)))))


def bulk_ess(chains: Floats) -> float:
    return _plain_ess(_normal_scores(_split(chains)))


def tail_ess(chains: Floats) -> float:
    """The smaller effective sample size of the 5% and 95% quantiles."""
    return min(_plain_ess(_split(chains <= cut).astype(float)) for cut in np.quantile(chains, [0.05, 0.95]))


def _split(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: Floats) -> Floats:
    _, group, count = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(count) - (count - 1) / 2)[group].reshape(chains.shape)
    return ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))


def _plain_rhat(chains: Floats) -> float:
    within = chains.var(axis=1, ddof=1).mean()
    if within < 1e-20:
        # Chains that never moved. A large number, not infinity, so that it can be written to any file.
        return 1e6
    return math.sqrt(1 - 1 / chains.shape[1] + chains.mean(axis=1).var(ddof=1) / within)


def _plain_ess(chains: Floats) -> float:
    """Geyer's initial monotone sequence, on autocorrelations pooled over the chains."""
    length = chains.shape[1]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / length
    pooled = covariance[0] + chains.mean(axis=1).var(ddof=1)
    if pooled < 1e-20:
        return 1.0
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / pooled
    correlation[0] = 1
    pairs = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    ended = np.flatnonzero(pairs <= 0)
    stop = ended[0] if len(ended) else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + max(correlation[2 * stop], 0)
    return float(chains.size / max(time, 1 / math.log10(chains.size)))
