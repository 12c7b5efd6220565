"""Samples from a layer's attributes. The user chooses the fields, and the other columns are accounted for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, replace

from ...errors import InputError
from ...progress import SILENT, Progress
from ..samples.options import PLACE_PARAMETERS, ReadSettings
from ..samples.samples import Samples
from ..samples.units import parse_unit
from .guessing import PARAMETERS, Choice
from .imported import CARRIED_COLUMNS, RESULT_COLUMNS, is_imported
from .interpreting import interpret, with_warnings
from .joining import find_side_table
from .layouts import Layout, recognise
from .mixtures import unused_date_warnings
from .names import has_role
from .ownership import is_main, owner_of, result_candidates
from .qualifiers import MOST_CODES
from .spelling import fold
from .table import Table

_RESULT_ROLES = ("values", "lower", "upper")
_IMPORTED = Layout(
    "Import table", columns={role: [name] for role, name in {**RESULT_COLUMNS, **CARRIED_COLUMNS}.items()}
)


def read_attributes(
    table: Table, fields: Mapping[str, str], crs: str | None, settings: ReadSettings, progress: Progress = SILENT
) -> Samples:
    """`fields` names columns by role, and always "x" and "y". "none" keeps a role empty."""
    results = {fold(fields[role]) for role in _RESULT_ROLES if fields.get(role)}
    warnings: list[str] = []
    if is_imported(table.columns) and results <= set(RESULT_COLUMNS.values()):
        choice = _choose_imported(table, fields, settings, whole=not results)
        if any(name in table.columns for name in CARRIED_COLUMNS.values()):
            settings = replace(settings, nonpositive=settings.nonpositive.replace("auto", "value"))
    else:
        choice, warnings = _choose(table, fields, settings)
    choice.report(progress)
    samples, analyte = interpret(choice, crs, settings, progress=progress)
    if not results and analyte:
        samples = replace(samples, name=analyte)
    if choice.is_open("date"):
        choice.guess("date")
        if "date" in choice.names:
            warnings += unused_date_warnings(choice.table, choice.names["date"], samples)
    return with_warnings(samples, warnings, progress)


def columns_to_read(opening: Table) -> tuple[list[str], list[str]]:
    """From a layer's first rows, the columns that could bear on its results, and the others that hold results."""
    layout = recognise(opening.columns)
    known = [name for names in (*layout.columns.values(), *(rule.columns for rule in layout.flags)) for name in names]
    known += [name for rule in layout.limits for name in astuple(rule)]
    known = opening.present([*known, *RESULT_COLUMNS.values(), *CARRIED_COLUMNS.values()])
    roles = ("x", "y", "values", "flags", "limits", "units", "limit_units", "analyte", "site", "date")
    wanted = [
        name
        for name in opening.columns
        if name in known or has_role(name.removesuffix("_2"), *roles) or len(opening.distinct(name)) <= MOST_CODES
    ]
    return wanted, [name for name in result_candidates(opening) if name not in wanted]


def _choose_imported(table: Table, fields: Mapping[str, str], settings: ReadSettings, whole: bool) -> Choice:
    """With no result chosen, the `whole` import is used. Otherwise only what the results cannot be right without."""
    if table.present([CARRIED_COLUMNS["analyte"]]):
        # The import has weighed the file's own columns, with parameters that are not repeated here.
        kept = table.present([*RESULT_COLUMNS.values(), *CARRIED_COLUMNS.values(), *fields.values()])
        table = table.only(kept)
    choice = Choice(table, fields, _IMPORTED)
    if whole:
        choice.take_from_layout("values", *PLACE_PARAMETERS)
    if "values" in choice.names and not {"lower", "upper"} <= set(choice.names):
        censor = table.present([RESULT_COLUMNS["flags"]])[0]
        if choice.is_open("flags"):
            choice.names["flags"] = censor
        if "between" in table.distinct(censor):
            choice.take_from_layout("lower", "upper")
    choice.take_from_layout("units")
    choice.guess_analyte(settings.analyte)
    return choice


def _choose(table: Table, fields: Mapping[str, str], settings: ReadSettings) -> tuple[Choice, list[str]]:
    if is_imported(table.columns):  # Those columns describe another result than the one chosen.
        added = set(table.present([*RESULT_COLUMNS.values(), *CARRIED_COLUMNS.values()])) - set(fields.values())
        table = table.only([name for name in table.columns if name not in added])
    beside = find_side_table(table)
    if beside:
        raise InputError(
            f'The sites in "{beside[1]}" are a second table beside the results of "{beside[0]}", so a row\'s '
            "coordinates are not those of its result. Open the file with Import table, which joins the two."
        )
    choice = Choice(table, fields, recognise(table.columns))
    if not any(role in choice.names for role in _RESULT_ROLES):
        choice.take_from_layout("values")
        if "values" not in choice.names:
            raise InputError("No results were chosen. Set VALUE_FIELD (Result), or LOWER_FIELD and UPPER_FIELD.")
    choice.settle_layout()
    choice.take_from_layout("flags", "limits", "units")
    choice.guess_analyte(settings.analyte)
    guessed, value = choice.is_open("units"), choice.names.get("values", "")
    choice.guess_units()
    name = choice.names.get("units")
    if not guessed or name is None:
        return choice, []
    units = {parse_unit(cell) for cell in table.glimpse(name)}
    known = any(unit.known for unit in units)
    if known and (not value or "analyte" in choice.names or is_main(table, value) or owner_of(table, name, value)):
        return choice, []
    del choice.names["units"]
    advice = (
        f'"{name}" holds several units and is not used. If they are these results\', set {PARAMETERS["units"]} to it.'
    )
    return choice, [advice] if len(units) > 1 else []
