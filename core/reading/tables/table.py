"""Named columns of text."""

from __future__ import annotations

import difflib
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...arrays import Booleans, Integers
from ...errors import InputError
from ..samples.cells import Column
from ..samples.flags import Flag
from ..samples.results import read_results
from .names import fold
from .sheet import is_number

_STORED_NUMBER = re.compile(r"-?\d+\.\d+(?:[eE][+-]?\d+)?")
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")
_NULLS = {"", "NA", "NULL", "NaN"}


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` hold trimmed text, `rows` each row's number in the file, and `units` what a row of units said."""

    columns: dict[str, list[str]]
    rows: Integers
    units: dict[str, str] = field(default_factory=dict)
    from_workbook: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, keep: Booleans) -> Table:
        chosen = np.flatnonzero(keep).tolist()
        columns = {name: [cells[index] for index in chosen] for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[chosen])

    def find(self, wanted: str, parameter: str) -> str:
        """The column of that name, whatever its letter case and stray spaces."""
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
        if not self.from_workbook:
            return self.columns[name]
        return [float(cell) if _STORED_NUMBER.fullmatch(cell) else cell for cell in self.columns[name]]

    def typed(self, name: str, decimal_mark: str = "auto") -> tuple[type, list[Any]]:
        """A column as int, float or str, with None for blanks. It stays text unless numbers would lose nothing."""
        cells = self.columns[name]
        filled = set(cells) - _NULLS
        if filled and all(is_number(cell) and not _IDENTIFIER.fullmatch(cell) for cell in filled):
            try:
                results = read_results(Column(self.cells(name), self.rows, name), decimal_mark)
            except InputError:  # Ambiguous numbers stay as they were written.
                results = None
            if results and not results.warnings and ((results.kind == Flag.DETECT) | results.empty).all():
                kind = int if all(cell.lstrip("+-").isdecimal() and len(cell) < 17 for cell in filled) else float
                return kind, [None if number != number else kind(number) for number in results.number.tolist()]
        return str, [cell or None for cell in cells]
