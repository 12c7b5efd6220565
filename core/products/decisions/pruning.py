"""Which wells can be dropped: one at a time, the well without which the map changes least.

The map is redrawn by kriging the fitted levels of the wells that are left, under the fit's own covariance. Its
distance from the map of all the wells is the mean squared difference in the probability of exceeding a threshold,
which is the rise in the Brier score to expect.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ...arrays import Booleans, Floats, Integers
from ...errors import InputError
from ...modelling.fields.field import APART
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, checkpoint
from ...reading.samples.places import Places
from ...reading.samples.sites import site_key
from ...support.linalg.dense import product
from ..maps.classes import usual_limit
from ..maps.steps import items_of
from ..prediction.predict import predict
from ..simulation.fields import lifted
from .columns import Columns, site_names
from .joint import field_scales, model_threshold
from .lattice import cover

SITE_LIMIT = 1500
_POINTS, _LEVELS = 1500, 5
# Of more wells than this, only those that were cheapest when last tried are tried again.
_TRIED = 48


@dataclass(frozen=True, eq=False)
class Pruning:
    """`columns` has a row for each of `sites`, which number the fit's: those dropped in their order, then the rest.

    `title` names the map that they were judged by.
    """

    sites: Integers
    columns: Columns
    title: str


def prune_sites(fit: Fit, threshold: float | None = None, keep: Any = None, progress: Progress = SILENT) -> Pruning:
    """`keep` is the number of sites to be left, or the names of those that must stay."""
    sites = np.unique(fit.places.known_sites)
    if len(sites) > SITE_LIMIT:
        raise InputError(f"The fit has {len(sites):,} sites, and at most {SITE_LIMIT:,} can be ranked. Fit a part.")
    names, wells = site_names(fit)[sites], fit.recognise(replace(fit.sites.take(sites), known=sites))
    left, protected = _read_keep(keep, names, progress)
    levels = predict(fit, wells, "surface")
    cuts = _cuts(fit, levels.mean, threshold, progress)
    lattice, title = _lattice(fit, wells, progress)
    network = _Network(fit, lattice, wells, levels.mean, levels.sd**2)
    full = network.chances(cuts)
    whole = float(np.mean((network.chances_with_no_wells(cuts) - full) ** 2))
    if whole < 1e-9:
        raise InputError(
            "The map says the same about THRESHOLD with no wells as with all of them, so they cannot be ranked. Check "
            "that it is in the data's units, or leave it unset."
        )
    steps, present = min(len(sites) - left, int((~protected).sum())), np.ones(len(sites), dtype=bool)
    order, total, moved, without = (np.full(len(sites), np.nan) for _ in range(4))
    rise, distance = np.zeros(len(sites)), 0.0
    for step in range(steps):
        checkpoint(progress, step / steps)
        free = np.flatnonzero(present & ~protected)
        tried = free[np.argsort(rise[free], kind="stable")[: _TRIED if step else None]]
        rise[tried] = [np.mean((network.chances(cuts, well) - full) ** 2) - distance for well in tried]
        well = tried[rise[tried].argmin()]
        distance += rise[well]
        order[step], total[step], without[step] = well, distance / whole, network.drop(well)
        moved[step], present[well] = np.mean((network.chances(cuts) > 0.5) != (full > 0.5)), False
    order[steps:] = np.flatnonzero(present)
    # Two errors can cancel by luck, which is no gain.
    rows, total = order.astype(int), np.maximum.accumulate(total)
    columns = {
        "site": names[rows],
        "rank": np.where(present[rows], np.nan, np.arange(1, len(rows) + 1)),
        "kept": present[rows],
        "loss": np.diff(total, prepend=0),
        "total_loss": total,
        "area_moved": moved if threshold is not None else np.full(len(rows), np.nan),
        "level": fit.transform.inverse(levels.mean[rows]),
        "from_rest": fit.transform.inverse(without),
    }
    cheap = np.count_nonzero(total <= 0.05)
    progress.info(f"{cheap:,} of the {len(sites):,} sites can go before 5% of what the wells tell of the map is lost.")
    return Pruning(sites[rows], columns, title)


def _lattice(fit: Fit, wells: Places, progress: Progress) -> tuple[Places, str]:
    """The places at which the map is judged, and its title. One slice would call every other aquifer's well idle."""
    places, occasion = Places(cover(fit.boundary.to_crs(fit.frame.crs), _POINTS).points), fit.occasion
    if fit.depths and fit.chosen.depth is None and wells.depth is not None:
        progress.info("Without DEPTH, the sites are judged by the maps of all the depths that they sample.")
        depths = np.random.default_rng(0).choice(wells.depth[np.isfinite(wells.depth)], len(places))
        places, occasion = replace(places, depth=depths), replace(occasion, depth=None)
    if field_scales(fit)[0][0].geometry.barriers is not None:
        progress.warn("The ranking does not see the fit's barriers. Keep a site on each side of one.")
    return fit.recognise(places), fit.samples.name + occasion.describe()


