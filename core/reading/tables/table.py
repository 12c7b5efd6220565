"""Named columns of text."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, cast

import numpy as np

from ...arrays import Booleans, Integers
from ...errors import InputError
from ..samples.cells import Column, text_of
from ..samples.flags import Flag
from ..samples.results import read_results
from .sheet import is_number
from .spelling import fold, header_key

_STORED_NUMBER = re.compile(r"-?\d+\.\d+(?:[eE][+-]?\d+)?")
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")
_NULLS = {"", "NA", "NULL", "NaN"}


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` hold a file's trimmed text, or a layer's cells. `rows` numbers the rows as their source does.

    `units` is what a row of units said. `stored_numbers` are the columns from a workbook, `joined` those from a table
    of sites, and `unread` further columns of a layer, of which only the names were kept.
    """

    columns: dict[str, Any]
    rows: Integers
    units: dict[str, str] = field(default_factory=dict)
    stored_numbers: frozenset[str] = frozenset()
    joined: frozenset[str] = frozenset()
    unread: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def own(self) -> list[str]:
        """The columns that can be about a result."""
        return [name for name in self.columns if name not in self.joined]

    def take(self, keep: Booleans) -> Table:
        if keep.all():
            return self
        flags = keep.tolist()
        columns = {name: list(compress(cells, flags)) for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])

    def only(self, names: Sequence[str]) -> Table:
        return replace(self, columns={name: self.columns[name] for name in names})

    def positions(self, rows: Integers) -> Integers:
        """Where the rows with these numbers are."""
        return np.searchsorted(self.rows, rows)

    def present(self, names: Sequence[str]) -> list[str]:
        """Those of these columns that the table has, as it spells them. Case and punctuation do not count."""
        spellings = {header_key(name): name for name in reversed(self.columns)}
        found = (name if name in self.columns else spellings.get(header_key(name) or "?") for name in names)
        return [name for name in dict.fromkeys(found) if name]

    def filled(self, names: Sequence[str]) -> list[str]:
        """Those of them that are present and not empty."""
        return [name for name in self.present(names) if any(map(text_of, self.columns[name]))]

    def distinct(self, name: str) -> list[Any]:
        return list(dict.fromkeys(self.columns[name]))

    def glimpse(self, name: str) -> list[str]:
        """About 200 of a column's filled cells, from all along it, as text."""
        cells = self.columns[name]
        some = [text for text in map(text_of, cells[:: max(1, len(cells) // 200)]) if text]
        if len(some) < 100 and len(cells) >= 400:
            filled = [cell for cell in cells if cell is not None and cell != ""]
            some = [text for text in map(text_of, filled[:: max(1, len(filled) // 200)]) if text]
        return some

    def column(self, name: str) -> Column:
        return Column(self.cells(name), self.rows, name, self.units.get(name, ""))

    def find(self, wanted: str, parameter: str) -> str:
        """The column of that name, whatever its letter case and stray spaces."""
        if wanted in self.columns:
            return wanted
        folded = {fold(name): name for name in self.columns}
        for spelling in (fold(wanted), fold(wanted).strip('"')):
            if spelling in folded:
                return folded[spelling]
        close = difflib.get_close_matches(fold(wanted), folded, n=1)
        hint = f'Did you mean "{folded[close[0]]}"? ' if close else ""
        raise InputError(
            f'{parameter} is "{wanted}", but there is no such column. {hint}The columns: {self.listing()}.'
        )

    def listing(self, names: list[str] | None = None, most: int = 25) -> str:
        names = list(self.columns) if names is None else names
        return ", ".join(f'"{name}"' for name in names[:most]) + (
            f" and {len(names) - most} more" * (len(names) > most)
        )

    def cells(self, name: str) -> list[Any]:
        """A column for the reader of results. GDAL writes a workbook's numbers with a point, in every locale."""
        if name not in self.stored_numbers:
            return cast(list[Any], self.columns[name])
        return [float(cell) if _STORED_NUMBER.fullmatch(cell) else cell for cell in self.columns[name]]

    def typed(self, name: str, decimal_mark: str = "auto") -> tuple[type, list[Any]]:
        """A column as int, float or str, with None for blanks. It stays text unless numbers would lose nothing."""
        cells = self.columns[name]
        filled = set(cells) - _NULLS
        if filled and all(is_number(cell) and not _IDENTIFIER.fullmatch(cell) for cell in filled):
            try:
                results = read_results(self.column(name), decimal_mark)
            except InputError:  # Ambiguous numbers stay as they were written.
                results = None
            if results and not results.warnings and ((results.kind == Flag.DETECT) | results.empty).all():
                kind = int if all(cell.lstrip("+-").isdecimal() and len(cell) < 17 for cell in filled) else float
                return kind, [None if number != number else kind(number) for number in results.number.tolist()]
        return str, [cell or None for cell in cells]
