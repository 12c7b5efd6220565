"""Draws of what the fit integrated out: each site's independent offset, and its censored rows' values."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Integers
from ...modelling.fields.field import APART
from ...modelling.fields.levels import SiteLevels
from ...modelling.model.normal import truncated_quantile
from ...modelling.posterior.fields import FittedComponent
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, checkpoint
from .surface import surface_of

# Each sweep mixes well at either extreme of the nugget. This many match a dense reference in the tests.
_SWEEPS = 12
AT_ONCE = 500


def site_offsets(fit: Fit, sites: Integers, sd_name: str) -> FittedComponent:
    """The offsets of these sites, which are in order, given each draw of the surface."""
    rng, surface, site_of_row = np.random.default_rng(fit.settings.seed), surface_of(fit), fit.places.known_sites
    lower, upper = fit.transform.intervals(fit.samples)
    draws = np.empty((len(sites), len(fit.coefficients)), dtype=np.float32)
    for start in range(0, len(sites), AT_ONCE):
        some = sites[start : start + AT_ONCE]
        rows = np.flatnonzero(np.isin(site_of_row, some))
        first, site = np.unique(site_of_row[rows], return_index=True, return_inverse=True)[1:]
        reading = surface.read(fit.places.take(rows[first]), apart=False)
        eta = reading.mean[:, None] + surface.scale * surface.deviations_at(reading.weights)
        own = Rows(site, lower[rows], upper[rows])
        draws[start : start + AT_ONCE] = (
            own.levels(eta, fit.parameters[sd_name], fit.parameters["nugget_sd"], rng) - eta
        )
    return FittedComponent(SiteLevels(sites), (), sd_name, draws, APART)


class Rows:
    """All the rows of some groups, which are numbered from 0."""

    def __init__(self, group: Integers, lower: Floats, upper: Floats) -> None:
        self.censored = lower != upper
        self._count = np.bincount(group[~self.censored], minlength=group.max() + 1)[:, None]
        self._total = np.bincount(group[~self.censored], lower[~self.censored], group.max() + 1)[:, None]
        self._open, self._site = np.unique(group[self.censored], return_inverse=True)
        self._lower, self._upper = lower[self.censored, None], upper[self.censored, None]

    def levels(
        self, surface: Floats, site_sd: Floats, nugget: Floats, rng: np.random.Generator, progress: Progress = SILENT
    ) -> Floats:
        """The surface plus the site effect, (groups, draws)."""
        variance = 1 / (1 / site_sd**2 + self._count / nugget**2)
        mean, sd = variance * (surface / site_sd**2 + self._total / nugget**2), np.sqrt(variance)
        levels, w = mean + sd * rng.standard_normal(mean.shape), mean[self._open]
        for _ in range(_SWEEPS if len(w) else 0):
            checkpoint(progress)
            w = self._sweep(w, mean[self._open], sd[self._open], nugget, rng)
        levels[self._open] = w
        return levels

    def values(self, levels: Floats, nugget: Floats, rng: np.random.Generator) -> Floats:
        """Those of the censored rows, (rows, draws)."""
        return self._values(levels[self._open], nugget, rng)

    def _sweep(self, w: Floats, mean: Floats, sd: Floats, nugget: Floats, rng: np.random.Generator) -> Floats:
        """Draws w given the rows' values, and again given their errors. One or the other mixes for any nugget."""
        values = self._values(w, nugget, rng)
        count, total = np.bincount(self._site)[:, None], np.zeros_like(w)
        np.add.at(total, self._site, values)
        variance = 1 / (1 / sd**2 + count / nugget**2)
        w = variance * (mean / sd**2 + total / nugget**2) + np.sqrt(variance) * rng.standard_normal(w.shape)
        errors = self._values(w, nugget, rng) - w[self._site]
        order = np.argsort(self._site, kind="stable")
        starts = np.searchsorted(self._site[order], np.arange(len(w)))
        least = np.maximum.reduceat((self._lower - errors)[order], starts)
        most = np.minimum.reduceat((self._upper - errors)[order], starts)
        return mean + sd * truncated_quantile((least - mean) / sd, (most - mean) / sd, rng.random(w.shape))

    def _values(self, w: Floats, nugget: Floats, rng: np.random.Generator) -> Floats:
        centre = w[self._site]
        bounds = (self._lower - centre) / nugget, (self._upper - centre) / nugget
        return centre + nugget * truncated_quantile(*bounds, rng.random(centre.shape))
