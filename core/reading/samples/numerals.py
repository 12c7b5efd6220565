"""Numbers as people write them, with either decimal mark and with marks between the thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable

# Loose on purpose: `readings` decides whether the marks make sense.
NUMERAL = r"[+-]?(?:\d+(?:[.,]\d+|[ '\u00a0\u202f]\d{3}(?!\d))*[.]?|[.,]\d+)(?:e[+-]?\d{1,3})?"
DECIMAL_MARKS = ("auto", "point", "comma")

_WITH_POINT = re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[, ']\d{3})+)(?:\.\d*)?|\.\d+)|[+-]?\d*\.?\d+\.?e[+-]?\d+")
_SWAP = str.maketrans(".,", ",.")
_GROUPING = str.maketrans("", "", ", '")


def readings(numeral: str) -> tuple[float | None, float | None]:
    """The number if the decimal mark is a point, and if it is a comma. None where that makes no sense.

    >>> readings("0,5"), readings("1,234")
    ((None, 0.5), (1234.0, 1.234))
    """
    return _with_point(numeral), _with_point(numeral.translate(_SWAP))


def marks_shown(numerals: Iterable[str]) -> set[str]:
    """The decimal marks of those numerals that can be read in one way only."""
    shown = set()
    for numeral in numerals:
        point, comma = readings(numeral)
        if (point is None) != (comma is None):
            shown.add("comma" if point is None else "point")
    return shown


def _with_point(numeral: str) -> float | None:
    return float(numeral.translate(_GROUPING)) if _WITH_POINT.fullmatch(numeral) else None
