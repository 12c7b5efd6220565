"""What each censored result probably was."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...modelling.posterior.fit import Fit
from ...modelling.selection.problem import group_rows
from ...progress import SILENT, Progress, checkpoint
from .offsets import AT_ONCE, Rows
from .predict import draws_of
from .surface import surface_of

_DRAWS = 500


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
    groups, group_of_row = group_rows(fit.places)
    wanted = np.unique(group_of_row[samples.censored])
    columns = np.unique(np.linspace(0, len(fit.coefficients) - 1, _DRAWS).astype(int))
    nugget, quantiles = fit.parameters["nugget_sd"][columns], np.empty((3, len(samples)))
    for start in range(0, len(wanted), AT_ONCE):
        checkpoint(progress, start / len(wanted))
        some = wanted[start : start + AT_ONCE]
        rows = np.flatnonzero(np.isin(group_of_row, some))
        own = Rows(np.searchsorted(some, group_of_row[rows]), lower[rows], upper[rows])
        levels = draws_of(surface_of(fit), groups.take(some)).draws[:, columns].astype(float)
        if fit.offset_sd:
            levels = own.levels(levels, fit.parameters[fit.offset_sd][columns], nugget, rng, progress)
        values = own.values(levels, nugget, rng)
        quantiles[:, rows[own.censored]] = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
    index = np.flatnonzero(samples.censored)
    return Imputed(
        index, *np.clip(fit.transform.inverse(quantiles[:, index]), samples.lower[index], samples.upper[index])
    )
