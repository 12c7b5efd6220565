"""The sample semivariogram and a Matérn fitted to it, for looking at the data. Fits do not use it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from ...arrays import Booleans, Floats, Integers
from ...modelling.fields.matern import correlation
from ...reading.coordinates.points import distinct_points, spread
from ...support.engines import scipy_optimize

_BINS = 24
# A quarter of the pairs fill a third as many bins.
_AZIMUTHS, _BINS_BY_DIRECTION = (0, 45, 90, 135), 8
_FEWEST_PAIRS = 10
_SITES_FOR_ALL_PAIRS = 2500
_NEAR_SITES, _NEIGHBOURS = 20_000, 20


@dataclass(frozen=True, eq=False)
class Variogram:
    """For each bin, the mean distance, the semivariance and the number of pairs.

    `within_site` is the variance among the samples of one site, or NaN if none has two.
    """

    distance: Floats
    semivariance: Floats
    pairs: Floats
    within_site: float


@dataclass(frozen=True)
class MaternCurve:
    """`bounded` is False when the range ended at a limit of the search, so that the data do not show it."""

    practical_range: float
    sill: float
    nugget: float
    bounded: bool

    def __call__(self, distance: Floats) -> Floats:
        return self.nugget + self.sill * (1 - correlation(distance, self.practical_range))


def sample_variogram(points: Floats, values: Floats) -> Variogram:
    """Up to half the width of the sampled area, in bins that are narrow at short distances."""
    return _pairs(points, values).binned(_BINS)


def directional_variograms(points: Floats, values: Floats) -> dict[int, Variogram]:
    """For the pairs within 22.5° of each of four lines, by its azimuth in degrees clockwise from the y axis."""
    pairs = _pairs(points, values)
    east, north = (axis[pairs.first] - axis[pairs.second] for axis in pairs.sites.T)
    sector = np.rint(np.arctan2(east, north) * (len(_AZIMUTHS) / np.pi)) % len(_AZIMUTHS)
    return {azimuth: pairs.binned(_BINS_BY_DIRECTION, sector == index) for index, azimuth in enumerate(_AZIMUTHS)}


@dataclass(frozen=True, eq=False)
class _Pairs:
    sites: Floats
    first: Integers
    second: Integers
    distance: Floats
    halves: Floats
    within_site: float

    def binned(self, count: int, chosen: Booleans | slice = slice(None)) -> Variogram:
        distance, halves = self.distance[chosen], self.halves[chosen]
        bins = np.searchsorted(np.linspace(0, 1, count + 1)[1:] ** 2 * spread(self.sites) / 2, distance)
        pairs, distances, sums = (np.bincount(bins, weights, count + 1)[:count] for weights in (None, distance, halves))
        kept = pairs >= _FEWEST_PAIRS
        return Variogram(distances[kept] / pairs[kept], sums[kept] / pairs[kept], pairs[kept], self.within_site)


def _pairs(points: Floats, values: Floats) -> _Pairs:
    """Pairs of sites, with half their squared differences.

    A pair of sites counts once, with the mean over all pairs of their samples, so that one much-sampled well does
    not swamp the rest. With many sites, all pairs of a random subset are joined by pairs of near neighbours.
    """
    sites, site = distinct_points(points)
    visits = np.bincount(site)
    mean = np.bincount(site, values) / visits
    scatter = np.bincount(site, (values - mean[site]) ** 2) / visits
    repeated = visits > 1
    within = float(np.mean((scatter * visits)[repeated] / (visits[repeated] - 1))) if repeated.any() else np.nan
    shuffled = np.random.default_rng(0).permutation(len(sites))
    subset = shuffled[:_SITES_FOR_ALL_PAIRS]
    first, second = (subset[index] for index in np.triu_indices(len(subset), 1))
    distance = pdist(sites[subset])
    if len(sites) > len(subset):
        starts = shuffled[:_NEAR_SITES]
        gaps, near = (part[:, 1:].ravel() for part in cKDTree(sites).query(sites[starts], _NEIGHBOURS + 1))
        starts = np.repeat(starts, _NEIGHBOURS)
        # Each pair once, and not those that the subset already has.
        once = np.unique(np.minimum(starts, near) * len(sites) + np.maximum(starts, near), return_index=True)[1]
        once = once[~(np.isin(starts[once], subset) & np.isin(near[once], subset))]
        first, second = np.append(first, starts[once]), np.append(second, near[once])
        distance = np.append(distance, gaps[once])
    halves = ((mean[first] - mean[second]) ** 2 + scatter[first] + scatter[second]) / 2
    return _Pairs(sites, first, second, distance, halves, within)


def fit_matern(variogram: Variogram) -> MaternCurve | None:
    """Least squares, or None with too few bins. Weights of √pairs / distance favour the distances that maps rely on."""
    if len(variogram.distance) < 4 or not variogram.semivariance.any():
        return None
    distance, unit = variogram.distance, variogram.semivariance.max()
    root = np.sqrt(np.sqrt(variogram.pairs) * distance[0] / distance)
    ranges = np.geomspace(distance[0], 4 * distance[-1], 200)
    fits = [
        scipy_optimize().nnls(
            np.column_stack([root, root * (1 - correlation(distance, reach))]), root * variogram.semivariance / unit
        )
        for reach in ranges
    ]
    best = int(np.argmin([misfit for _, misfit in fits]))
    nugget, sill = fits[best][0] * unit
    return MaternCurve(float(ranges[best]), float(sill), float(nugget), bool(0 < best < len(ranges) - 1 and sill > 0))
