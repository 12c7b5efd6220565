"""ANISOTROPY=auto and SMOOTHNESS=auto: the plain model, unless the data clearly prefer another.

The working frame is centred on the samples, so its y points to true north there.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from ...arrays import Floats
from ...progress import Progress
from ...settings import ROUGHEST, SMOOTHEST
from ..fields.geometry import Geometry
from ..fields.parameters import Estimate
from .candidate import Candidate
from .problem import Problem
from .shape import SMOOTHNESS, SMOOTHNESS_SD, STRETCH, STRETCH_SD, Levels, Likelihood, Peak
from .structure import Structure

# The log Bayes factor that either must have: odds of about 7 to 1. The priors already lean to the plain model.
_MARGIN = 2.0
# Someone who gives a direction expects a longer range along it.
_KNOWN_RATIO = 2.0
_Z90 = 1.645


def first_structure(problem: Problem, structure: Structure) -> Structure:
    """With what the user has fixed."""
    smoothness = problem.settings.smoothness
    geometry = Geometry(barriers=problem.barriers)
    return replace(structure, geometry=geometry, smoothness=1.0 if isinstance(smoothness, str) else smoothness)


def open_questions(problem: Problem) -> tuple[bool, bool]:
    """Whether the anisotropy, and whether the smoothness, is to be estimated."""
    settings, plain = problem.settings, problem.classic
    asked = settings.anisotropy == "on" or settings.azimuth is not None
    return asked or (settings.anisotropy == "auto" and not plain), settings.smoothness == "auto" and not (
        plain or problem.meshed
    )


def choose_shape(
    problem: Problem, fitted: Candidate, progress: Progress
) -> tuple[Candidate, list[str], dict[str, Estimate]]:
    """The candidate with its geometry and smoothness, a sentence on each, and what was estimated."""
    settings, structure, (turning, smoothing) = problem.settings, fitted.structure, open_questions(problem)
    finest = "local_sd" if structure.two_scale else "field_sd"
    likelihood = Likelihood(cast(Levels, fitted.levels), fitted.values, finest, structure.geometry)
    centre = np.array([0, 0, math.log(structure.smoothness)])
    axes = np.diag([STRETCH_SD * turning, STRETCH_SD * turning, SMOOTHNESS_SD * smoothing])
    if settings.azimuth is not None:
        twice = 2 * math.radians(settings.azimuth)
        along = np.array([math.cos(twice), math.sin(twice)])
        centre[STRETCH], axes[STRETCH, STRETCH] = math.log(_KNOWN_RATIO) * along, np.outer(along, [STRETCH_SD, 0])
    peak = likelihood.peak(centre, axes, progress)
    estimates = _estimates(peak, turning, smoothing)
    forced = settings.anisotropy == "on" or settings.azimuth is not None
    turned = forced or (turning and _gain(peak, STRETCH, STRETCH_SD) > _MARGIN)
    smoothed = smoothing and _gain(peak, slice(SMOOTHNESS, SMOOTHNESS + 1), SMOOTHNESS_SD) > _MARGIN
    notes = []
    if turning:
        notes.append(_describe_direction(estimates, turned, settings.azimuth is not None))
    if smoothing:
        how = "as estimated" if smoothed else "since the data do not clearly prefer another"
        used = f"{estimates['smoothness'].value:.2g}" if smoothed else "1"
        notes.append(f"Smoothness: {used}, {how} ({estimates['smoothness'].interval()}).")
    if not (turned or smoothed):
        return fitted, notes, estimates
    geometry = structure.geometry
    if turned:
        azimuth = math.degrees(math.atan2(*peak.theta[STRETCH][::-1])) / 2
        geometry = replace(geometry, azimuth=azimuth, ratio=math.exp(math.hypot(*peak.theta[STRETCH])))
    smoothness = float(f"{estimates['smoothness'].value:.2g}") if smoothed else structure.smoothness
    changed = fitted.restructured(replace(structure, geometry=geometry, smoothness=smoothness))
    return (
        replace(changed, mesh=None if turned else fitted.mesh, values={**fitted.values, **peak.values()}),
        notes,
        estimates,
    )


def _gain(peak: Peak, part: slice, prior_sd: float) -> float:
    """The log Bayes factor against the plain model, as Savage and Dickey's ratio of densities at 0."""
    mean, covariance = peak.theta[part], peak.covariance[part, part]
    return float(mean @ np.linalg.solve(covariance, mean) + np.linalg.slogdet(covariance / prior_sd**2)[1]) / 2


def _estimates(peak: Peak, turning: bool, smoothing: bool) -> dict[str, Estimate]:
    found, sides = {}, np.array([0, -_Z90, _Z90])
    if turning:
        stretch, covariance = peak.theta[STRETCH], peak.covariance[STRETCH, STRETCH]
        size = max(math.hypot(*stretch), 1e-9)
        along, across = stretch / size, stretch[::-1] * [-1, 1] / size
        found["ratio"] = Estimate(*np.exp(np.maximum(size + sides * _sd(covariance, along), 0)).tolist())
        azimuth = (math.degrees(math.atan2(stretch[1], stretch[0])) / 2) % 180
        turns = np.clip(np.degrees(sides * _sd(covariance, across) / size) / 2, -90, 90)
        found["azimuth"] = Estimate(*(azimuth + turns).tolist())
    if smoothing:
        logs = peak.theta[SMOOTHNESS] + sides * math.sqrt(peak.covariance[SMOOTHNESS, SMOOTHNESS])
        found["smoothness"] = Estimate(*np.clip(np.exp(logs), ROUGHEST, SMOOTHEST).tolist())
    return found


def _sd(covariance: Floats, direction: Floats) -> float:
    return math.sqrt(max(float(direction @ covariance @ direction), 0))


def _describe_direction(estimates: dict[str, Estimate], turned: bool, given: bool) -> str:
    if not turned:
        return "Direction: none. The data do not clearly show one."
    ratio, azimuth = estimates["ratio"], estimates["azimuth"]
    doubt = "from AZIMUTH" if given else f"± {azimuth.upper - azimuth.value:.0f}°"
    return (
        f"Direction: values stay alike {ratio.value:.1f} times as far ({ratio.interval()}) along the line "
        f"{azimuth.value:.0f}° from true north ({doubt}) as across it."
    )
