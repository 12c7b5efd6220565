"""From a table and the roles of its columns to samples. Files and layers both come this way."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...progress import SILENT, Progress
from ..samples.analytes import choose_analyte
from ..samples.cells import Column, text_of
from ..samples.conversion import MixedUnits, commonest, units_in
from ..samples.dates import read_date_column
from ..samples.flags import Flag
from ..samples.options import PLACE_PARAMETERS, ReadSettings
from ..samples.reading import read_columns
from ..samples.results import parse_cell
from ..samples.samples import Samples
from ..samples.units import parse_unit, unit_in_name
from .guessing import Choice
from .mixtures import mixture_warnings
from .names import has_role
from .qualifiers import Qualifiers
from .spelling import header_key, words
from .table import Table

_READ_AS_THEY_ARE = ("x", "y", "values", "limits", "lower", "upper", "units", "limit_units", *PLACE_PARAMETERS)


def interpret(
    choice: Choice, crs: str | None, settings: ReadSettings, west_positive: bool = False, progress: Progress = SILENT
) -> tuple[Samples, str]:
    """The samples of one substance, and its name if the table gives one."""
    table, names, analyte = choice.table, choice.names, ""
    if "date" in names and settings.date_order == "auto":
        with suppress(InputError):  # The other substances' dates may show the order, but must not stop the job.
            settings = replace(settings, date_order=read_date_column(table.column(names["date"])).order or "auto")
    if "analyte" in names:
        keep, analyte = choose_analyte(table.column(names["analyte"]), settings.analyte, progress)
        table = table.take(keep)
    elif settings.analyte and header_key(settings.analyte) != header_key(names.get("values", "")):
        raise InputError(
            f'ANALYTE is "{settings.analyte}", but no column is known to name substances. Set ANALYTE_FIELD. If each '
            "substance has its own column, choose it in VALUE_FIELD and clear ANALYTE."
        )
    qualifiers = Qualifiers(table, choice, settings, progress)
    qualifiers.account_for_the_rest()
    columns = {**_columns(table, choice, bool(settings.units)), **qualifiers.columns}
    try:
        samples = read_columns(columns, crs, qualifiers.settings, west_positive, progress)
    except MixedUnits as error:
        raise InputError(f"{error.problem} {_filter_advice(table, choice, error.keep)}") from None
    used = np.zeros(len(table), dtype=bool)
    used[table.positions(samples.rows)] = True
    # A mixture that a covariate accounts for is no fault.
    mixed = mixture_warnings(table.only([n for n in table.columns if n not in choice.covariates.values()]).take(used))
    samples = with_warnings(samples, qualifiers.warnings + mixed, progress)
    return replace(samples, name=analyte if settings.analyte and analyte else samples.name), analyte


def with_warnings(samples: Samples, warnings: Sequence[str], progress: Progress) -> Samples:
    for warning in warnings:
        progress.warn(warning)
    return replace(samples, warnings=(*samples.warnings, *warnings))


def depth_units(table: Table, names: Mapping[str, str]) -> dict[str, Column]:
    """The column of the depths' units, by its role. Of several, it is the next after the depth."""
    if "depth" not in names:
        return {}
    order, depth = list(table.columns), names["depth"]
    own = set(words(depth).split()) - {"value"}
    # "Well depth unit" is not about "Sample depth".
    found = [
        name
        for name in table.filled([name for name in order if has_role(name, "depth_units")])
        if set(words(name).split()) - {"unit", "units", "uom", "code"} <= own
    ]
    found.sort(key=lambda name: (order.index(name) - order.index(depth)) % len(order))
    return {"depth_units": table.column(found[0])} if found else {}


