"""What the cells of one column say by themselves: a number, `<0.5`, `ND`, `0.5-2` or nothing."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Booleans, Floats, Integers, Labels
from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from .cells import Column, normalise
from .flags import Flag, read_flag, squeeze
from .numerals import NUMERAL, marks_shown, readings

UNIT = r"(?:[fpnuμmk]?(?:g|mol|eq|bq|ci)/(?:[dmk]?l|k?g|m[3?])|pp[mbtq]|%)"
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
_SINGLE = re.compile(rf"([^\d]*?) ?({NUMERAL}) ?({UNIT})? ?([^\d]*)")
_RANGE = re.compile(rf"(?:between |\[)?({NUMERAL}) ?(?:-|to|and|\.\.\.?) ?({NUMERAL})\]? ?({UNIT})?")
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞)")
_NOTHING = {"unk", "unknown", "?", "#value!", "#div/0!", "#ref!", "#num!"}


@dataclass(frozen=True, eq=False)
class Results:
    """For each row its `Flag` and number, NaN where it has none. `second` is the upper end of an interval.

    `units` are those written in the cells, or None if there are none.
    """

    kind: Integers
    number: Floats
    second: Floats
    units: Labels | None = None
    warnings: tuple[str, ...] = ()

    @property
    def empty(self) -> Booleans:
        """The cells that are blank, or say in words that there is no result."""
        return np.isin(self.kind, (Flag.BLANK, Flag.MISSING))


class Parsed(NamedTuple):
    kind: Flag
    numerals: tuple[str, ...] = ()
    number: float = math.nan
    unit: str | None = None


def parse_cell(cell: Any, codes: Mapping[str, Flag]) -> Parsed:
    """Split a cell into its meaning and its numerals. Their values wait for the column's decimal mark."""
    if isinstance(cell, (float, int, np.floating, np.integer)) and not isinstance(cell, bool):
        return Parsed(Flag.BLANK if math.isnan(cell) else Flag.DETECT, number=float(cell))
    text = normalise(cell)
    if _PLAIN.fullmatch(text):
        return Parsed(Flag.DETECT, (text,))
    infinite = _INFINITE.fullmatch(text)
    if infinite:
        return Parsed(Flag.DETECT, number=-math.inf if infinite[1] == "-" else math.inf)
    if not text or (text not in codes and (text in _NOTHING or not squeeze(text))):
        return Parsed(Flag.BLANK)
    single = _SINGLE.fullmatch(text)
    if single:
        return Parsed(_qualify(single[1], single[4], codes), (single[2],), unit=single[3])
    interval = _RANGE.fullmatch(text)
    if interval:
        return Parsed(Flag.BETWEEN, (interval[1], interval[2]), unit=interval[3])
    flag = read_flag(text, codes)
    if flag == Flag.PRESENT:
        return Parsed(Flag.ABOVE)
    if flag in (Flag.BELOW, Flag.ABOVE, Flag.BLANK, Flag.MISSING, Flag.REJECTED):
        return Parsed(flag)
    return Parsed(Flag.UNKNOWN)


