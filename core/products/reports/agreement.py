"""Whether the map shows, at each site, about what was measured there."""

from __future__ import annotations

import numpy as np

from ...arrays import Booleans, Floats
from ...modelling.posterior.fit import Fit
from ...reading.samples.places import Places
from ..maps.classes import usual_limit
from ..prediction.predict import predict
from .maps import reported
from .page import Finding
from .wording import result_text, rounded, site_text

# Half a decade, which is one or two classes of the legend: a reader who looks up a well sees a larger gap.
_FACTOR = 3
# The share of misses that an interval of the default LEVEL allows.
_MOST_MISSED = 0.1
# Among more sites than this, the highest is an outlier of a survey and not the source of a plume.
_ONE_SITE = 100


def judge_agreement(fit: Fit) -> Finding:
    """A site is missed if most of its results are far from the map, each on its own date and at its own depth."""
    samples, places = fit.samples, fit.places
    # Without the names, since a map knows places and not wells.
    unnamed = Places(places.points, date=places.date, depth=places.depth, columns=places.columns)
    mapped = fit.transform.inverse(predict(fit, unnamed, "surface").quantile(0.5))
    far, margin = _far(fit, mapped)
    first, site = places.sites()
    missed = np.bincount(site, far) > np.bincount(site) / 2
    measured = np.where(np.isfinite(samples.lower), samples.lower, -np.inf)
    text = f"At {np.count_nonzero(~missed):,} of the {len(first):,} sites, at least half the results are {margin}."
    if not missed.any():
        return Finding("Agrees with the wells", True, f"Yes. {text}")

    highest_missed = len(first) <= _ONE_SITE and missed[site[measured.argmax()]]
    rows = np.flatnonzero(far & missed[site])
    gap = np.abs(np.clip(mapped, samples.lower, samples.upper) - mapped)
    rows = rows[site[rows] == site[rows[gap[rows].argmax()]]]
    row = rows[np.argsort(gap[rows])[len(rows) // 2]]
    text += (
        f" The largest gap is at {site_text(samples, row)}, where the map shows {rounded(mapped[row], samples.units)} "
        f"against a result of {result_text(samples, row)}."
    )
    if missed.mean() <= _MOST_MISSED and not highest_missed:
        return Finding("Agrees with the wells", True, f"Yes. {text}")
    if highest_missed:
        text += " The map misses the site with the highest result."
    text += " Judge a sampled place by its own results, not by the map."
    if places.date is None and len(first) < len(samples):
        text += " If the results change over time, set DATE_FIELD."
    return Finding("Agrees with the wells", False, f"No. {text}", "the map does not agree with the wells")


def _far(fit: Fit, mapped: Floats) -> tuple[Booleans, str]:
    """Which results are far from the map, and the words for near. A censored one counts by its nearer bound."""
    samples = fit.samples
    nearest, values = np.clip(mapped, samples.lower, samples.upper), reported(samples)
    if fit.transform.name == "none":
        # Ratios mean nothing for levels, temperatures and net counts.
        spread = float(values.std())
        return np.abs(nearest - mapped) > spread, f"within {rounded(spread, samples.units)} (their SD) of the map"
    floor = usual_limit(samples) or values[values > 0].min()
    ratio = np.maximum(nearest, floor) / np.maximum(mapped, floor)
    return (ratio > _FACTOR) | (ratio < 1 / _FACTOR), f"within a factor of {_FACTOR} of the map"
