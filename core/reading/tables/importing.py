"""From a table to samples, and from samples to the columns that every algorithm can read back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...progress import SILENT, Progress
from ..coordinates.crs import WGS84, is_geographic
from ..samples.cells import Column, counted, normalise
from ..samples.flags import Flag, read_flag
from ..samples.numerals import marks_shown, readings
from ..samples.options import ReadSettings
from ..samples.positions import read_axis
from ..samples.reading import read_samples
from ..samples.samples import Samples
from ..samples.suspicions import polarity_warning
from .guessing import choose_columns, owner_of
from .names import rank
from .table import Table

_DEFAULTS = ReadSettings()


def import_samples(
    table: Table,
    fields: Mapping[str, str] | None = None,
    crs: str | None = None,
    settings: ReadSettings = _DEFAULTS,
    west_positive: bool = False,
    progress: Progress = SILENT,
) -> Samples:
    """Read the table's samples. `fields` names columns by role ("x", "values", "flags"), and the rest are guessed."""
    fields = fields or {}
    names = choose_columns(table, fields, progress)
    cells = {role: table.cells(name) for role, name in names.items()}
    if "flags" in names and not fields.get("flags"):
        _check_guessed_polarity(table, names["flags"], settings)
    warnings = []
    if crs is None and _in_degrees(table, names):
        crs = WGS84
        warnings.append(f'No SOURCE_CRS is set, so "{names["x"]}" and "{names["y"]}" are taken as {WGS84} (WGS 84).')
    if settings.decimal_mark == "auto" and not table.from_workbook:
        _check_points_among_commas(table, names, is_geographic(crs))
    samples = read_samples(
        crs=crs,
        rows=table.rows,
        names=names,
        settings=settings,
        west_positive=west_positive,
        progress=progress,
        **cells,
    )
    used = np.searchsorted(table.rows, samples.rows)
    warnings += _mixed_analytes(table, used) + _unused_flags(table, names, used[~samples.censored])
    for warning in warnings:
        progress.warn(warning)
    units = samples.units or table.units.get(names.get("values", ""), "")
    return replace(samples, units=units, warnings=(*samples.warnings, *warnings))


def result_columns(samples: Samples) -> dict[str, tuple[type, list[Any]]]:
    """The type and cells of `value`, `censor`, `lower` and `upper`. An open end is None.

    `value` is the result or its limit. One number cannot hold an interval, so there it is None too.
    """
    below, above = np.isinf(samples.lower), np.isinf(samples.upper)
    censor = np.select([below, above, samples.censored], ["<", ">", "between"], "=").tolist()
    lower = [None if open_end else end for end, open_end in zip(samples.lower.tolist(), below)]
    upper = [None if open_end else end for end, open_end in zip(samples.upper.tolist(), above)]
    value = [
        None if sign == "between" else high if sign == "<" else low for sign, low, high in zip(censor, lower, upper)
    ]
    return {"value": (float, value), "censor": (str, censor), "lower": (float, lower), "upper": (float, upper)}


def _in_degrees(table: Table, names: Mapping[str, str]) -> bool:
    if not all(rank(names[axis], "x") == 0 or rank(names[axis], "y") == 0 for axis in "xy"):
        return False
    x, y = (read_axis(Column(table.cells(names[axis]), table.rows, names[axis]), degrees=True)[0] for axis in "xy")
    return bool(np.sum(np.maximum(np.abs(x), np.abs(y)) <= 360) > np.isfinite(x).sum() / 2)


def _check_guessed_polarity(table: Table, name: str, settings: ReadSettings) -> None:
    """The user has not seen this column chosen, so a doubt about it is not left to a warning."""
    doubts = polarity_warning(name, settings.flag_means)
    if doubts and any(read_flag(normalise(cell), {}) in (Flag.TRUE, Flag.FALSE) for cell in set(table.columns[name])):
        raise InputError(f"{doubts[0]} Otherwise name the column in CENSOR_FIELD.")


def _check_points_among_commas(table: Table, names: Mapping[str, str], degrees: bool) -> None:
    """In a file with decimal commas, a column with nothing but the like of 1.234 may well hold thousands."""
    roles = [role for role in ("x", "y", "values", "limits", "lower", "upper") if role in names]
    if not any("," in cell for role in roles for cell in table.columns[names[role]]):
        return
    numerals = {role: [cell.lstrip("<> ") for cell in dict.fromkeys(table.columns[names[role]])] for role in roles}
    shown = {role: marks_shown(numerals[role][:5000]) for role in roles}
    if not any("comma" in marks for marks in shown.values()):
        return
    for role in roles:
        if not shown[role] and not (degrees and role in "xy"):
            example = next((text for text in numerals[role] if "." in text and None not in readings(text)), None)
            if example:
                raise InputError(
                    f'"{names[role]}" holds ambiguous numbers such as "{example}", because other columns have decimal '
                    "commas. Set DECIMAL_MARK to point or comma."
                )


def _mixed_analytes(table: Table, used: Any) -> list[str]:
    for name, cells in table.columns.items():
        if rank(name, "analyte") is not None:
            counts = Counter(cells[index] for index in used.tolist())
            if len({normalise(cell) for cell in counts} - {""}) > 1:
                common = [cell for cell, _ in counts.most_common() if cell]
                return [
                    f'"{name}" names {len(common)} substances, which one map would mix: {table.listing(common, 5)}. '
                    f"Keep one with FILTER, as in \"{name}\" = '{common[0]}'."
                ]
    return []


def _unused_flags(table: Table, names: Mapping[str, str], detects: Any) -> list[str]:
    """Warn where a column that was not read says "non-detect" of rows that were read as detects."""
    value, warnings = names.get("values", ""), []
    for name in table.columns:
        distinct = set(table.columns[name])
        if name in names.values() or len(distinct) > 20:
            continue
        flags = {cell: read_flag(normalise(cell), {}) for cell in distinct}
        if Flag.UNKNOWN not in flags.values() and Flag.BELOW in flags.values():
            count = sum(flags[table.columns[name][index]] == Flag.BELOW for index in detects.tolist())
            if count and owner_of(table, name, value) in (None, value):
                warnings.append(
                    f'"{name}" says non-detect in {counted(count, "row")} read as detects. If it flags these results, '
                    "set CENSOR_FIELD to it."
                )
    return warnings
