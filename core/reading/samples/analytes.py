"""Choose one substance from a long table."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Booleans
from ...errors import InputError
from ...progress import SILENT, Progress
from .cells import Column, counted, normalise, text_of

_MOST_LISTED = 40


def analyte_key(name: Any) -> str:
    """A substance's name as it is matched: letter case, spaces and a final stop do not count."""
    return normalise(name).replace(" ", "").rstrip(".")


def choose_analyte(column: Column, wanted: str, progress: Progress = SILENT) -> tuple[Booleans, str]:
    """The rows of the substance `wanted`, or of the only one, and its name as the table spells it."""
    cells, index = column.distinct()
    keys = [analyte_key(cell) for cell in cells]
    counts = count_analytes(column)
    if not wanted and len(counts) <= 1:
        return np.ones(len(index), dtype=bool), next(iter(counts), "")
    (name,) = find_analytes(column, [wanted], "ANALYTE")
    blank = np.array([not key for key in keys], dtype=bool)[index]
    if blank.any():
        progress.warn(
            f'Left out {counted(blank.sum(), "row")} with no substance in "{column.name}" ({column.first(blank)}).'
        )
    progress.info(f'ANALYTE keeps the {counted(counts[name], "row")} of "{name}", out of {len(index):,}.')
    return np.array([key == analyte_key(wanted) for key in keys], dtype=bool)[index], name


def find_analytes(column: Column, wanted: Sequence[str], parameter: str) -> list[str]:
    """The names in a parameter, as the table spells them."""
    counts = count_analytes(column)
    names = {analyte_key(name): name for name in counts}
    for name in wanted:
        if analyte_key(name) not in names:
            raise InputError(_refusal(column.name, name, counts, parameter))
    return [names[analyte_key(name)] for name in wanted]


def count_analytes(column: Column) -> dict[str, int]:
    """The number of rows of each substance, under the spelling that comes first."""
    cells, index = column.distinct()
    spellings: dict[str, str] = {}
    counts: dict[str, int] = {}
    for cell, count in zip(cells, np.bincount(index).tolist()):
        if analyte_key(cell):
            name = spellings.setdefault(analyte_key(cell), text_of(cell))
            counts[name] = counts.get(name, 0) + count
    return counts


def _refusal(column: str, wanted: str, counts: dict[str, int], parameter: str) -> str:
    key = analyte_key(wanted)
    close = difflib.get_close_matches(key, map(analyte_key, counts), n=5)
    order = sorted(
        counts, key=lambda name: (key not in analyte_key(name), analyte_key(name) not in close, -counts[name])
    )
    listed = ", ".join(f'"{name}" ({counted(counts[name], "row")})' for name in order[:_MOST_LISTED])
    listed += f" and {len(order) - _MOST_LISTED:,} more" * (len(order) > _MOST_LISTED)
    if wanted:
        return f'{parameter} has "{wanted}", but "{column}" has no such rows. Choose from: {listed or "none"}.'
    return f'"{column}" names {len(counts):,} substances, which one map would mix. Set ANALYTE to one of: {listed}.'
