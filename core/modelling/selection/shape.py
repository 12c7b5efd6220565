"""The direction, ratio and smoothness that the sites' levels show.

Changing any of them changes the mesh or the knots, so they are not found by refitting. A first fit turns each site's
rows, censored ones included, into one level with an error. Those levels have a Vecchia likelihood in which all the
parameters are free at little cost, and Fisher scoring (Guinness, 2021) finds its peak and curvature.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Booleans, Floats
from ...progress import Progress, checkpoint
from ...settings import ROUGHEST, SMOOTHEST
from ..fields.geometry import Geometry
from ..fields.matern import correlation
from ..fields.parameters import LENGTH, YEARS
from ..fields.regressions import earlier_neighbours
from ..inference.approximation.propagation import Approximation
from ..model.model import Model

# The first few sites carry the long distances, and a random sample stands for the rest.
_NEIGHBOURS, _FIRST, _MOST_TERMS = 20, 200, 1500
# Prior SDs. A ratio of 4 and a smoothness of ½ or 2 are each about two SDs out. The others keep the first fit in view.
STRETCH_SD, SMOOTHNESS_SD, _OTHER_SD = 0.6, 0.45, 1.0
_MOST_STEPS, _LONGEST_STEP, _SETTLED, _NUDGE = 20, 0.6, 0.03, 0.02
# The places in θ of the stretch's two numbers, of the log smoothness and of the log SD of what is left.
STRETCH, SMOOTHNESS, _REST = slice(0, 2), 2, 3


@dataclass(frozen=True, eq=False)
class Levels:
    """Each site's lasting level less its trend, and that level's `error` variance. `rest` is the SD of its own part.

    `terms` names the range and the SD of each lasting field, with its smoothness. All values are standardised.
    """

    points: Floats
    values: Floats
    error: Floats
    rest: float
    terms: tuple[tuple[str, str, float], ...]


@dataclass(frozen=True, eq=False)
class Peak:
    """θ is the stretch, as log ratio × (cos, sin) of twice the azimuth; the log smoothness; and the other logs."""

    theta: Floats
    covariance: Floats
    names: tuple[str, ...]

    def values(self) -> dict[str, float]:
        return dict(zip(self.names, np.exp(self.theta[_REST + 1 :]).tolist()))


def site_levels(model: Model, state: Approximation) -> Levels:
    latent, given, values = model.latent, state.conditional, model.named(state.theta)
    known, terms, rest = given.mean.copy(), [], 0.0
    changing = np.zeros_like(known)
    for part, elements in zip(latent.components, latent.elements):
        units = [each.unit for each in part.shape]
        if units[:1] == [LENGTH] and YEARS not in units:
            known[elements] = 0
            kernel = part.field.kernel([values[each.name] for each in part.shape])
            terms.append((part.shape[0].name, part.sd.name, kernel.smoothness))
        elif units[:1] == [LENGTH]:
            # A pattern that changes slowly holds much of the lasting one, so each site keeps its average of it.
            changing[elements] = known[elements]
        elif part.sd.name in ("site_sd", "nested_sd"):
            known[elements], rest = 0, values[part.sd.name] ** 2
    site, precision = latent.groups.known_sites, np.maximum(given.terms.precision, 1e-6)
    total = np.bincount(site, precision)
    levels = np.bincount(site, given.terms.shift - precision * latent.at_groups(known)) / total
    levels += np.bincount(site, precision * latent.at_groups(changing)) / total
    offset, nugget = model.variances(state.theta)
    rows = np.bincount(site, model.observations.rows)
    # Without repeats, noise and roughness look alike, so the noise is estimated again.
    unknown = nugget * (rows.max() == 1)
    error = np.maximum(1 / total - offset * (rows == 1) - unknown, 0)
    points = latent.groups.points[np.unique(site, return_index=True)[1]]
    return Levels(points, levels, error, max(math.sqrt(rest + offset + unknown), 0.05), tuple(terms))


class Likelihood:
    """Of the levels. The field whose SD is named `finest` has the free smoothness."""

    def __init__(self, levels: Levels, values: Mapping[str, float], finest: str, geometry: Geometry) -> None:
        order = np.random.default_rng(0).permutation(len(levels.points))
        neighbours, present = earlier_neighbours(levels.points[order], _NEIGHBOURS, math.inf, geometry)
        used = np.unique(np.r_[:_FIRST, np.linspace(_FIRST, len(order), _MOST_TERMS - _FIRST)].astype(int))
        used = used[used < len(order)]
        members = order[np.column_stack([neighbours[used], used])]
        self._present = np.column_stack([present[used], np.ones(len(used), dtype=bool)])
        self._first, self._second = np.triu_indices(_NEIGHBOURS + 1, 1)
        self._paired = self._present[:, self._first] & self._present[:, self._second]
        x, y = (axis[members[:, self._first]] - axis[members[:, self._second]] for axis in levels.points.T)
        self._square, self._turned = x**2 + y**2, np.array([y**2 - x**2, 2 * x * y])
        self._values, self._error = levels.values[members] * self._present, levels.error[members]
        self._terms = [(None if sd == finest else smoothness) for _, sd, smoothness in levels.terms]
        self._names = tuple(name for term in levels.terms for name in term[:2])
        self._start = np.array([0, 0, 0, math.log(levels.rest), *(math.log(values[name]) for name in self._names)])

    def peak(self, centre: Floats, axes: Floats, progress: Progress) -> Peak:
        """The first three of θ have the normal prior `centre` + `axes` z, so a column of zeros holds one still."""
        start, root = self._start.copy(), _OTHER_SD * np.eye(len(self._start))
        start[:_REST], root[:_REST, :_REST] = centre, axes
        z, step, best = np.zeros(len(start)), np.zeros(len(start)), -math.inf
        for _ in range(_MOST_STEPS):
            checkpoint(progress)
            value, gradient, information = self._scored(start + root @ (z + step), bool(axes[SMOOTHNESS].any()))
            value -= float((z + step) @ (z + step)) / 2
            if not value > best:
                step /= 3
                continue
            z, best, gained = z + step, value, value - best
            gradient, curvature = root.T @ gradient - z, root.T @ information @ root + np.eye(len(z))
            step = np.linalg.solve(curvature, gradient)
            if min(gradient @ step / 2, gained) < _SETTLED:
                break
            step *= min(1, _LONGEST_STEP / np.abs(root @ step).max())
        return Peak(start + root @ z, root @ np.linalg.solve(curvature, root.T), self._names)

    def _scored(self, theta: Floats, with_smoothness: bool) -> tuple[float, Floats, Floats]:
        """The log likelihood, its gradient and the average information."""
        distance, paired = self._distance(theta[STRETCH]), self._paired
        free = float(np.clip(math.exp(theta[SMOOTHNESS]), ROUGHEST, SMOOTHEST))
        # Changes in the pairs' covariances and in the variance, for each of θ.
        changes: list[tuple[Floats | float, float]] = [(0.0, 0.0)] * _REST
        changes.append((0.0, 2 * math.exp(2 * theta[_REST])))
        covariance, by_distance, variance = np.zeros_like(distance), np.zeros_like(distance), 0.0
        for smoothness, (length, sd) in zip(self._terms, np.exp(theta[_REST + 1 :]).reshape(-1, 2)):
            own = sd**2 * correlation(distance, length, smoothness or free)
            longer = (sd**2 * correlation(distance, length * math.exp(1e-3), smoothness or free) - own) / 1e-3
            if smoothness is None and with_smoothness:
                changes[SMOOTHNESS] = (sd**2 * correlation(distance, length, free * math.exp(_NUDGE)) - own) / _NUDGE, 0
            changes += [(longer, 0.0), (2 * own, 2 * sd**2)]
            covariance, by_distance, variance = covariance + own, by_distance - longer, variance + sd**2
        for axis, nudge in enumerate(1e-4 * np.eye(2)):
            changes[axis] = by_distance * (self._distance(theta[STRETCH] + nudge) / distance - 1) / 1e-4, 0.0
        diagonal = np.arange(_NEIGHBOURS + 1)
        matrix = np.empty((len(distance), len(diagonal), len(diagonal)))
        matrix[:, self._first, self._second] = matrix[:, self._second, self._first] = covariance * paired
        matrix[:, diagonal, diagonal] = self._error + variance + math.exp(2 * theta[_REST]) + 1e-6
        solved = np.linalg.solve(matrix[:, :-1, :-1], np.stack([matrix[:, :-1, -1], self._values[:, :-1]], axis=-1))
        left = matrix[:, -1, -1] - (solved[..., 0] * matrix[:, :-1, -1]).sum(axis=1)
        whitening = np.column_stack([-solved[..., 0], np.ones(len(left))]) / np.sqrt(left)[:, None]
        pull, error = np.column_stack([solved[..., 1], 0 * left]), (whitening * self._values).sum(axis=1)
        spread, shift = (self._contracted(changes, whitening, other, paired) for other in (whitening, pull))
        gradient = spread @ (error**2 - 1) / 2 + shift @ error
        return -float((np.log(left) + error**2).sum()) / 2, gradient, spread @ spread.T / 2 + shift @ shift.T

    def _contracted(
        self, changes: list[tuple[Floats | float, float]], a: Floats, b: Floats, paired: Booleans
    ) -> Floats:
        """aᵀ C b for each change C of each term's matrix."""
        pairs = (a[:, self._first] * b[:, self._second] + a[:, self._second] * b[:, self._first]) * paired
        own = (a * b).sum(axis=1)
        return np.array([(pairs * between).sum(axis=1) + own * variance for between, variance in changes])

    def _distance(self, stretch: Floats) -> Floats:
        size = max(math.hypot(*stretch), 1e-9)
        turned = self._turned[0] * stretch[0] + self._turned[1] * stretch[1]
        return np.sqrt(np.maximum(math.cosh(size) * self._square - math.sinh(size) / size * turned, 1e-30))