def _columns(table: Table, choice: Choice, converting: bool) -> dict[str, Column]:
    names, layout = choice.names, choice.layout
    columns = {role: table.column(names[role]) for role in _READ_AS_THEY_ARE if role in names}
    columns.update({role: table.column(name) for role, name in choice.covariates.items()})
    for role, whole in depth_units(choice.table, names).items():  # Every analyte's depths must get the same unit.
        columns[role] = replace(table.column(whole.name), unit=commonest(units_in(whole)))
    # A unit in a column's name is seen on every output already, so it is taken up only where it matters.
    if converting or unit_in_name(names.get("limits", "")) or "limit_units" in names:
        for role in {"values", "limits", "lower", "upper"} & set(columns):
            columns[role] = replace(columns[role], unit=columns[role].unit or unit_in_name(names[role]))
    if "values" in names and "values" not in choice.given:
        for name in table.present(layout.columns.get("values", ()))[1:]:
            cells = [own if text_of(own) else other for own, other in zip(columns["values"].cells, table.cells(name))]
            columns["values"] = replace(columns["values"], cells=cells)
    if names.get("limits") in table.present([rule.column for rule in layout.limits]):
        columns.update(_limits_in_layout(table, choice))
    for name in table.filled(layout.columns.get("basis", ()))[:1]:
        for role in {"units", "limit_units"} & set(columns):
            columns[role] = _with_basis(columns[role], table.column(name))
    return columns


def _limits_in_layout(table: Table, choice: Choice) -> dict[str, Column]:
    """Each row's limit and its unit, from the first of the layout's columns that has one of the best kind."""
    layout, chosen = choice.layout, choice.names["limits"]
    rules = [(name, rule) for rule in layout.limits for name in table.present([rule.column])]
    if "limits" in choice.given:
        rules = [(name, rule) for name, rule in rules if name == chosen]
    limits, units = np.full((2, len(table)), None, dtype=object)
    pending = np.ones(len(table), dtype=bool)
    if layout.value_is_limit and "limits" not in choice.given:
        pending = ~_has_amount(table.column(choice.names["values"]))
    for pattern in (*layout.limit_kinds, ""):
        for name, rule in rules:
            rows = pending & _has_amount(table.column(name))
            if pattern:
                kinds = [table.column(kind) for kind in table.present([rule.kind])]
                rows &= kinds[0].where(partial(_is_kind, pattern=pattern)) if kinds else False
            limits[rows] = np.array(table.cells(name), dtype=object)[rows]
            for unit in table.present([rule.units]) or table.present([choice.names.get("limit_units", "")]):
                units[rows] = np.array(table.cells(unit), dtype=object)[rows]
            pending &= ~rows
    # What is left keeps its cell, so that a limit of 0 or an unreadable one is reported as such.
    limits[pending] = np.array(table.cells(chosen), dtype=object)[pending]
    return {
        "limits": Column(limits.tolist(), table.rows, chosen),
        "limit_units": Column(units.tolist(), table.rows, ""),
    }


def _is_kind(cell: Any, pattern: str) -> bool:
    kind = text_of(cell).lower()
    return bool(re.search(pattern, kind)) and "upper" not in kind


def _has_amount(column: Column) -> Any:
    def is_amount(cell: Any) -> bool:
        return parse_cell(cell, {}).kind in (Flag.DETECT, Flag.BELOW) and bool(re.search("[1-9]", text_of(cell)))

    return column.where(is_amount)


def _with_basis(units: Column, basis: Column) -> Column:
    """Units such as "mg/L as N", where "as N" has a column of its own."""
    pairs = list(zip(units_in(units).tolist(), units_in(basis).tolist()))
    joined = {
        (unit, more): f"{unit} {more}".strip() if unit and not parse_unit(unit).basis else unit
        for unit, more in set(pairs)
    }
    return replace(units, cells=[joined[pair] for pair in pairs])


def _filter_advice(table: Table, choice: Choice, keep: Sequence[str]) -> str:
    """A filter that keeps the non-detects too, whose unit is often given only for the limit, or not at all."""
    layout, names = choice.layout, choice.names
    columns = [names[role] for role in ("units", "limit_units") if role in names]
    columns = list(dict.fromkeys(columns + table.present([rule.units for rule in layout.limits])))
    bases = [name for name in table.filled(layout.columns.get("basis", ())) if len(table.distinct(name)) > 1]
    if bases:
        return f'Keep one kind with FILTER, or a filter on the layer, by "{bases[0]}" and by the unit.'
    if not columns:
        return "Keep one kind with a filter, along with its non-detects, or convert them first."
    spellings = ", ".join("'" + unit.replace("'", "''") + "'" for unit in keep)
    tested = ", ".join(f"nullif(\"{name}\", '')" for name in columns)
    first = spellings.split(", ")[0]
    return f"Keep one kind with FILTER, or a filter on the layer, such as: coalesce({tested}, {first}) IN ({spellings})"
