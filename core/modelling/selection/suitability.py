"""Whether the samples can give a sound map at all, and what to warn of when they only just can."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...reading.samples.samples import Samples
from ..model.transforms import Transform

FEW_DETECTS = 10
_FEWEST = 3


def check_suitable(samples: Samples, sites: Floats) -> list[str]:
    """Raises where no map would be sound. Returns warnings."""
    bounded = ~samples.nondetect & np.isfinite(samples.upper)
    detects = int(bounded.sum())
    if detects == 0:
        raise InputError(
            f"All {len(samples):,} usable rows are censored, so nothing shows how far beyond their limits the values "
            "lie. Check CENSOR_FIELD and FLAG_MEANS. If they are right, report the limits instead of a map."
        )
    if len(sites) < _FEWEST:
        where = "one place" if len(sites) == 1 else f"{len(sites)} places"
        raise InputError(
            f"The samples lie at only {where}, and a map needs at least {_FEWEST} sites. Check X_FIELD and Y_FIELD."
        )
    if detects < _FEWEST:
        raise InputError(
            f"Only {detects} of the {len(samples):,} rows {'is a detect' if detects == 1 else 'are detects'}, and "
            f"at least {_FEWEST} are needed to estimate how the values vary. Show them as points, or add samples."
        )
    lower, upper = samples.lower[bounded], samples.upper[bounded]
    if max(np.ptp(lower), np.ptp(upper)) <= 1e-12 * np.abs(upper).max():
        raise InputError(
            f"All {detects:,} detects have the same value ({upper[0]:g}), so there is no variation to map. "
            "Check VALUE_FIELD, and whether that value is a detection limit or a code."
        )
    warnings = []
    if len(sites) < 10:
        warnings.append(f"There are only {len(sites)} sites, so the map rests more on the priors than on the data.")
    across, along = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(sites.T))))
    if across < 0.005 * along:
        warnings.append(
            "The sites lie on a line, or one lies very far from the rest. Away from the line the map only assumes "
            "that values vary across it as they do along it."
        )
    if detects < FEW_DETECTS or detects < 0.05 * len(samples):
        warnings.append(
            f"Only {detects:,} of the {len(samples):,} rows are detects ({detects / len(samples):.1%}). Values beyond "
            "the limits are extrapolated: rely on EXCEEDANCE at a threshold near the detects, not on the median."
        )
    worst, ratio = _most_extreme(upper)
    if ratio > 1000:
        warnings.append(
            f"Row {samples.rows[bounded][worst]} holds {upper[worst]:g}, over a thousand times as far from the "
            "median as nearly all the other detects. Check its units: one such value widens every interval."
        )
    return warnings


def check_spread(samples: Samples, transform: Transform) -> None:
    """Refuses a transform under which one value would make the whole map."""
    lower, upper = transform.intervals(samples)
    bounded = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & ~samples.nondetect)
    if len(bounded) < _FEWEST:
        raise InputError(
            f"Under TRANSFORM={transform.name} an interval that starts at 0 is a non-detect, which leaves fewer than "
            f"{_FEWEST} detects. Choose TRANSFORM=none, or add samples."
        )
    worst, ratio = _most_extreme(upper[bounded])
    if ratio > 300:
        row = bounded[worst]
        raise InputError(
            f"Under TRANSFORM={transform.name}, row {samples.rows[row]} ({samples.upper[row]:g}) lies {ratio:,.0f} "
            "times as far from the median as nearly all the other detects, and would swamp the map. Correct or "
            "remove it, or choose TRANSFORM=log."
        )


def _most_extreme(values: Floats) -> tuple[int, float]:
    """The value furthest from the median, and how many times further it is than 95% of those that differ from it."""
    distance = np.abs(values - np.median(values))
    if not distance.any():
        return 0, 1.0
    return int(distance.argmax()), float(distance.max() / np.quantile(distance[distance > 0], 0.95, method="lower"))
