"""Open a table in any of the formats, which is told by its content."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...progress import SILENT, Progress
from .delimited import read_delimited
from .layout import find_header, to_table
from .sheet import Sheet
from .table import Table
from .workbook import XLS_MAGIC, ZIP_MAGIC, read_workbook


def read_table(
    path: str | os.PathLike[str],
    sheet: str = "",
    encoding: str = "",
    wanted: Sequence[str] = (),
    progress: Progress = SILENT,
) -> Table:
    """The table in a file. `wanted` are names that the header is expected to hold, which helps to find it."""
    sheets = _read_sheets(Path(path), sheet.strip(), encoding, progress)
    found = [(item, header) for item in sheets for header in [find_header(item, wanted)] if header]
    if not found:
        if not any(item.rows for item in sheets):
            raise InputError(f'There are no usable rows: "{Path(path).name}" is empty.')
        raise InputError(
            f'No header was found in "{Path(path).name}". A row above the data must name the columns, separated like '
            "the data by commas, semicolons or tabs."
        )
    chosen, (header, names) = max(found, key=lambda pair: pair[1][1])
    others = [f'"{item.name}"' for item, (_, count) in found if item is not chosen and count == names]
    if others:
        progress.warn(f'Only sheet "{chosen.name}" was read. Set SHEET to read another: {", ".join(others)}.')
    for warning in chosen.warnings:
        progress.warn(warning)
    return to_table(chosen, header, progress)


def _read_sheets(path: Path, sheet: str, encoding: str, progress: Progress) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            magic = file.read(4)
            content = None if magic in (ZIP_MAGIC, XLS_MAGIC) else magic + file.read()
    except OSError as error:
        raise InputError(f'"{path}" cannot be read: {error.strerror}. Check the path, and close the file.') from error
    if content is None:
        return read_workbook(path, sheet, progress)
    if sheet:
        progress.info(f'"{path.name}" is text and has no sheets, so SHEET is not used.')
    return [read_delimited(content, encoding, progress)]
