"""From a file's table to samples, and to the columns that every algorithm can read back."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Integers
from ...errors import InputError
from ...progress import SILENT, Progress, Stage
from ..coordinates.crs import WGS84, is_geographic
from ..samples.analytes import analyte_key, count_analytes
from ..samples.dates import format_date, read_date_column
from ..samples.descriptors import describe
from ..samples.numerals import marks_shown, readings
from ..samples.options import DEPTH_PARAMETERS, PLACE_PARAMETERS, ReadSettings
from ..samples.places import Places
from ..samples.positions import read_axis
from ..samples.samples import Samples
from ..samples.sites import one_point_each, read_site_names
from ..samples.units import unit_in_name
from .guessing import Choice, choose_columns, in_degrees
from .imported import CARRIED_COLUMNS, result_columns
from .interpreting import depth_units, interpret, with_warnings
from .layouts import recognise
from .spelling import words
from .table import Table

_DEFAULTS = ReadSettings()
EVERY_ANALYTE = "*"


@dataclass(frozen=True, eq=False)
class Import:
    """The samples of each substance, and the columns to add to the table's own, for all of them in that order."""

    parts: list[Samples]
    columns: dict[str, tuple[type, list[Any]]]


def import_table(
    table: Table,
    fields: Mapping[str, str] | None = None,
    crs: str | None = None,
    settings: ReadSettings = _DEFAULTS,
    west_positive: bool = False,
    progress: Progress = SILENT,
) -> Import:
    """Read the table's samples. `fields` names columns by role ("x", "values", "flags"), and the rest are guessed."""
    first = settings.analyte.partition(";")[0].replace(EVERY_ANALYTE, "")
    choice = choose_columns(table, fields or {}, recognise(table.columns), first, progress)
    crs, warnings = _settle_coordinates(choice, crs, west_positive)
    if settings.decimal_mark == "auto" and not table.stored_numbers:
        _check_points_among_commas(table, choice.names, is_geographic(crs))
    # A site, a date or a depth that was only guessed is passed on, but costs no row and stops no import.
    guessed = {
        role: choice.names.pop(role) for role in PLACE_PARAMETERS if role in choice.names and role not in choice.given
    }
    wanted, parts, labels = _analytes(choice, settings.analyte), [], []
    for index, analyte in enumerate(wanted):
        stage = Stage(progress, index / len(wanted), (index + 1) / len(wanted))
        try:
            own = _choose_wide(choice, analyte, stage) if len(wanted) > 1 and _is_wide(choice) else choice
            samples, label = interpret(own, crs, replace(settings, analyte=analyte), west_positive, stage)
        except InputError as error:
            raise (InputError(f'In "{analyte}": {error}') if len(wanted) > 1 else error) from None
        parts.append(with_warnings(samples, warnings, progress))
        labels.append(label or samples.name)
    choice.names.update(guessed)
    return Import(parts, _added_columns(choice, parts, labels, settings, progress))


def _analytes(choice: Choice, wanted: str) -> list[str]:
    present = list(count_analytes(choice.table.column(choice.names["analyte"]))) if "analyte" in choice.names else []
    if wanted.strip() == EVERY_ANALYTE:
        return present or [""]
    if analyte_key(wanted) in map(analyte_key, present):
        return [wanted]
    return list({analyte_key(name): name.strip() for name in wanted.split(";") if name.strip()}.values()) or [""]


def _is_wide(choice: Choice) -> bool:
    return "analyte" not in choice.names and "values" not in choice.given


def _choose_wide(first: Choice, analyte: str, progress: Progress) -> Choice:
    """One of several columns of results. Its flag and its limit are the user's, or those that are named after it."""
    name = first.table.find(analyte, "ANALYTE")
    choice = Choice(first.table, {**first.given, "x": first.names["x"], "y": first.names["y"], "values": name})
    choice.guess_by_owner("flags", "limits")
    choice.guess_units()
    choice.report(progress)
    return choice