class _Network:
    """Simple kriging of a lattice from the wells, from which a well is removed by one step of elimination."""

    def __init__(self, fit: Fit, lattice: Places, wells: Places, levels: Floats, errors: Floats) -> None:
        coefficients = fit.coefficients.mean(axis=0)
        trend = fit.design.matrix(lattice) @ coefficients
        lattice, trend = lattice.take(np.isfinite(trend)), trend[np.isfinite(trend)]
        apart = [fit.offset_sd, *(part.sd for part in fit.fields if part.role == APART)]
        own = errors + sum(np.median(fit.parameters[name]) ** 2 for name in apart if name)
        among = _covariance(fit, wells, wells)
        self._prior = float(among[0, 0])
        self._precision: Floats = np.linalg.inv(among + np.diag(own + 1e-6 * self._prior))
        # What the whole map shares on this date, such as the common course, is taken as known.
        residuals = levels - fit.design.matrix(wells) @ coefficients
        shared = self._precision.sum(axis=0) @ residuals / self._precision.sum()
        towards = _covariance(fit, wells, lattice)
        self._levels, self._trend = levels, trend + shared
        self._weights: Floats = product(self._precision, towards)
        self._pull = self._precision @ (residuals - shared)
        self._mean = self._trend + self._pull @ towards
        self._variance = np.maximum(self._prior - (self._weights * towards).sum(axis=0), 1e-9 * self._prior)

    def chances(self, cuts: Floats, without: int | None = None) -> Floats:
        mean, variance = (self._mean, self._variance) if without is None else self._without(without)
        return ndtr((mean - cuts[:, None]) / np.sqrt(variance))

    def chances_with_no_wells(self, cuts: Floats) -> Floats:
        return ndtr((self._trend - cuts[:, None]) / np.sqrt(self._prior))

    def drop(self, well: int) -> float:
        """Gives the well's level as the others predict it."""
        share = self._precision[well] / self._precision[well, well]
        predicted = float(self._levels[well] - self._pull[well] / self._precision[well, well])
        self._mean, self._variance = self._without(well)
        self._pull = self._pull - share * self._pull[well]
        self._weights -= np.outer(share, self._weights[well])
        self._precision -= np.outer(share, self._precision[well])
        return predicted

    def _without(self, well: int) -> tuple[Floats, Floats]:
        gain = self._weights[well] / self._precision[well, well]
        return self._mean - gain * self._pull[well], self._variance + gain * self._weights[well]


def _covariance(fit: Fit, first: Places, second: Places) -> Floats:
    """A well of unknown depth is put at the occasion's."""
    result, middle = np.zeros((len(first), len(second))), fit.occasion.depth or 0.0
    depths = [None if each.depth is None else np.nan_to_num(each.depth, nan=middle) for each in (first, second)]
    for part in fit.fields:
        kernel = part.field.kernel(fit.shape_of(part))
        if part.role != APART and np.isfinite(kernel.range):
            distance = cdist(lifted(first.points, depths[0], kernel), lifted(second.points, depths[1], kernel))
            result += np.median(fit.parameters[part.sd]) ** 2 * kernel.correlation(distance)
    return result


def _cuts(fit: Fit, levels: Floats, threshold: float | None, progress: Progress) -> Floats:
    """Without a threshold, some that are spread over the wells' levels, as far as those can be measured."""
    if threshold is not None:
        return np.array([model_threshold(fit, threshold, progress)])
    limit = usual_limit(fit.samples)
    least = levels.min() if limit is None else max(levels.min(), float(fit.transform.forward(limit)))
    return least + max(levels.max() - least, 0) * (np.arange(_LEVELS) + 0.5) / _LEVELS


def _read_keep(keep: Any, names: Any, progress: Progress) -> tuple[int, Booleans]:
    """How many sites are to be left, and which must stay. A list, or text with a ;, is always one of names."""
    keys = np.array([site_key(name) for name in names])
    if keep is not None and not np.ndim(keep) and re.fullmatch(r"[-+]?\d+(\.0*)?", text := str(keep).strip()):
        if not 0 <= float(text) < len(names):
            raise InputError(f'KEEP is {text}. Give a number from 0 to {len(names) - 1}, or "{text};" for a name.')
        if site_key(text) in keys:
            progress.warn(f'KEEP is read as a number of sites. To keep the site of that name, write "{text};".')
        return int(float(text)), np.zeros(len(names), dtype=bool)
    for name in items_of(keep):
        if site_key(name) not in keys:
            raise InputError(
                f'KEEP names "{name}", which is not a site of the fit. Give names such as "{names[0]}" with ; between '
                "them, or the number of sites to be left."
            )
    return 0, np.isin(keys, [site_key(name) for name in items_of(keep)])
