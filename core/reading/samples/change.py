"""Whether results that are about to be pooled over their dates plainly should not be."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from .kendall import kendall_score
from .samples import Samples

# Enough to see a change that matters, in a few hundredths of a second.
_MOST_SITES, _MOST_VISITS = 300, 80
UNUSED_DATES = "The results clearly change through time"


def unused_dates_warning(samples: Samples) -> str | None:
    """What the reader said if the table has dates that these samples should have been given, for a verdict."""
    return next((warning for warning in samples.warnings if warning.startswith(UNUSED_DATES)), None)


def changes_through_time(samples: Samples, days: Floats) -> bool:
    """Whether sites rise or fall far more steadily than chance allows, by Kendall's statistic at each.

    The squared z scores must average twice their expectation, and pass a chi-square test at 0.0001.
    """
    dated = np.flatnonzero(np.isfinite(days))
    site = samples.places.sites()[1][dated]
    visits = np.bincount(site)
    revisited = np.flatnonzero(visits >= 3)
    if visits[revisited].sum() <= len(samples) / 4:
        return False
    order, ends = dated[np.argsort(site, kind="stable")], np.cumsum(visits)
    squares = []
    for one in revisited[:: len(revisited) // _MOST_SITES + 1]:
        rows = order[ends[one] - visits[one] : ends[one] : visits[one] // _MOST_VISITS + 1]
        squares.append(_squared_z(samples.lower[rows], samples.upper[rows], days[rows]))
    count = np.count_nonzero(np.isfinite(squares))
    if not count:
        return False
    # Wilson and Hilferty's cube root makes a chi-square normal.
    mean, variance = np.nanmean(squares), 2 / (9 * count)
    return bool(mean > 2 and (np.cbrt(mean) - 1 + variance) / np.sqrt(variance) > 3.72)


def _squared_z(lower: Floats, upper: Floats, days: Floats) -> float:
    score, variance = kendall_score(lower, upper, days)
    return score**2 / variance if variance > 0 else np.nan
