"""Sites, results, shares and parameters as a sentence names them."""

from __future__ import annotations

import numpy as np

from ...arrays import Booleans
from ...modelling.fields.parameters import LENGTH, YEARS
from ...modelling.posterior.fit import Fit
from ...reading.samples.dates import format_date
from ...reading.samples.samples import Samples
from ..maps.classes import amount


def site_text(samples: Samples, row: int) -> str:
    names = samples.places.site
    if names is not None and names[row]:
        return str(names[row])
    return f"the site at ({samples.x[row]:.7g}, {samples.y[row]:.7g})"


def result_text(samples: Samples, row: int) -> str:
    """The result as it was reported, with its date if it has one."""
    lower, upper, dates = samples.lower[row], samples.upper[row], samples.places.date
    if np.isinf(upper):
        text = f"above {amount(lower, samples.units)}"
    else:
        start = "" if lower == upper else "below " if np.isinf(lower) else f"{amount(lower)} to "
        text = start + amount(upper, samples.units)
    return text if dates is None or np.isnan(dates[row]) else f"{text} on {format_date(dates[row])}"


def rounded(value: float, units: str) -> str:
    return amount(float(f"{value:.3g}"), units)


def share_text(chosen: Booleans) -> str:
    """The share that is chosen, which never rounds to nothing or to all unless it is so.

    >>> [share_text(np.arange(1000) < number) for number in (0, 1, 250, 999)]
    ['none', 'under 1%', '25%', 'over 99%']
    """
    share = float(chosen.mean())
    if share in (0, 1):
        return "all" if share else "none"
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def parameter_text(fit: Fit, name: str) -> str:
    """A parameter's name with its unit, if it has one of its own."""
    kind = fit.declared[name].unit if name in fit.declared else LENGTH if name == "phi" else ""
    unit = {LENGTH: fit.frame.unit, YEARS: "years"}.get(kind)
    return f"{name} ({unit})" if unit else name


def chance_text(probability: float) -> str:
    """A few hundred draws cannot show that something is certain.

    >>> [chance_text(each) for each in (0, 0.25, 1, float("nan"))]
    ['under 1%', '25%', 'over 99%', '–']
    """
    if np.isnan(probability):
        return "–"
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def level_text(value: float, samples: Samples) -> str:
    """A fitted level. Under the lowest detection limit, its digits would say more than the results can."""
    least = min(samples.upper[samples.nondetect], default=-np.inf)
    return f"below {rounded(least, samples.units)}" if value < least else rounded(value, samples.units)
