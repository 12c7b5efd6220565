"""Delimited text.

This uses Python's csv module, because GDAL's CSV driver takes its separator and its number of columns from the first
line, which is often a title, and reads only UTF-8.
"""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ..samples.reading import check_row_count
from .sheet import Sheet, is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
LINES_SNIFFED = 400
# The mark of UTF-32 begins like that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)


def read_delimited(content: bytes, encoding: str = "", progress: Progress = SILENT) -> Sheet:
    text, encoding, warnings = _decode(content, encoding.strip())
    if (
        re.match(r"\s*(<\?xml|<!doctype|<html|<table|%PDF|[{\[]\s*[{\"])", text[:200], re.IGNORECASE)
        or "\0" in text[:16]
    ):
        raise InputError("The file is not delimited text or a workbook. Save it as CSV or xlsx, and import that.")
    if "\0" in text:
        line = len(text[: text.index("\0") + 1].splitlines())
        raise InputError(f"Line {line} holds a NUL character, so the file is damaged or not text. Export it again.")
    lines = io.StringIO(text.replace("\ufeff", "").rstrip("\x1a"), newline=None)
    opening = list(islice(lines, LINES_SNIFFED))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', opening[0]) if opening else None
    separator = declared[1] if declared else _choose_separator(opening)
    lines.seek(0)
    rows: list[list[str]] = []
    numbers = []
    for number, row in _records(lines, separator):
        if not number % 10_000:
            checkpoint(progress, lines.tell() / len(text))
            check_row_count(len(rows) - LINES_SNIFFED)
        if any(row) and not (declared and number == 1):
            rows.append(row)
            numbers.append(number)
    description = f"{encoding} text separated by {SEPARATORS.get(separator, separator)}"
    return Sheet(rows, numbers, description, separator=separator, warnings=warnings)


def _decode(content: bytes, stated: str) -> tuple[str, str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), stated)
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if not encoding and max(even, odd) > len(content[:2000]) / 4:
        encoding = "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        return content.decode(encoding or "UTF-8"), encoding or "UTF-8", ()
    except LookupError as error:
        raise InputError(f'ENCODING is "{stated}", which is not known. Give a name such as windows-1250.') from error
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"The file is not valid {encoding} at byte {error.start:,}. Check ENCODING, or export the file again."
            ) from error
        line = len(content[: error.start + 1].splitlines())
    text = content.decode("windows-1252", "replace")
    word = re.search(r"[^\s,;\"]{0,20}[^\0-\x7f][^\s,;\"]{0,20}", text)
    warning = (
        f'The file is not UTF-8 (line {line}) and was read as windows-1252. If "{word[0] if word else ""}" is '
        "misspelled, set ENCODING, for instance to windows-1250 or windows-1251."
    )
    return text, "windows-1252", (warning,)


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(lines, separator)
    last_line = width = 0
    unclosed = "A quotation mark in line {} is never closed, so the rows after it run together. Close or remove it."
    try:
        for number, row in enumerate(reader, 1):
            if reader.line_num > last_line + 1:
                swallowed = max(cell.partition("\n")[2].count(separator) for cell in row)
                if swallowed >= max(width - 1, 2) and (len(row) != width or _holds_rows(row, separator, width)):
                    raise InputError(unclosed.format(last_line + 1))
            last_line, width = reader.line_num, len(row) or width
            yield number, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(unclosed.format(last_line + 1)) from error


def _holds_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like rows of data, and not a comment."""
    inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) >= width and sum(map(is_number, cells)) >= 2 for cells in inner)


def _choose_separator(lines: list[str]) -> str:
    """The separator that cuts out the most whole numbers. Counting marks would be misled by decimal commas."""

    def score(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in _reader(lines, separator) if len(row) > 1]
        except csv.Error:
            return 0, 0
        return sum(is_number(cell.strip()) for row in rows for cell in row), len(rows)

    scores = {separator: score(separator) for separator in SEPARATORS}
    spaces = scores.pop(" ")
    best = max(scores, key=scores.__getitem__)
    # Spaces occur in every kind of file, so they count only where nothing else cuts out the coordinates.
    return " " if spaces[0] > 2 * scores[best][0] and scores[best][0] <= max(scores[best][1], 2) else best
