"""What a table says of a sample besides its point, date and result: its depth, and the columns that may explain it.

None of these costs a row. A cell that cannot be used is unknown, and is counted.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Labels
from ...errors import InputError
from ...progress import SILENT, Progress
from .cells import Column, counted, normalise, text_of
from .conversion import MixedUnits, WrongUnits, convert, scaled, units_in
from .flags import Flag
from .options import DEPTH_PARAMETERS
from .places import Places
from .results import read_results
from .suspicions import missing_codes

# The role of a covariate is one of these, followed by its name.
AMOUNTS, CLASSES = "amounts: ", "classes: "
# "None" and "unknown" are often classes in their own right.
_NO_CLASS = ("", "na", "n/a", "#n/a", "nan", "null", "<null>", "<na>")
_ADVICE = {
    AMOUNTS: "Choose it in CLASS_FIELDS if it holds classes, or in CO_VALUE_FIELDS if it holds results.",
    "depth": "Choose a column of numbers in DEPTH_FIELD.",
    "depth_to": "Choose a column of numbers in DEPTH_TO_FIELD.",
}


def covariate_roles(amounts: Iterable[str], classes: Iterable[str]) -> dict[str, str]:
    """The names of these columns, by role."""
    roles = {**{AMOUNTS + name: name for name in amounts}, **{CLASSES + name: name for name in classes}}
    both = [name for name in roles.values() if AMOUNTS + name in roles and CLASSES + name in roles]
    if both:
        raise InputError(f'"{both[0]}" is in both COVARIATE_FIELDS and CLASS_FIELDS. Keep it in one of them.')
    return roles


def roles_of(places: Places) -> dict[str, str]:
    """The same for the columns that these places have."""
    return {(CLASSES if cells.dtype == object else AMOUNTS) + name: name for name, cells in places.columns.items()}


def describe(
    places: Places,
    columns: Mapping[str, Column],
    decimal_mark: str = "auto",
    progress: Progress = SILENT,
    like: Places | None = None,
) -> tuple[Places, list[str]]:
    """The places with the depths and covariates among `columns`, and warnings. Classes are spelled as in `like`."""
    warnings: list[str] = []
    covariates: dict[str, Floats | Labels] = {}
    for role, column in columns.items():
        if role.startswith(AMOUNTS):
            name = role.removeprefix(AMOUNTS)
            covariates[name] = _read_amounts(column, decimal_mark, _ADVICE[AMOUNTS], warnings)
            missing, kind = np.isnan(covariates[name]), "amounts"
        elif role.startswith(CLASSES):
            name = role.removeprefix(CLASSES)
            covariates[name] = read_classes(column, like.columns.get(name, ()) if like else ())
            missing, kind = covariates[name] == "", f"classes ({len(set(covariates[name]) - {''}):,} of them)"
        else:
            continue
        blank = f" It is unknown in {counted(missing.sum(), 'row')} ({column.first(missing)})." if missing.any() else ""
        progress.info(f'"{name}" is read as {kind}.{blank}')
    depth = _read_depth(columns, decimal_mark, warnings, progress)
    return replace(places, depth=depth, columns=covariates), warnings


def read_classes(column: Column, known: Iterable[str] = ()) -> Labels:
    """Each row's class, or "". Case and spaces do not count, and the spelling is the `known` one or the first."""
    cells, index = column.distinct()
    spellings = {**{normalise(name): name for name in set(known)}, **dict.fromkeys(_NO_CLASS, "")}
    names = [spellings.setdefault(normalise(cell), " ".join(text_of(cell).split())) for cell in cells]
    return np.array(names, dtype=object)[index]


def _read_amounts(column: Column, mark: str, advice: str, warnings: list[str]) -> Floats:
    """Numbers, with the middle for a range such as 0-5, and NaN for whatever is not known exactly enough."""
    results = read_results(column, mark)
    warnings += results.warnings
    numbers = np.where(results.kind == Flag.BETWEEN, (results.number + results.second) / 2, results.number)
    usable = np.isin(results.kind, (Flag.DETECT, Flag.BETWEEN)) & np.isfinite(numbers)
    unusable = ~usable & ~results.empty
    if unusable.sum() > usable.sum():
        raise InputError(f'"{column.name}" does not hold plain numbers: {column.tally(unusable)}. {advice}')
    if results.units is not None:
        numbers = _in_one_unit(numbers, results.units, column, warnings)
    unusable |= missing_codes(results.number)[0]
    if unusable.any():
        warnings.append(
            f'"{column.name}" is taken as unknown where it holds no plain number, or a code for no data: '
            f"{column.tally(unusable)}. Those rows are still used."
        )
    return np.where(usable & ~unusable, numbers, np.nan)


def _read_depth(columns: Mapping[str, Column], mark: str, warnings: list[str], progress: Progress) -> Floats | None:
    """The middle of a screen or a section, or the one end that is known."""
    if "depth" not in columns:
        if "depth_to" in columns:
            raise InputError("DEPTH_TO_FIELD is set without DEPTH_FIELD. Choose the other end there, or move it there.")
        return None
    column = columns["depth"]
    ends = [_read_amounts(columns[role], mark, _ADVICE[role], warnings) for role in DEPTH_PARAMETERS if role in columns]
    depth, source = (np.fmin(ends[0], ends[-1]) + np.fmax(ends[0], ends[-1])) / 2, f'"{column.name}"'
    if len(ends) == 2:
        source = f'the middle of {source} and "{columns["depth_to"].name}"'
        lone = np.isnan(ends[0]) != np.isnan(ends[1])
        if lone.any():
            warnings.append(
                f"Found {counted(lone.sum(), 'row')} with only one end of the depth interval (first: row "
                f"{column.rows[lone][0]}). That end is taken as the depth."
            )
    if "depth_units" in columns:
        depth = _in_one_unit(depth, units_in(columns["depth_units"]), column, warnings, columns["depth_units"].unit)
    unknown = np.isnan(depth)
    if not unknown.all():
        rest = f" It is unknown in {counted(unknown.sum(), 'row')} ({column.first(unknown)})." if unknown.any() else ""
        progress.info(f"The depth is {source}, from {np.nanmin(depth):g} to {np.nanmax(depth):g}.{rest}")
    return depth


def _in_one_unit(numbers: Floats, units: Labels, column: Column, warnings: list[str], wanted: str = "") -> Floats:
    known = np.isfinite(numbers)
    try:
        conversion = convert(units, units[known], known, wanted, column.rows)
    except (MixedUnits, WrongUnits):
        listed = ", ".join(f'"{unit}"' for unit in dict.fromkeys(units[known]) if unit)
        raise InputError(
            f'"{column.name}" is in units that cannot be converted to one: {listed}. Correct them.'
        ) from None
    if (conversion.factors != 1).any():
        changed = counted((conversion.factors[known] != 1).sum(), "row")
        warnings.append(f'Converted "{column.name}" to "{conversion.unit}" in {changed}.')
    return scaled(numbers, conversion.factors)
