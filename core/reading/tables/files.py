"""Open a table in any of the formats, which is told by its content."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ...settings import ROW_LIMIT
from .ags import is_ags, split_groups
from .delimited import LINES_SNIFFED, read_delimited
from .header import find_header, to_table
from .joining import shared_key, split_side_table
from .layouts import NO_LAYOUT, recognise
from .names import has_role
from .sheet import Sheet, find_sheet
from .spelling import fold
from .table import Table
from .workbook import XLS_MAGIC, ZIP_MAGIC, read_workbook
from .zipped import is_archive, unpacked

# A sheet, the index of its header, and how many of the expected names that holds.
_Found = tuple[Sheet, int, int]


def read_table(
    path: str | os.PathLike[str],
    sheet: str = "",
    encoding: str = "",
    wanted: Sequence[str] = (),
    progress: Progress = SILENT,
) -> Table:
    """The table in a file. `wanted` are names that the header is expected to hold, which helps to find it."""
    found = _with_headers(Path(path), sheet, encoding, wanted, progress)
    return _opened(*found[0][:2], found, progress)


def read_results_and_sites(
    path: str | os.PathLike[str],
    sheet: str = "",
    encoding: str = "",
    wanted: Sequence[str] = (),
    progress: Progress = SILENT,
    sites_sheet: str = "",
) -> tuple[Table, Table | None]:
    """The same, and the table of its sites if that is beside it or on another sheet. `sites_sheet` has no results."""
    found = _with_headers(Path(path), sheet, encoding, wanted, progress)
    if sites_sheet and len(found) > 1:
        name = _read_sheets(Path(path), sites_sheet.strip(), encoding, SILENT)[0].name
        found = [each for each in found if each[0].name != name]
        found.sort(key=lambda each: -_signs_of_results(each[0], each[1], wanted))
    pair = _results_and_sites(found, wanted)
    if pair:
        return _opened(*pair[0], [each for each in found if each[0] is not pair[1][0]], progress), to_table(
            *pair[1], progress
        )
    results, sites = split_side_table(_opened(*found[0][:2], found, progress))
    if sites is None and sheet and not _has_coordinates(found[0]):
        with suppress(InputError):  # Without them, the error that follows names SITES and SITES_SHEET.
            others = _with_headers(Path(path), "", encoding, wanted, SILENT)
            pair = _results_and_sites([found[0], *filter(_has_coordinates, others)], wanted, found[0][0])
            sites = to_table(*pair[1], progress) if pair else None
    return results, sites


def _has_coordinates(found: _Found) -> bool:
    head = found[0].rows[found[1]]
    return all(any(has_role(name, axis) for name in head) for axis in "xy")


def _results_and_sites(
    found: list[_Found], wanted: Sequence[str], chosen: Sheet | None = None
) -> tuple[tuple[Sheet, int], tuple[Sheet, int]] | None:
    """A sheet of results with no coordinates, and one of coordinates that has its sites but less sign of results."""
    placed = [(each[0], each[1]) for each in found if _has_coordinates(each)]
    unplaced = [(each[0], each[1]) for each in found if not _has_coordinates(each) and chosen in (None, each[0])]
    to_beat = -1 if chosen else max((_signs_of_results(*each, wanted) for each in placed), default=0)
    for results in sorted(unplaced, key=lambda each: -_signs_of_results(each[0], each[1], wanted)):
        for sites in placed if _signs_of_results(*results, wanted) > to_beat else ():
            with suppress(InputError):
                if shared_key(to_table(*results), to_table(*sites)):
                    return results, sites
    return None


def _signs_of_results(sheet: Sheet, header: int, wanted: Sequence[str]) -> int:
    head, rows = sheet.rows[header], sheet.rows[header + 1 : header + 200]
    asked = {fold(name) for name in wanted if name and not has_role(name, "x", "y", "site")}
    signs = [any(has_role(name, role) for name in head) for role in ("values", "analyte")]
    signs.append(any(cell.startswith(("<", "ND")) for row in rows for cell in row))
    return sum(signs) + 4 * (recognise(head) is not NO_LAYOUT) + 8 * len(asked & set(map(fold, head)))


def _with_headers(path: Path, sheet: str, encoding: str, wanted: Sequence[str], progress: Progress) -> list[_Found]:
    """The sheets that have a header, the likeliest first."""
    sheets = _read_sheets(path, sheet.strip(), encoding, progress)
    found = [(item, *header) for item in sheets for header in [find_header(item, wanted)] if header]
    if not found:
        if not any(item.rows for item in sheets):
            raise InputError(f'There are no usable rows: "{path.name}" is empty.')
        raise InputError(
            f'No header was found in "{path.name}". A row above the data must name the columns, separated like '
            "the data by commas, semicolons or tabs."
        )
    return sorted(found, key=lambda each: (-each[2], recognise(each[0].rows[each[1]]) is NO_LAYOUT))


def _opened(chosen: Sheet, header: int, found: list[_Found], progress: Progress) -> Table:
    least = next(count for item, _, count in found if item is chosen)
    rivals = [(item, row) for item, row, count in found if item is not chosen and count >= least]
    # Most groups of an AGS file are about something else.
    others = [
        f'"{item.name}"' for item, row in rivals if item.header is None or recognise(item.rows[row]) is not NO_LAYOUT
    ]
    if others:
        progress.warn(f'Only sheet "{chosen.name}" was read. Set SHEET to read another: {", ".join(others)}.')
    for warning in chosen.warnings:
        progress.warn(warning)
    return to_table(chosen, header, progress)


def _read_sheets(path: Path, sheet: str, encoding: str, progress: Progress, may_unpack: bool = True) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            magic, content = file.read(4), None
            if magic not in (ZIP_MAGIC, XLS_MAGIC):
                _check_line_count(file, path, progress)
                file.seek(0)
                content = file.read()
    except OSError as error:
        raise InputError(f'"{path}" cannot be read: {error.strerror}. Check the path, and close the file.') from error
    if magic == ZIP_MAGIC and may_unpack and is_archive(path):
        with unpacked(path, sheet) as (copy, named):
            progress.info(f'Unpacked "{copy.name}" from "{path.name}".')
            return _read_sheets(copy, "" if named else sheet, encoding, progress, may_unpack=False)
    if content is None:
        return read_workbook(path, sheet, progress)
    text = read_delimited(content, encoding, progress)
    if is_ags(text):
        groups = split_groups(text)
        return [groups[find_sheet([group.name for group in groups], sheet)]] if sheet else groups
    if sheet:
        progress.info(f'"{path.name}" is text and has no sheets, so SHEET is not used.')
    return [text]


def _check_line_count(file: BinaryIO, path: Path, progress: Progress) -> None:
    """Refuse a file that is far too long before any of it is kept in memory."""
    count = 0
    while block := file.read(1 << 22):
        checkpoint(progress)
        # UTF-16 leaves a NUL between the two characters that end a line.
        count += sum(len(line) > 3 for line in block.splitlines()) - 1
        if count > ROW_LIMIT + LINES_SNIFFED:
            raise InputError(
                f'"{path.name}" has more than {ROW_LIMIT:,} rows, which is the limit. Export one analyte, period '
                "or region."
            )
