"""Rows of text, before anything is known of titles and headers."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...errors import InputError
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
    header: int | None = None  # Its index, where the format says.


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def find_sheet(names: list[str], wanted: str) -> int:
    folded = [name.strip().casefold() for name in names]
    if wanted.casefold() in folded:
        return folded.index(wanted.casefold())
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f'The file has no sheet "{wanted}". Choose one of: {", ".join(names)}.')
