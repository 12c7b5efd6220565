"""AGS 4 files, whose groups are read like the sheets of a workbook."""

from __future__ import annotations

from .sheet import Sheet

_SAMPLE_KEY = ("LOCA_ID", "SAMP_TOP", "SAMP_REF", "SAMP_TYPE", "SAMP_ID")
_FROM_SAMPLE = ("SAMP_DTIM", "SAMP_BASE")


def is_ags(sheet: Sheet) -> bool:
    return len(sheet.rows) > 1 and (sheet.rows[0][0], sheet.rows[1][0]) == ("GROUP", "HEADING")


def split_groups(sheet: Sheet) -> list[Sheet]:
    """A sheet for each group. Those about samples get the samples' dates and base depths."""
    groups: list[Sheet] = []
    for (kind, *cells), number in zip(sheet.rows, sheet.numbers):
        if kind == "GROUP" and cells:
            groups.append(Sheet([], [], f'the AGS group "{cells[0]}"', cells[0], ",", sheet.warnings, header=0))
        elif kind in ("HEADING", "DATA"):
            groups[-1].rows.append(cells)
            groups[-1].numbers.append(number)
    groups = [group for group in groups if len(group.rows) > 1]
    for samples in (group for group in groups if group.name == "SAMP"):
        for group in groups:
            if "SAMP_TOP" in group.rows[0] and group is not samples:
                _add_from_samples(group, samples)
    return groups


def _add_from_samples(group: Sheet, samples: Sheet) -> None:
    (head, *rows), (sample_head, *sample_rows) = group.rows, samples.rows
    key = [name for name in _SAMPLE_KEY if name in head and name in sample_head]
    added = [name for name in _FROM_SAMPLE if name in sample_head and name not in head]
    records = (dict(zip(sample_head, row)) for row in sample_rows)
    known = {tuple(map(record.get, key)): record for record in records}
    for row in rows:
        sample = known.get(tuple(map(dict(zip(head, row)).get, key)), {})
        row.extend(sample.get(name, "") for name in added)
    head.extend(added)
