"""Columns of raw cells. Each distinct cell is read once, which makes a million rows quick."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...errors import InputError

_LOOKALIKES = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "—": "-",
        "‐": "-",
        "’": "'",
        "⩽": "≤",
        "≦": "≤",
        "⩾": "≥",
        "≧": "≥",
        "\ufeff": "",
        "\u200b": "",
    }
)
_SUPERSCRIPTS = str.maketrans(dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹½¼¾", "?"))
_NUMERIC = (float, int, np.floating, np.integer, type(None))


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one field, with what a message needs to point at one of them.

    `unit` is what its header states. `codes` gives the `Flag` that a normalised cell stands for in this column alone.
    """

    cells: Any
    rows: Integers
    name: str
    unit: str = ""
    codes: Mapping[str, Any] = field(default_factory=dict)

    def take(self, keep: Booleans) -> Column:
        if keep.all():
            return self
        kept = self.cells[keep] if isinstance(self.cells, np.ndarray) else list(compress(self.cells, keep.tolist()))
        return replace(self, cells=kept, rows=self.rows[keep])

    def numbers(self) -> Floats | None:
        """The cells as floats with NaN for NULL, or None if any of them is text."""
        if isinstance(self.cells, np.ndarray) and self.cells.dtype.kind in "fiu":
            return self.cells.astype(float)
        if all(issubclass(kind, _NUMERIC) and kind is not bool for kind in set(map(type, self.cells))):
            return np.array(self.cells, dtype=float)
        return None

    def plain_numbers(self) -> Floats | None:
        """Text cells as floats with NaN for blanks, or None unless they hold only digits, points and signs."""
        try:
            if re.search(r"[^0-9.-]", "".join([cell for cell in self.cells if cell is not None])):
                return None
            return np.array([math.nan if cell is None or cell == "" else float(cell) for cell in self.cells])
        except (TypeError, ValueError):
            return None

    def distinct(self) -> tuple[list[Any], Integers]:
        """The distinct cells in order of appearance, and which of them each row holds. Do not change either."""
        return self._distinct

    @cached_property
    def _distinct(self) -> tuple[list[Any], Integers]:
        cells = self.cells.tolist() if isinstance(self.cells, np.ndarray) else self.cells
        seen: dict[Any, int] = {}
        try:
            index = [seen.setdefault(cell, len(seen)) for cell in cells]
        except TypeError:  # Lists and maps cannot be hashed. As text they are refused like any unreadable cell.
            seen = {}
            index = [seen.setdefault(text_of(cell), len(seen)) for cell in cells]
        return list(seen), np.array(index, dtype=np.intp)

    def where(self, test: Callable[[Any], Any]) -> Booleans:
        """The rows whose cell passes a test."""
        cells, index = self.distinct()
        return np.array([test(cell) for cell in cells], dtype=bool)[index]

    def holding(self, texts: Collection[str]) -> Booleans:
        """The rows whose cell, normalised, is one of these."""
        return self.where(lambda cell: normalise(cell) in texts) if texts else np.zeros(len(self.rows), dtype=bool)

    def first(self, chosen: Booleans) -> str:
        """Where the first chosen cell is and what it holds, as in `first: row 212, "ND"`."""
        index = int(np.argmax(chosen))
        text = text_of(self.cells[index])
        return f"first: row {self.rows[index]}, " + (f'"{text[:60]}"' if text else "blank")

    def tally(self, chosen: Booleans, most: int = 6) -> str:
        """The commonest of the chosen cells, each with its count and first row."""
        cells, index = self.distinct()
        found, first, counts = np.unique(index[chosen], return_index=True, return_counts=True)
        rows = self.rows[chosen]
        parts = [
            f'"{text_of(cells[found[i]])[:40]}" ({counted(counts[i], "row")}, first: row {rows[first[i]]})'
            for i in np.argsort(-counts, kind="stable")[:most]
        ]
        return ", ".join(parts) + (f" and {len(found) - most:,} more" if len(found) > most else "")


def as_cells(column: Any, name: str) -> Any:
    """A list, or an array of one dimension, in which a masked cell is None."""
    if isinstance(column, (list, tuple)):
        return column
    array = np.asarray(column)
    if array.ndim != 1:
        raise InputError(f'"{name}" has the shape {array.shape}. Give a sequence with one cell for each row.')
    if array.dtype.kind == "M":  # As Python objects, nanoseconds would become integers.
        array = np.datetime_as_string(array)
    return np.ma.array(array, mask=column.mask).tolist() if np.ma.isMaskedArray(column) else array


def text_of(cell: Any) -> str:
    """A cell as trimmed text. NULL and NaN are empty, and a whole number has no decimals."""
    if cell is None:
        return ""
    if isinstance(cell, (float, np.floating)):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return (cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)).strip()


def normalise(cell: Any) -> str:
    """A cell in lower case, with plain signs and single spaces."""
    text = text_of(cell)
    if not text.isascii():
        # NFKC alone would turn 10³ into 103.
        text = unicodedata.normalize("NFKC", text.translate(_SUPERSCRIPTS)).translate(_LOOKALIKES)
    # A leading apostrophe only keeps a spreadsheet from taking the cell for a formula.
    return " ".join(text.lower().removeprefix("'").split())


def counted(count: Any, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"
