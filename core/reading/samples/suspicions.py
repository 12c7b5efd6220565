"""Signs of a mistake in data that can be read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ...arrays import Booleans, Floats
from .cells import Column, counted, normalise, text_of
from .flags import Flag, read_flag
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


def polarity_warning(name: str, flag_means: str) -> list[str]:
    """A warning if the name of a yes-or-no field says the opposite of FLAG_MEANS."""
    lowered = name.lower()
    says = "censored" if _SAYS_CENSORED.search(lowered) else "detected" if _SAYS_DETECTED.search(lowered) else None
    if says in (None, flag_means):
        return []
    return [
        f'The name of the flag field "{name}" says that 1 or true means {says}, but it is read as {flag_means}. If '
        f"the name is right, set FLAG_MEANS={says}."
    ]


def pile_warnings(samples: Samples) -> list[str]:
    """Warnings for many identical values at an end of the data, where limits were probably entered as results."""
    values, counts = np.unique(samples.lower[~samples.censored], return_counts=True)
    if len(values) < 3:
        return []
    warnings = []
    if not (samples.censored & np.isfinite(samples.upper)).any() and counts[0] >= max(
        5, 0.05 * len(samples), counts[1]
    ):
        warnings.append(
            f"{counts[0]:,} of the {len(samples):,} results are identical at the minimum, {values[0]:g}, and none is "
            "flagged as a non-detect. If they are non-detects, choose the flag field or write them with a < sign."
        )
    if not np.isinf(samples.upper).any() and counts[-1] >= max(10, 5 * counts[-3:-1].max()):
        warnings.append(
            f"{counts[-1]:,} results are identical at the maximum, {values[-1]:g}. If they were cut off there, flag "
            "them with a > sign."
        )
    return warnings


def read_units(columns: Iterable[Column], used: Booleans, written: Iterable[str]) -> tuple[str, list[str]]:
    """The unit of the results, or a warning if there are several. A row's unit is in the first column that has one."""
    counts: Counter[str] = Counter()
    spelling: dict[str, str] = {}
    for column in columns:
        cells, index = column.distinct()
        stated = np.array([read_flag(normalise(cell), {}) != Flag.BLANK for cell in cells])[index] & used
        for cell, count in zip(cells, np.bincount(index[stated], minlength=len(cells))):
            if count:
                counts[spelling.setdefault(_unit_key(cell), text_of(cell))] += int(count)
        used = used & ~stated
    for unit in written:
        counts[spelling.setdefault(_unit_key(unit), unit)] += 0
    if len(counts) <= 1:
        return next(iter(counts), ""), []
    listed = ", ".join(f'"{unit}"' + (f" ({counted(n, 'row')})" if n else "") for unit, n in counts.most_common(8))
    return "", [
        f"The results have mixed units: {listed}. Nothing is converted. Keep one unit with a filter, or convert the "
        "values and limits first."
    ]


def _unit_key(cell: object) -> str:
    return normalise(cell).replace(" ", "").replace("μ", "u")
