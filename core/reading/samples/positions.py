"""Coordinates out of raw cells."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Booleans, Floats
from ...errors import InputError
from ...progress import SILENT, Progress
from .cells import Column, normalise
from .flags import Flag
from .results import read_results

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([nsew+-]?) ?{_PART}(?:(?: ?[°:] ?|o | ){_PART}(?:(?: ?['′:] ?| ){_PART})?)? ?(?:[°'′\"”]{{0,2}}) ?([nsew]?)"
)
_MARKS = str.maketrans({"º": "°", "˚": "°", "´": "'", "`": "'", "‘": "'", "ʹ": "'", "“": '"', "˝": '"'})
# An "s" marks seconds only in the case of the "m" before it: 33d47m11S lies in the south.
_LETTERS = (
    (re.compile(r"(m(?:in)? ?[\d.,]+) ?s(?:ec)?|(M(?:IN)? ?[\d.,]+) ?S(?:EC)?"), r'\1\2"'),
    (re.compile(r"(?<=\d) ?d(?:eg)?", re.IGNORECASE), "°"),
    (re.compile(r"(°[ \d.,]+?) ?m(?:in)?", re.IGNORECASE), r"\1'"),
)


def read_axis(
    column: Column, degrees: bool, decimal_mark: str = "auto", progress: Progress = SILENT
) -> tuple[Floats, Booleans]:
    """The coordinates, NaN where there is none, and which of those cells hold something unreadable."""
    if degrees and column.numbers() is None:
        # No angle reaches a thousand, so either mark separates decimals.
        cells = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in column.cells]
        column, decimal_mark = Column(cells, column.rows, column.name), "point"
    results = read_results(column, decimal_mark, progress=progress)
    numbers = np.where((results.kind == Flag.DETECT) & np.isfinite(results.number), results.number, np.nan)
    unreadable = np.isnan(numbers) & ~results.empty
    if degrees:
        for index in np.flatnonzero(unreadable):
            numbers[index] = _read_angle(_with_plain_marks(str(column.cells[index])))
        unreadable &= np.isnan(numbers)
    if unreadable.sum() > np.isfinite(numbers).sum():
        raise InputError(
            f'"{column.name}" does not hold coordinates ({column.first(unreadable)}). Check the X and Y fields'
            + ("." if degrees else ", and set a geographic CRS for degrees, minutes and seconds.")
        )
    return numbers, unreadable


def _with_plain_marks(text: str) -> str:
    for pattern, mark in _LETTERS:
        text = pattern.sub(mark, text)
    return normalise(text.translate(_MARKS))


def _read_angle(text: str) -> float:
    """Degrees from text such as 33°47'11"N or W 117.8, or NaN."""
    match = _ANGLE.fullmatch(text)
    if not match:
        return np.nan
    degrees, minutes, seconds = (float(part or 0) for part in match.groups()[1:4])
    if minutes >= 60 or seconds >= 60 or (match[3] and "." in match[2]) or (match[1] == "-" and match[5] in ("n", "e")):
        return np.nan
    sign = -1 if {match[1], match[5]} & {"-", "s", "w"} else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)
