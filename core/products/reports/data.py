"""The summary of the samples, which reports share."""

from __future__ import annotations

import numpy as np

from ...arrays import Booleans, Floats
from ...reading.coordinates.crs import crs_name
from ...reading.samples.dates import format_date
from ...reading.samples.samples import Samples
from ..maps.classes import amount
from .page import Page, number

_LIMITS_LISTED = 6


def add_data_summary(page: Page, samples: Samples, points: Floats, threshold: float | None = None) -> None:
    """Counts and quantiles. There is no mean: it would need a value for each non-detect."""
    below, above = np.isneginf(samples.lower), np.isposinf(samples.upper)
    visits, detects = np.bincount(samples.places.moved(points).sites()[1]), samples.lower[~samples.censored]
    units = f" ({samples.units})" if samples.units else ""
    rows = [
        ("Samples used", f"{len(samples):,}"),
        ("Sites", f"{len(visits):,}, of which {np.count_nonzero(visits > 1):,} have more than one sample"),
        ("Detects", _share(~samples.censored)),
        ("Non-detects", _share(below)),
    ]
    if (dates := samples.places.date) is not None:
        rows.insert(2, ("Dates", f"{format_date(np.nanmin(dates))} to {format_date(np.nanmax(dates))}"))
    others = {"Above a bound": above, "Between two bounds": samples.censored & ~below & ~above}
    rows += [(name, _share(kind)) for name, kind in others.items() if kind.any()]
    if len(detects):
        names = ("least", "lower quartile", "median", "upper quartile", "greatest")
        values = np.quantile(detects, [0, 0.25, 0.5, 0.75, 1])
        rows.append((f"Detected values{units}", "; ".join(f"{a} {number(b, 4)}" for a, b in zip(names, values))))
    if below.any():
        rows.append((f"Detection limits{units}", _limits(samples.upper[below])))
    if threshold is not None:
        over = above_threshold(samples, threshold)
        unknown = np.count_nonzero(~over & (samples.upper > threshold))
        rows.append(
            (
                f"Above the threshold of {amount(threshold, samples.units)}",
                f"{_share(over)}; {unknown:,} more could be on either side",
            )
        )
    rows.append(("Rows skipped", f"{samples.n_skipped:,}"))
    rows.append(("Coordinates", "local, with no CRS" if samples.crs is None else crs_name(samples.crs)))
    page.table(rows)


def above_threshold(samples: Samples, threshold: float) -> Booleans:
    return (samples.lower > threshold) | (samples.censored & (samples.lower == threshold))


def _share(chosen: Floats) -> str:
    return f"{np.count_nonzero(chosen):,} ({np.mean(chosen):.1%})"


def _limits(limits: Floats) -> str:
    distinct, counts = np.unique(limits, return_counts=True)
    commonest = np.sort(np.argsort(-counts, kind="stable")[:_LIMITS_LISTED])
    listed = "; ".join(f"{number(distinct[index], 4)} for {counts[index]:,}" for index in commonest)
    if len(distinct) <= _LIMITS_LISTED:
        return f"{listed} of the samples"
    span = f"from {number(distinct[0], 4)} to {number(distinct[-1], 4)}"
    return f"{len(distinct):,} different, {span}. The commonest: {listed} of the samples"