def read_results(
    column: Column, decimal_mark: str = "auto", codes: Mapping[str, Flag] | None = None, progress: Progress = SILENT
) -> Results:
    """Read every cell. Those that make no sense come back as `Flag.UNKNOWN`, for the caller to name."""
    numbers = column.numbers()
    if numbers is None and decimal_mark != "comma":
        numbers = column.plain_numbers()
    checkpoint(progress)
    if numbers is not None:
        kinds = np.where(np.isnan(numbers), Flag.BLANK, Flag.DETECT).astype(np.int8)
        return Results(kinds, numbers, np.full(len(numbers), np.nan))
    cells, index = column.distinct()
    kinds = np.full(len(cells), Flag.DETECT, dtype=np.int8)
    ends = np.full((len(cells), 2), np.nan)
    shown: set[str] = set()
    bare_comma = False
    units = np.full(len(cells), "", dtype=object)
    doubtful: list[tuple[int, int, str]] = []
    for position, cell in enumerate(cells):
        if not position % 20_000:
            checkpoint(progress)
        if type(cell) is str and _PLAIN.fullmatch(cell) and cell[-4:-3] != ".":
            # Nearly every cell of a large file is such a number, which can be read in one way only.
            ends[position, 0] = float(cell)
            if "." in cell:
                shown.add("point")
            continue
        kinds[position], numerals, ends[position, 0], unit = parse_cell(cell, codes or {})
        units[position] = (unit or "").replace("m?", "m3")
        if kinds[position] != Flag.UNKNOWN and len(shown) < 2:
            shown |= marks_shown(numerals)
        bare_comma = bare_comma or (kinds[position] == Flag.DETECT and marks_shown(numerals) == {"comma"})
        for end, numeral in enumerate(numerals):
            possible = set(readings(numeral)) - {None}
            if len(possible) == 1:
                ends[position, end] = possible.pop()
            elif possible:
                doubtful.append((position, end, numeral))
            else:
                kinds[position] = Flag.UNKNOWN
    if shown == {"comma"} and not bare_comma and any("." in numeral for _, _, numeral in doubtful):
        # A spreadsheet hands over its numbers with points, beside text such as "<0,5" as it was typed.
        shown.add("point")
    warnings = _settle(doubtful, shown, decimal_mark, ends, column, index) if doubtful else ()
    return Results(
        kinds[index], ends[index, 0], ends[index, 1], units[index] if (units != "").any() else None, warnings
    )


def _settle(
    doubtful: list[tuple[int, int, str]], shown: set[str], mark: str, ends: Floats, column: Column, index: Integers
) -> tuple[str, ...]:
    """Fill in numerals such as 1,234 and 1.234, by the stated decimal mark or the one that the column shows."""
    commas = np.isin(index, [position for position, _, numeral in doubtful if "," in numeral])
    points = np.isin(index, [position for position, _, numeral in doubtful if "." in numeral])
    stated = mark != "auto"
    if not stated:
        if len(shown) == 2 or (not shown and commas.any()):
            raise InputError(
                f'"{column.name}" holds ambiguous numbers ({column.first(commas if commas.any() else points)}): the '
                "mark could separate decimals or thousands, and the rest of the column does not show which. Set "
                "DECIMAL_MARK to point or comma."
            )
        mark = next(iter(shown), "point")
    for position, end, numeral in doubtful:
        ends[position, end] = readings(numeral)[mark == "comma"]
    grouped = points if mark == "comma" else commas
    if stated or not grouped.any():
        return ()
    return (
        f'"{column.name}" has decimal {mark}s, so the other mark is taken to separate thousands '
        f"({column.first(grouped)}). If that is wrong, correct those cells.",
    )


def _qualify(before: str, after: str, codes: Mapping[str, Flag]) -> Flag:
    """The meaning of the text around a number, as in "ND (<0.5)" or "1.2 J"."""
    if before.endswith(("-", ".", ",")) and not squeeze(before) or after.startswith(("-", ",", ".")) or after == "+":
        return Flag.UNKNOWN
    if before == "(" and after == ")":  # Brackets mean a negative number, an estimate or a limit, by local custom.
        return Flag.UNKNOWN
    found: set[Flag] = set()
    for part in re.split(r"[()\[\]@]|\bat\b", f"{before}({after}"):
        flag = read_flag(part.strip(), codes) if part.strip() else Flag.REMARK
        if flag == Flag.UNKNOWN:
            found.update(read_flag(piece.strip(), codes) for piece in re.split(r"([<>≤≥]=?)", part) if piece.strip())
        else:
            found.add(flag)
    if Flag.REJECTED in found:
        return Flag.REJECTED
    if Flag.PRESENT in found and before:  # In ">LOD (0.5)" the number is the limit, and in "1.2 >LOD" the result.
        found.add(Flag.ABOVE)
    found -= {Flag.REMARK, Flag.DETECT, Flag.BLANK, Flag.PRESENT}
    if not found:
        return Flag.DETECT
    return found.pop() if found in ({Flag.BELOW}, {Flag.ABOVE}) else Flag.UNKNOWN
