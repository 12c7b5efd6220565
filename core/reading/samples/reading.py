"""The one reader of results: columns of raw cells in, samples out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ...settings import ROW_LIMIT
from ..coordinates.crs import as_wkt, is_geographic
from .cells import Column, as_cells, counted
from .dates import format_date, read_date_column
from .descriptors import describe
from .intervals import Intervals
from .options import ReadSettings
from .places import Places
from .plausibility import check_places, describe_extent
from .positions import read_axis
from .samples import Samples, Skipped
from .sites import read_site_names, unite_sites
from .suspicions import pile_warnings

_DEFAULTS = ReadSettings()
_SINGULAR = {"values": "value", "flags": "flag", "limits": "limit", "units": "unit"}


def read_samples(
    x: Any,
    y: Any,
    values: Any = None,
    *,
    crs: str | None = None,
    flags: Any = None,
    limits: Any = None,
    lower: Any = None,
    upper: Any = None,
    units: Any = None,
    limit_units: Any = None,
    site: Any = None,
    date: Any = None,
    rows: Any = None,
    names: Mapping[str, str] | None = None,
    settings: ReadSettings = _DEFAULTS,
    west_positive: bool = False,
    progress: Progress = SILENT,
) -> Samples:
    """Read columns whose cells are text, numbers, booleans or None.

    `names` gives the columns' names for messages, keyed like the arguments ("x", "values", "flags" and so on), and
    `rows` the rows' numbers. Skipped rows and warnings are logged, and kept in the result.

    >>> read_samples([0, 1, 2], [0, 1, 0], ["<0,5", "1.2 J", "N.S."]).upper.tolist()
    [0.5, 1.2]
    """
    given = {"x": x, "y": y, "values": values, "flags": flags, "limits": limits, "lower": lower, "upper": upper}
    given.update(units=units, limit_units=limit_units, site=site, date=date)
    require_results(given)
    columns = as_columns(given, rows, names or {})
    return read_columns(columns, crs, settings, west_positive, progress)


def read_columns(
    columns: Mapping[str, Column],
    crs: str | None,
    settings: ReadSettings = _DEFAULTS,
    west_positive: bool = False,
    progress: Progress = SILENT,
) -> Samples:
    """The same, from columns keyed by their role. They are those of one substance."""
    numbers = columns["x"].rows
    if not len(numbers):
        raise InputError("There are no usable rows: the input is empty. Check its filter and selection.")
    crs = as_wkt(crs)
    east, bad_east = read_axis(columns["x"], is_geographic(crs), settings.decimal_mark, progress)
    north, bad_north = read_axis(columns["y"], is_geographic(crs), settings.decimal_mark, progress)
    if west_positive:
        east = _negate_west(east, crs, columns["x"])
    checkpoint(progress, 0.3)

    placed = np.isfinite(east) & np.isfinite(north)
    unreadable = bad_east | bad_north
    skipped = _records(
        [(~placed & ~unreadable, "the coordinates are missing"), (unreadable, "the coordinates cannot be read")],
        numbers,
    )
    _require_rows(placed, skipped)
    if not placed.all():
        # What a row with no place holds cannot matter, so it must not stop the job.
        columns = {role: column.take(placed) for role, column in columns.items()}
    intervals = Intervals(columns, settings, progress)
    skips, days = list(intervals.skips), None
    if "date" in columns:
        days, undated, order = read_date_column(columns["date"], settings.date_order)
        has_result = ~np.logical_or.reduce([chosen for chosen, _ in skips])
        skips.append((has_result & np.isnan(days) & ~undated, "the date is missing"))
        skips.append((has_result & undated, "the date cannot be read"))
        if order:
            progress.info(f'"{columns["date"].name}" is read with the {"day" if order == "dmy" else "month"} first.')
    skipped += _records(skips, numbers[placed])
    used = ~np.logical_or.reduce([chosen for chosen, _ in skips])
    _require_rows(used, skipped)
    checkpoint(progress, 0.6)

    name = columns["values"].name if "values" in columns else "value"
    sites = read_site_names(columns["site"]) if "site" in columns else None
    samples = Samples(
        Places(np.column_stack([east[placed], north[placed]]), site=sites, date=days),
        intervals.lower,
        intervals.upper,
        numbers[placed],
        crs,
        name,
        intervals.unit,
        skipped,
    ).take(used)
    described = {role: column.take(used) for role, column in columns.items()}
    places, doubts = describe(samples.places, described, settings.decimal_mark, progress)
    samples = replace(samples, places=places)
    samples, misplaced = check_places(samples, columns["x"].name, columns["y"].name, progress)
    samples, moved = unite_sites(samples)
    samples = replace(samples, warnings=(*intervals.warnings, *pile_warnings(samples), *doubts, *misplaced, *moved))
    _log(samples, progress)
    checkpoint(progress, 1.0)
    return samples


def read_places(
    columns: Mapping[str, Column],
    crs: str | None,
    settings: ReadSettings = _DEFAULTS,
    progress: Progress = SILENT,
    like: Places | None = None,
) -> Places:
    """A place for every row, to predict at. It has NaN or "" for what is unknown, and classes spelled as in `like`."""
    places = Places(
        np.column_stack(read_coordinates(columns["x"].cells, columns["y"].cells, crs, settings.decimal_mark)),
        site=read_site_names(columns["site"]) if "site" in columns else None,
        date=read_date_column(columns["date"], settings.date_order).days if "date" in columns else None,
    )
    places, warnings = describe(places, columns, settings.decimal_mark, progress, like)
    for warning in warnings:
        progress.warn(warning)
    return places


def require_filled(samples: Samples) -> Samples:
    """The samples, unless their depth or one of their covariates is known in no row."""
    places = samples.places
    given = {"DEPTH_FIELD": places.depth, **{f'"{name}"': cells for name, cells in places.columns.items()}}
    for name, cells in given.items():
        if cells is not None and (cells == "" if cells.dtype == object else np.isnan(cells)).all():
            raise InputError(f"{name} is empty in every row that is used. Choose another column, or leave it out.")
    return samples


def read_coordinates(x: Any, y: Any, crs: str | None, decimal_mark: str = "auto") -> tuple[Floats, Floats]:
    """Coordinates as floats. Both are NaN where either is missing or unreadable."""
    columns = as_columns({"x": x, "y": y}, None, {})
    east, north = (read_axis(columns[axis], is_geographic(crs), decimal_mark)[0] for axis in "xy")
    missing = np.isnan(east) | np.isnan(north)
    return np.where(missing, np.nan, east), np.where(missing, np.nan, north)


def check_row_count(count: int) -> None:
    if count > ROW_LIMIT:
        raise InputError(
            f"The input has {count:,} rows, and the limit is {ROW_LIMIT:,}. Filter it to one analyte, period or region."
        )


def require_results(given: Mapping[str, Any]) -> None:
    if all(given.get(role) is None for role in ("values", "lower", "upper")):
        raise InputError("No results were chosen. Choose a value field, or fields for the lower and upper bounds.")


def as_columns(given: Mapping[str, Any], rows: Any, names: Mapping[str, str]) -> dict[str, Column]:
    """Sequences of one length as columns, with the `names` that messages use. `rows` count from 1 if None."""
    cells = {role: as_cells(column, role) for role, column in given.items() if column is not None or role in "xy"}
    size = len(cells["x"])
    check_row_count(size)
    numbers = np.arange(1, size + 1) if rows is None else np.asarray(rows, dtype=np.int64)
    for role, column in {**cells, "rows": numbers}.items():
        if len(column) != size:
            raise InputError(
                f'"{role}" has {counted(len(column), "cell")} but "x" has {size:,}. Give one for each row.'
            )
    labels = {role: names.get(role) or names.get(_SINGULAR.get(role, role)) for role in cells}
    return {role: Column(cells[role], numbers, labels[role] or _SINGULAR.get(role, role)) for role in cells}


def _negate_west(east: Floats, crs: str | None, column: Column) -> Floats:
    if not is_geographic(crs):
        raise InputError("WEST_POSITIVE applies to longitudes. Set a geographic SOURCE_CRS, or turn it off.")
    if (east < 0).sum() > (east > 0).sum():
        raise InputError(
            f'WEST_POSITIVE is on, but most longitudes in "{column.name}" are negative already '
            f"({column.first(east < 0)}). Turn it off."
        )
    return 0.0 - east


def _records(skips: list[tuple[Booleans, str]], rows: Integers) -> tuple[Skipped, ...]:
    merged: dict[str, Booleans] = {}
    for chosen, reason in skips:
        merged[reason] = merged.get(reason, False) | chosen
    return tuple(
        Skipped(reason, int(chosen.sum()), int(rows[chosen][0])) for reason, chosen in merged.items() if chosen.any()
    )


def _require_rows(usable: Booleans, skipped: tuple[Skipped, ...]) -> None:
    if not usable.any():
        raise InputError(f"There are no usable rows. {' '.join(map(str, skipped))} Check the chosen fields.")


def _log(samples: Samples, progress: Progress) -> None:
    below, above = int(samples.nondetect.sum()), int(np.isinf(samples.upper).sum())
    parts = [counted(len(samples) - samples.n_censored, "detect"), counted(below, "non-detect")]
    if above:
        parts.append(f"{above:,} above a limit")
    if samples.n_censored > below + above:
        parts.append(counted(samples.n_censored - below - above, "interval"))
    progress.info(f"Read {counted(len(samples), 'sample')}: {', '.join(parts)}.")
    if samples.places.date is not None:
        progress.info(
            f"They date from {format_date(samples.places.date.min())} to {format_date(samples.places.date.max())}."
        )
    if is_geographic(samples.crs):
        progress.info(describe_extent(samples))
    for message in (*map(str, samples.skipped), *samples.warnings):
        progress.warn(message)
