"""Signs of a mistake in data that can be read."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Booleans, Floats, Integers
from .samples import Samples

_CODES = (99, 99.9, 99.99, 999, 999.9, 999.99, 999.25, 8888, 9999, 9999.9, 9999.99, 32768, 99999, 999999, 9999999)
_SAYS_CENSORED = re.compile(r"(?:non|not|un|no)[ _.-]?det|(?<!un)cens|below|bdl|(?<![a-z])(?:nd|lt)(?![a-z])")
_SAYS_DETECTED = re.compile(r"detect|(?<![a-z])det(?![a-z])|uncens|quantified")


def missing_codes(numbers: Floats) -> tuple[Booleans, Booleans]:
    """Numbers such as -9999, and such as 9999, that lie far beyond all the others."""
    size = np.abs(numbers)
    coded = np.isin(size, _CODES) | ((size > 1e29) & np.isfinite(size))
    others = numbers[np.isfinite(numbers) & ~coded]
    if not others.size:
        return coded & (numbers <= -999), np.zeros(len(numbers), dtype=bool)
    return coded & (numbers < 3 * min(others.min(), 0)), coded & (numbers >= 999) & (numbers / 3 > others.max())


def polarity_of(name: str) -> str | None:
    """What the name of a yes-or-no field says that yes means: "censored", "detected" or nothing."""
    lowered = name.lower()
    return "censored" if _SAYS_CENSORED.search(lowered) else "detected" if _SAYS_DETECTED.search(lowered) else None


def polarity_warning(name: str, flag_means: str) -> list[str]:
    """A warning if the name of a yes-or-no field says the opposite of FLAG_MEANS."""
    says = polarity_of(name)
    if says in (None, flag_means):
        return []
    return [
        f'The name of the flag field "{name}" says that 1 or true means {says}, but it is read as {flag_means}. If '
        f"the name is right, set FLAG_MEANS={says}."
    ]


def pile_warnings(samples: Samples) -> list[str]:
    """Warnings for many identical values, where limits were probably entered as results."""
    values, counts = np.unique(samples.lower[~samples.censored], return_counts=True)
    if len(values) < 3:
        return []
    warnings, piles = [], _piles(counts[:-1], counts[-1])
    advice = "choose the flag field or write them with a < sign"
    if not (samples.censored & np.isfinite(samples.upper)).any() and counts[0] >= max(
        5, 0.05 * len(samples), counts[1]
    ):
        piles = [pile for pile in piles if pile]
        warnings.append(
            f"{counts[0]:,} of the {len(samples):,} results are identical at the minimum, {values[0]:g}, and none is "
            "flagged as a non-detect. They may be substituted limits. If they are non-detects, "
            f"{advice if values[0] else 'set NONPOSITIVE=nondetect and give their limit'}."
        )
    if piles:
        listed = " and ".join(f"{counts[pile]:,} results are identical at {values[pile]:g}" for pile in piles[:3])
        warnings.append(
            f"{listed}, far more than at the values nearby. They may be substituted limits, or halves of limits. If "
            f"they are non-detects, {advice} and their limit."
        )
    if not np.isinf(samples.upper).any() and counts[-1] >= max(10, 5 * counts[-3:-1].max()):
        warnings.append(
            f"{counts[-1]:,} results are identical at the maximum, {values[-1]:g}. If they were cut off there, flag "
            "them with a > sign."
        )
    return warnings


def _piles(counts: Integers, last: int) -> list[int]:
    """Values that hold a twentieth of the detects, and four times as many as any higher one or those just below.

    Rounding makes heaps too, but they go on upwards and shrink only gradually.
    """
    rest, piles = np.append(counts, last), []
    for index in np.flatnonzero(counts >= max(5, 0.05 * rest.sum()))[::-1].tolist():
        below = np.median(counts[max(index - 3, 0) : index]) if index else 0
        if counts[index] >= 4 * max(rest[index + 1 :].max(), below):
            piles.append(index)
            rest[index] = 0
    return sorted(piles, key=lambda pile: -counts[pile])
