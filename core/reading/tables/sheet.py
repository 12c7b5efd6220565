"""Rows of text, before anything is known of titles and headers."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..samples.numerals import NUMERAL

_NUMBER = re.compile(rf"[<>≤≥−]? ?{NUMERAL}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty, with trimmed cells. `numbers` are their rows as a spreadsheet shows them."""

    rows: list[list[str]]
    numbers: list[int]
    description: str
    name: str = ""
    separator: str | None = None  # None in a workbook.
    warnings: tuple[str, ...] = ()


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None
