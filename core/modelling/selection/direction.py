"""ANISOTROPY=auto and SMOOTHNESS=auto: the plain model, as far as the data do not prefer another.

The working frame is centred on the samples, so its y points to true north there.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...progress import Progress
from ...settings import ROUGHEST, SMOOTHEST
from ..fields.geometry import Geometry
from ..fields.parameters import Estimate
from .candidate import Candidate
from .problem import Problem
from .shape import SMOOTHNESS, SMOOTHNESS_SD, STRETCH, STRETCH_SD, Levels, Likelihood, Peak
from .structure import Structure

# The prior log odds of a direction, and of another smoothness. Wells are sampled for years because a plume flows there.
_SURVEY_ODDS, _MONITORED_ODDS = math.log(1 / 5), math.log(3)
# A ratio or a smoothness within this factor of 1 changes no map enough to be worth telling, or a new mesh.
_NEGLIGIBLE = 1.2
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
    # Each is its posterior mean between the plain model and the estimate.
    odds, stretch, smoothness = _MONITORED_ODDS if problem.revisited else _SURVEY_ODDS, np.zeros(2), 1.0
    if turning:
        stretch = peak.theta[STRETCH] * (1 if forced else expit(odds + _gain(peak, STRETCH, STRETCH_SD)))
    if smoothing:
        chance = expit(_SURVEY_ODDS + _gain(peak, slice(SMOOTHNESS, SMOOTHNESS + 1), SMOOTHNESS_SD))
        smoothness = float(f"{estimates['smoothness'].value ** chance:.2g}")
    ratio, geometry = math.exp(math.hypot(*stretch)), structure.geometry
    turned, smoothed = forced or ratio > _NEGLIGIBLE, max(smoothness, 1 / smoothness) > _NEGLIGIBLE
    notes = [_describe_direction(estimates, ratio if turned else None, settings.azimuth is not None)] if turning else []
    if smoothing:
        how = f"{smoothness:g}, as the data suggest" if smoothed else "1, since the data do not clearly prefer another"
        notes.append(f"Smoothness: {how} ({estimates['smoothness'].interval()}).")
    if not (turned or smoothed):
        return fitted, notes, estimates
    if turned:
        geometry = replace(geometry, azimuth=math.degrees(math.atan2(stretch[1], stretch[0])) / 2, ratio=ratio)
    changed = fitted.restructured(
        replace(structure, geometry=geometry, smoothness=smoothness if smoothed else structure.smoothness)
    )
    values = fitted.values if problem.revisited else {**fitted.values, **peak.values()}
    return replace(changed, mesh=None if turned else fitted.mesh, values=values), notes, estimates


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


def _describe_direction(estimates: dict[str, Estimate], used: float | None, given: bool) -> str:
    if used is None:
        return "Direction: none. The data do not clearly show one."
    ratio, azimuth = estimates["ratio"], estimates["azimuth"]
    doubt = "from AZIMUTH" if given else f"± {azimuth.upper - azimuth.value:.0f}°"
    return (
        f"Direction: values stay alike {used:.1f} times as far ({ratio.interval()}) along the line "
        f"{azimuth.value:.0f}° from true north ({doubt}) as across it."
    )
