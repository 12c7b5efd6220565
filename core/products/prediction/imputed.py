"""What each censored result probably was."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...modelling.model.normal import truncated_quantile
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, checkpoint
from ...reading.coordinates.points import distinct_points
from ...reading.samples.places import Places
from .predict import surface_draws

_DRAWS = 500
_SITES = 500
_SWEEPS = 12


@dataclass(frozen=True, eq=False)
class Imputed:
    """Posterior medians and intervals in the data's units, for the samples at `index`."""

    index: Integers
    median: Floats
    lower: Floats
    upper: Floats


def impute(fit: Fit, level: float = 0.9, progress: Progress = SILENT) -> Imputed:
    """For each draw of the surface, draw the site effects and then the censored values, within their limits."""
    rng, samples = np.random.default_rng(fit.settings.seed), fit.samples
    lower, upper = fit.transform.intervals(samples)
    sites, site_of_row = distinct_points(fit.points)
    wanted = np.unique(site_of_row[samples.censored])
    columns = np.unique(np.linspace(0, len(fit.coefficients) - 1, _DRAWS).astype(int))
    nugget = fit.parameters["nugget_sd"][columns]
    site_sd = fit.parameters["site_sd"][columns] if fit.has_site_effect else np.zeros(len(columns))
    quantiles = np.empty((3, len(samples)))
    for start in range(0, len(wanted), _SITES):
        checkpoint(progress, start / len(wanted))
        some = wanted[start : start + _SITES]
        rows = np.flatnonzero(np.isin(site_of_row, some))
        surface = surface_draws(fit, Places(sites[some])).draws[:, columns]
        group = _Rows(np.searchsorted(some, site_of_row[rows]), lower[rows], upper[rows])
        values = group.draw(surface.astype(float), site_sd, nugget, rng, progress)
        quantiles[:, rows[group.censored]] = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
    index = np.flatnonzero(samples.censored)
    return Imputed(
        index, *np.clip(fit.transform.inverse(quantiles[:, index]), samples.lower[index], samples.upper[index])
    )


class _Rows:
    """All the rows of some sites that each have a censored one."""

    def __init__(self, site: Integers, lower: Floats, upper: Floats) -> None:
        self.censored = lower != upper
        self._count = np.bincount(site[~self.censored], minlength=site.max() + 1)[:, None]
        self._total = np.bincount(site[~self.censored], lower[~self.censored], site.max() + 1)[:, None]
        self._site, self._lower, self._upper = (
            site[self.censored],
            lower[self.censored, None],
            upper[self.censored, None],
        )

    def draw(
        self, surface: Floats, site_sd: Floats, nugget: Floats, rng: np.random.Generator, progress: Progress
    ) -> Floats:
        """Values of the censored rows, (rows, draws)."""
        w = surface
        if site_sd.any():
            variance = 1 / (1 / site_sd**2 + self._count / nugget**2)
            mean, sd = variance * (surface / site_sd**2 + self._total / nugget**2), np.sqrt(variance)
            w = mean
            for _ in range(_SWEEPS):
                checkpoint(progress)
                w = self._sweep(w, mean, sd, nugget, rng)
        return self._values(w, nugget, rng)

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
