"""Where the header and the data lie among titles, units and notes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ..samples.flags import Flag
from ..samples.results import parse_cell
from .names import has_role
from .sheet import Sheet, is_number
from .spelling import fold
from .table import Table

ROWS_SEARCHED = 400
MOST_UNIT_ROWS = 3
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|mean|average|median|min(?:imum)?|max(?:imum)?|count):?", re.I
)


def find_header(sheet: Sheet, wanted: Sequence[str] = ()) -> tuple[int, int] | None:
    """The header's index in the sheet and how many expected names it holds, or None if no row can be a header."""
    if sheet.header is not None:
        return sheet.header, _expected_names(sheet.rows[sheet.header], wanted)
    rows = sheet.rows[:ROWS_SEARCHED]
    filled = [sum(map(bool, row)) for row in rows]
    numbers = [sum(map(is_number, row)) for row in rows]
    widths = [count for count, numeric in zip(filled, numbers) if numeric >= 2] or filled or [0]
    usual = float(np.median(widths))
    best, best_key = None, (0, False, False)
    for index, row in enumerate(rows):
        if filled[index] < 2 or _is_comment(row) and filled[index] < usual:
            continue
        names = _expected_names(row, wanted)
        # Years and sieve sizes make numeric names, so such a row is a header only if it also has expected names.
        wide = filled[index] >= 0.8 * usual
        if numbers[index] == 0 or (names >= 2 and wide):
            roles = sum(len(cell) < 60 and has_role(cell, "values", "analyte", "site", "date", "units") for cell in row)
            if (names * (filled[index] >= usual / 2), wide, wide and roles >= 2) > best_key:
                best, best_key = (index, names), (names, wide, wide and roles >= 2)
    return best


def _expected_names(row: list[str], wanted: Sequence[str]) -> int:
    """A Y with no X is a flag, and not the name of a coordinate."""
    axes = [[cell for cell in row if len(cell) < 60 and has_role(cell, axis)] for axis in "xy"]
    named = sum(all(axes) or any(len(cell) > 1 for cell in cells) for cells in axes)
    return named + len((set(map(fold, wanted)) - {"", "-", "none"}) & set(map(fold, row)))


def to_table(sheet: Sheet, header: int, progress: Progress = SILENT) -> Table:
    """The rows below `header`, less rows of units, notes and repeats of the header. Each omission is logged."""
    head, rows, numbers = sheet.rows[header], sheet.rows[header + 1 :], sheet.numbers[header + 1 :]
    progress.info(f"Read {sheet.description}. The header is row {sheet.numbers[header]}.")
    lost = [number for row, number in zip(sheet.rows[:header], sheet.numbers) if _is_data(row, head)]
    if lost:
        progress.warn(f"Rows above the header that look like data were not read: {len(lost)} (first: row {lost[0]}).")
    units: list[str] = []
    for _ in range(MOST_UNIT_ROWS):
        if not rows or not _is_unit_row(rows[0], rows[1:100]):
            break
        progress.info(f"Row {numbers[0]} holds units or descriptions, not a sample.")
        units, rows, numbers = units or rows[0], rows[1:], numbers[1:]
    notes = {index for index, row in enumerate(rows) if row in (head, units) or _is_note(row, len(head))}
    notes |= _summary_rows(rows)
    if notes:
        progress.info(
            f"Notes, totals and repeated headers left out: {len(notes):,} (first: row {numbers[min(notes)]})."
        )
        kept = [index for index in range(len(rows)) if index not in notes]
        rows, numbers = [rows[index] for index in kept], [numbers[index] for index in kept]
    if not rows:
        raise InputError(f"There are no usable rows: nothing follows the header in row {sheet.numbers[header]}.")
    if sheet.separator:
        _check_widths(head, rows, numbers, sheet.separator, progress)
    columns: dict[str, list[str]] = {}
    stated = {}
    for position, label in enumerate(head):
        checkpoint(progress)
        cells = [row[position] if position < len(row) else "" for row in rows]
        if label or any(cells):
            name = unused_name(" ".join(label.lstrip("#").split()) or f"field_{position + 1}", list(columns))
            if label and fold(label) in map(fold, columns):
                report = progress.info if has_role(label, "site") else progress.warn
                report(f'Column {position + 1} repeats the name "{label}", and is called "{name}" here.')
            columns[name] = cells
            if position < len(units) and units[position]:
                stated[name] = units[position].strip("()[]")
    return Table(
        columns, np.array(numbers), stated, stored_numbers=frozenset(columns if sheet.separator is None else ())
    )