def _settle_coordinates(choice: Choice, crs: str | None, west_positive: bool) -> tuple[str | None, list[str]]:
    table, names, layout = choice.table, choice.names, choice.layout
    both, warnings = f'No SOURCE_CRS is set, so "{names["x"]}" and "{names["y"]}" are taken as', []
    if crs is None and in_degrees(table, names):
        crs = WGS84
        warnings.append(f"{both} {WGS84} (WGS 84).")
    elif crs is None and layout.crs and names["x"] in table.present(layout.columns.get("x", ())):
        crs = layout.crs
        warnings.append(f"{both} {crs}, as is usual in {layout.name}.")
    for axis, side in (("x", "west"), ("y", "south")):
        name = names[axis]
        if (
            is_geographic(crs)
            and re.search(rf" (?:{side[0]}|{side})$", words(name))
            and not (west_positive and axis == "x")
        ):
            degrees = read_axis(table.column(name), degrees=True)[0]
            if (degrees > 0).any() and not (degrees < 0).any():
                cells = [
                    old if np.isnan(new) else repr(-new) for old, new in zip(table.columns[name], degrees.tolist())
                ]
                choice.table = replace(choice.table, columns={**choice.table.columns, name: cells})
                warnings.append(f'"{name}" is positive, and by its name it is read as degrees {side}.')
    return crs, warnings


def _added_columns(
    choice: Choice, parts: list[Samples], labels: list[str], settings: ReadSettings, progress: Progress
) -> dict[str, tuple[type, list[Any]]]:
    table, names = choice.table, choice.names
    each = [result_columns(samples) for samples in parts]
    columns = {name: (kind, [cell for one in each for cell in one[name][1]]) for name, (kind, _) in each[0].items()}
    positions = table.positions(np.concatenate([samples.rows for samples in parts]))
    units = [
        samples.units or unit_in_name(samples.name if _is_wide(choice) else names.get("values", ""))
        for samples in parts
    ]
    carried: dict[str, tuple[type, Any]] = {
        role: (str, np.repeat(np.array(texts, dtype=object), list(map(len, parts))))
        for role, texts in (("analyte", labels), ("units", units))
    }
    if "site" in names:
        sites = read_site_names(table.column(names["site"]))[positions]
        try:
            points = np.vstack([samples.places.points for samples in parts])
            one_point_each(sites, points, parts[0].crs, table.rows[positions])
            carried["site"] = str, sites
        except InputError as error:
            progress.warn(f'"{names["site"]}" is not passed on as the site. {error}')
    if "date" in names:
        carried.update(_dates(choice, positions, settings.date_order, progress))
    if "depth" in names:
        carried.update(_depths(choice, positions, settings.decimal_mark, progress))
    for role, (kind, cells) in carried.items():
        columns[CARRIED_COLUMNS[role]] = kind, [None if cell == "" or cell != cell else cell for cell in cells.tolist()]
    return columns


def _dates(choice: Choice, positions: Integers, order: str, progress: Progress) -> dict[str, tuple[type, Any]]:
    """ISO dates. Where only their order is in doubt they stay as written, for the next algorithm's DATE_ORDER."""
    column = choice.table.column(choice.names["date"])
    written = np.array(choice.table.columns[column.name], dtype=object)[positions]
    try:
        days = read_date_column(column, order).days[positions]
    except InputError as error:
        doubtful = "date" in choice.given or "DATE_ORDER" in str(error)
        progress.warn(f"The dates are {'passed on as they are written' if doubtful else 'not passed on'}. {error}")
        return {"date": (str, written)} if doubtful else {}
    undated = int(np.isnan(days).sum())
    if undated > len(days) / 5:
        progress.warn(
            f'"{column.name}" is not passed on as the date, because {undated:,} of the {len(days):,} rows have none. '
            "To use it without those rows, set DATE_FIELD."
        )
        return {}
    distinct, index = np.unique(np.nan_to_num(days), return_inverse=True)
    dates = np.array([format_date(day) for day in distinct.tolist()], dtype=object)[index]
    return {"date": (str, np.where(np.isnan(days), written, dates))}


def _depths(choice: Choice, positions: Integers, mark: str, progress: Progress) -> dict[str, tuple[type, Any]]:
    """The middle of each interval. A column that was only guessed must be filled in most rows, and vary."""
    table, names = choice.table, choice.names
    columns = {role: table.column(names[role]) for role in DEPTH_PARAMETERS if role in names}
    try:
        places, warnings = describe(Places(np.zeros((len(table), 2))), {**columns, **depth_units(table, names)}, mark)
    except InputError as error:
        progress.warn(f"The depths are not passed on. {error}")
        return {}
    depth = np.asarray(places.depth)[positions]
    known = depth[np.isfinite(depth)]
    if "depth" not in choice.given:
        if len(known) <= len(depth) / 2 or not np.ptp(known):
            progress.info(f'"{names["depth"]}" is mostly empty or never varies, so it is not passed on as the depth.')
            return {}
        for warning in warnings:
            progress.warn(warning)
    return {"depth": (float, depth)}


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
