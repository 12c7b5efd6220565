"""Where to sample next: a greedy design that lowers the doubt about exceeding a threshold.

The doubt at a place is p(1 − p), where p is the probability that the surface exceeds the threshold there. It is the
Brier score to expect. For a Gaussian surface its expectation after new samples does not depend on their results,
only on the share of the variance that they explain.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...arrays import Floats, Integers
from ...errors import InputError
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.coordinates.points import distinct_points
from ...reading.samples.places import Places
from ...support.linalg.dense import product
from ..prediction.predict import predict
from .covariance import Beliefs, beliefs_at, neighbourhoods
from .joint import PLACES_AT_ONCE, field_scales, model_threshold
from .lattice import cover

COUNT_LIMIT = 500
_MOST_CANDIDATES = 2500
_NEIGHBOURS = 1500
_MOST_REFERENCES = 40_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(2)


@dataclass(frozen=True, eq=False)
class Suggestions:
    """The sites in the order of choice. `index` points into the candidates, if any were given.

    `gain` is the share of today's doubt that each site is expected to remove, given those before it. `exceedance`
    is the probability that the surface exceeds the threshold there.
    """

    points: Floats
    index: Integers
    gain: Floats
    exceedance: Floats


def suggest_sites(
    fit: Fit, threshold: float | None, count: int, candidates: Floats | None = None, progress: Progress = SILENT
) -> Suggestions:
    """`count` places for one sample each, among `candidates` (points of the frame) or anywhere in the boundary."""
    if not 1 <= count <= COUNT_LIMIT:
        raise InputError(f"COUNT is {count}. Give a whole number from 1 to {COUNT_LIMIT}.")
    cut = model_threshold(fit, threshold, progress)
    boundary, reach = fit.boundary.to_crs(fit.frame.crs), field_scales(fit)[0][0].range
    # As many references as puts a candidate's neighbours within one range of it.
    wanted = _NEIGHBOURS * cover(boundary, 1000).area / (math.pi * reach**2)
    wanted = int(np.clip(wanted, _NEIGHBOURS, _MOST_REFERENCES))
    lattice = cover(boundary, wanted).points
    references = beliefs_at(fit, lattice[np.isfinite(_scores(fit, lattice, cut, progress)[0])], progress)
    score = (references.mean - cut) / np.sqrt(references.variance)
    doubt = float((ndtr(score) * ndtr(-score)).sum())
    if doubt < 1e-6 * max(len(score), 1):
        raise InputError(
            f"The fit leaves no doubt anywhere about THRESHOLD={threshold:g}, so no site would help. Check that it is "
            "in the data's units."
        )
    # A different spacing, so that candidates do not sit on references and claim their whole cells.
    offered = cover(boundary, max(int(1.3 * wanted), 2200)).points if candidates is None else candidates
    index = _shortlist(fit, offered, cut, count, candidates is not None, progress)
    options = beliefs_at(fit, offered[index], progress)
    noise = float(fit.noise_variance.mean())
    picks, gains = _choose(options, references, score, noise, count, Stage(progress, 0.1, 1))
    chosen = options.points[picks]
    return Suggestions(chosen, index[picks], gains / doubt, predict(fit, Places(chosen), "surface").exceedance(cut))


def doubt_removed(score: Floats, before: Floats, after: Floats) -> Floats:
    """The expected fall in p(1 − p), for p = Φ(score), as the explained share of the variance rises.

    It is a difference of bivariate normal probabilities, which is an integral over their correlation.
    """
    low, high = np.arcsin(np.minimum(before, 1)), np.arcsin(np.minimum(after, 1))
    middle, half, square = (high + low) / 2, (high - low) / 2, score * score
    heights = (np.exp(-square / (1 + np.sin(middle + float(node) * half))) for node in _NODES)
    return half * sum(float(weight) * height for weight, height in zip(_WEIGHTS, heights)) / (2 * math.pi)


def _choose(
    options: Beliefs, references: Beliefs, score: Floats, noise: float, count: int, progress: Progress
) -> tuple[Integers, Floats]:
    """Each pick is one step of a Cholesky factorisation, which conditions all covariances on it."""
    near, cross = neighbourhoods(options, references, _NEIGHBOURS, Stage(progress, 0, 0.3))
    sd = np.sqrt(references.variance).astype(np.float32)
    cross /= sd[near]
    scores, explained = score.astype(np.float32), np.zeros(len(sd), dtype=np.float32)
    variance = options.variance + noise
    on_options = np.zeros((count, len(variance)))
    on_references = np.zeros((count, len(sd)), dtype=np.float32)
    worth, picks, gains = np.empty(len(variance)), np.empty(count, dtype=int), np.empty(count)
    for step in range(count):
        checkpoint(progress, 0.3 + 0.7 * step / count)
        for start in range(0, len(variance), 64):
            rows = slice(start, start + 64)
            if step:
                cross[rows] -= on_options[step - 1, rows, None].astype(np.float32) * on_references[step - 1][near[rows]]
            before = explained[near[rows]]
            after = before + cross[rows] ** 2 / variance[rows, None].astype(np.float32)
            worth[rows] = doubt_removed(scores[near[rows]], before, after).sum(axis=1)
        worth[picks[:step]] = -np.inf
        pick = picks[step] = worth.argmax()
        one, earlier, root = options.take(picks[step : step + 1]), on_options[:step, pick], math.sqrt(variance[pick])
        on_options[step] = (one.covariance(options)[0] - product(earlier, on_options[:step])) / root
        shared = product(earlier.astype(np.float32), on_references[:step])
        on_references[step] = (one.covariance(references)[0] / sd - shared) / root
        gains[step] = worth[pick]
        explained += on_references[step] ** 2
        variance = np.maximum(variance - on_options[step] ** 2, max(noise, 1e-6 * options.variance.max()))
    return picks, gains


def _shortlist(fit: Fit, points: Floats, cut: float, count: int, given: bool, progress: Progress) -> Integers:
    """The usable candidates. Of very many, the most promising one in each square of a grid."""
    score, variance = _scores(fit, points, cut, progress)
    usable = np.flatnonzero(np.isfinite(score))
    if given and len(usable) < len(points):
        progress.warn(
            f"{len(points) - len(usable):,} of the {len(points):,} CANDIDATES are passed over: they have no "
            "coordinates, or a covariate has no data there."
        )
    if len(usable) < count:
        raise InputError(f"COUNT is {count}, but only {len(usable):,} candidates are usable. Lower COUNT, or add some.")
    if given and not fit.boundary.to_crs(fit.frame.crs).contains(points[usable]).any():
        raise InputError("None of the CANDIDATES lies in the area that was fitted. Check the layer, and its CRS.")
    if len(usable) <= _MOST_CANDIDATES:
        return usable
    usable = usable[np.argsort(score[usable] ** 2 / 2 - np.log(variance[usable]), kind="stable")]
    side = field_scales(fit)[0][0].range / 10
    while True:
        checkpoint(progress)
        first = np.unique(distinct_points(np.floor(points[usable] / side))[1], return_index=True)[1]
        if len(first) <= _MOST_CANDIDATES:
            break
        side *= 1.2
    # The best of each square come first, and the best of the rest fill the list.
    kept = np.concatenate([usable[first], np.delete(usable, first)])[:_MOST_CANDIDATES]
    if given:
        progress.info(f"Of {len(usable):,} candidates, the most promising {len(kept):,}, spread out, are compared.")
    return kept


def _scores(fit: Fit, points: Floats, cut: float, progress: Progress) -> tuple[Floats, Floats]:
    """The surface's distance from the threshold in SDs, and its variance. NaN where there is no prediction."""
    score, variance = np.full((2, len(points)), np.nan)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    for start in range(0, len(placed), PLACES_AT_ONCE):
        checkpoint(progress)
        part = placed[start : start + PLACES_AT_ONCE]
        surface = predict(fit, Places(points[part]), "surface")
        score[part], variance[part] = (surface.mean - cut) / surface.sd, surface.sd**2
    return score, variance