def unused_name(name: str, taken: Sequence[str]) -> str:
    folded = set(map(fold, taken))
    candidates = (name if count == 1 else f"{name}_{count}" for count in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if fold(candidate) not in folded)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#")


def _is_data(row: list[str], head: list[str]) -> bool:
    return sum(map(is_number, row)) >= 3 and sum(map(bool, row)) >= 0.8 * sum(map(bool, head))


def _is_note(row: list[str], width: int) -> bool:
    """A comment, or a sentence alone in the first column. A lone identifier is a sample that lacks everything."""
    if not any(letter.isalnum() for cell in row for letter in cell):  # A rule, or dashes where units would be.
        return True
    if not any(row[1:]):
        return _is_comment(row) or " " in row[0] and (len(row) < width or len(row[0].split()) > 2)
    return (_is_comment(row) or len(row) < width and " " in row[0]) and not any(map(is_number, row))


def _summary_rows(rows: list[list[str]]) -> set[int]:
    """Totals and averages at the foot, whose coordinates could pass for a place."""
    foot = range(len(rows) - 1, max(len(rows) - 12, 0), -1)
    found = {index for index in foot if _SUMMARY.fullmatch(next(cell for cell in rows[index] if cell))}
    labels = {next(cell for cell in rows[index] if cell) for index in found}
    # A word that also starts rows higher up is data, such as the sample fraction "Total".
    return (
        set() if len(labels) < len(found) or any(labels & set(row) for row in rows[: min(found, default=0)]) else found
    )


def _is_unit_row(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has no number, and words where the rows below have numbers."""
    if any(is_number(cell) or re.match(r"[NSEW+-]? ?\d+ ?[°º]", cell) for cell in row):
        return False
    for position, cell in enumerate(row):
        cells = [other[position] for other in below if position < len(other) and other[position]]
        if position and sum(map(is_number, cells)) > len(cells) / 2 and parse_cell(cell, {}).kind == Flag.UNKNOWN:
            return True
    return not row[0] and all(parse_cell(cell, {}).kind == Flag.UNKNOWN for cell in row if cell)


def _check_widths(head: list[str], rows: list[list[str]], numbers: list[int], separator: str, log: Progress) -> None:
    """A row with a cell too many or too few may have every later value under the wrong name."""
    widths = Counter(map(len, rows))
    usual = max(len(head), widths.most_common(1)[0][0])
    for row, number in zip(rows, numbers):
        if len(row) > usual or (len(row) > len(head) and any(row[len(head) :])):
            raise InputError(
                f'Row {number} has {len(row)} cells but the header has {len(head)} ("{separator.join(row)[:80]}"). '
                "Put quotes around cells that hold the separator, such as decimal commas, and name every column."
            )
    named = max(position for position, label in enumerate(head) if label) + 1
    short = [number for row, number in zip(rows, numbers) if len(row) < named]
    if short and separator == " ":
        raise InputError(
            f"Row {short[0]} has fewer cells than the header, and spaces do not show which one is empty. Write NA in "
            "empty cells, or save the file as CSV."
        )
    if short:
        log.warn(
            f"Rows with fewer cells than the header: {len(short):,} (first: row {short[0]}). Their ends are blank."
        )
