"""Samples from a layer's attributes. The user chooses the fields, and the other columns are accounted for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, replace
from functools import partial

from ...errors import InputError
from ...progress import SILENT, Progress, Stage
from ..samples.analytes import choose_analyte, find_analytes
from ..samples.cells import text_of
from ..samples.conversion import WrongUnits
from ..samples.descriptors import covariate_roles
from ..samples.options import PLACE_PARAMETERS, Extras, ReadSettings
from ..samples.reading import require_filled
from ..samples.samples import Samples
from ..samples.together import Source, read_together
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
_NO_EXTRAS = Extras()
_IMPORTED = Layout(
    "Import table", columns={role: [name] for role, name in {**RESULT_COLUMNS, **CARRIED_COLUMNS}.items()}
)


def read_attributes(
    table: Table,
    fields: Mapping[str, str],
    crs: str | None,
    settings: ReadSettings,
    extras: Extras = _NO_EXTRAS,
    progress: Progress = SILENT,
) -> Samples:
    """`fields` names columns by role, and always "x" and "y". "none" keeps a role empty."""
    results = {fold(fields[role]) for role in _RESULT_ROLES if fields.get(role)}
    warnings: list[str] = []
    stated, joint = settings, bool(extras.co_values or extras.co_analytes)
    if is_imported(table.columns) and results <= set(RESULT_COLUMNS.values()):
        choice = _choose_imported(table, fields, settings, extras, whole=not results)
        if any(name in table.columns for name in CARRIED_COLUMNS.values()):
            settings = replace(settings, nonpositive=settings.nonpositive.replace("auto", "value"))
    else:
        choice, warnings = _choose(table, fields, settings)
    choice.covariates = _covariates(choice, extras)
    choice.report(progress)
    share = 1 / (1 + len(extras.co_values) + len(extras.co_analytes))
    samples, analyte = interpret(choice, crs, settings, progress=Stage(progress, 0, share))
    if analyte and (joint or not results):
        samples = replace(samples, name=analyte)
    unused = choice.suggest("date")
    if unused:
        warnings += unused_date_warnings(choice.table, unused, samples)
    samples = with_warnings(samples, warnings, progress)
    if joint:
        readers = {name: partial(_read_co_analyte, choice, name, crs) for name in _co_analytes(choice, extras)}
        readers |= {name: partial(_read_co_value, table, choice, name, crs, stated) for name in extras.co_values}
        source = _source(table, choice, settings, wide=not extras.co_analytes)
        samples = read_together(samples, readers, source, settings, Stage(progress, share, 1))
    return require_filled(samples)


def columns_to_read(opening: Table) -> tuple[list[str], list[str]]:
    """From a layer's first rows, the columns that could bear on its results, and the others that hold results."""
    layout = recognise(opening.columns)
    known = [name for names in (*layout.columns.values(), *(rule.columns for rule in layout.flags)) for name in names]
    known += [name for rule in layout.limits for name in astuple(rule)]
    known = opening.present([*known, *RESULT_COLUMNS.values(), *CARRIED_COLUMNS.values()])
    roles: tuple[str, ...] = ("x", "y", "values", "flags", "limits", "units", "limit_units", "analyte", "site", "date")
    roles += ("depth_units", "specimen")
    wanted = [
        name
        for name in opening.columns
        if name in known or has_role(name.removesuffix("_2"), *roles) or len(opening.distinct(name)) <= MOST_CODES
    ]
    return wanted, [name for name in result_candidates(opening) if name not in wanted]


def _covariates(choice: Choice, extras: Extras) -> dict[str, str]:
    results = [*(choice.names.get(role) for role in _RESULT_ROLES), *extras.co_values]
    for name in (*extras.amounts, *extras.classes):
        if name in results:
            raise InputError(
                f'"{name}" holds results of this fit, so it cannot explain them. Take it out of COVARIATE_FIELDS and '
                "CLASS_FIELDS."
            )
    return covariate_roles(extras.amounts, extras.classes)


def _co_analytes(choice: Choice, extras: Extras) -> list[str]:
    if not extras.co_analytes:
        return []
    if "analyte" not in choice.names:
        raise InputError(
            "CO_ANALYTES is set, but no column is known to name substances. Set ANALYTE_FIELD. If each substance has "
            "its own column, choose them in CO_VALUE_FIELDS."
        )
    return find_analytes(choice.table.column(choice.names["analyte"]), extras.co_analytes, "CO_ANALYTES")


def _read_co_analyte(choice: Choice, name: str, crs: str | None, settings: ReadSettings, progress: Progress) -> Samples:
    return interpret(choice, crs, replace(settings, analyte=name), progress=progress)[0]


def _read_co_value(
    table: Table,
    main: Choice,
    name: str,
    crs: str | None,
    stated: ReadSettings,
    settings: ReadSettings,
    progress: Progress,
) -> Samples:
    """A further column of results. Its flag and its limit are those that are named after it."""
    shared = {role: main.names[role] for role in ("x", "y", "analyte", *PLACE_PARAMETERS) if role in main.names}
    if not is_imported(table.columns):
        table = table.only([each for each in table.columns if each not in map(main.names.get, ("flags", "limits"))])
    choice, warnings = _choose(table, {**shared, "values": name}, settings, secondary=True)
    choice.guess_by_owner("flags", "limits")
    choice.covariates = main.covariates
    try:
        samples = interpret(choice, crs, replace(settings, nonpositive=stated.nonpositive), progress=progress)[0]
    except WrongUnits:
        raise
    except InputError as error:
        hint = f' For this analyte, those are the columns with names like "{name}_flag" and "{name}_limit".'
        raise InputError(f"{error}{hint * ('CENSOR_FIELD' in str(error) or 'LIMIT_FIELD' in str(error))}") from None
    return replace(with_warnings(samples, warnings, progress), name=name)


def _source(table: Table, choice: Choice, settings: ReadSettings, wide: bool) -> Source:
    if wide:
        if "analyte" in choice.names:
            table = table.take(choose_analyte(table.column(choice.names["analyte"]), settings.analyte)[0])
        return Source(table.rows, wide)
    visit = choice.suggest("date")
    label = table.filled([name for name in table.columns if has_role(name, "specimen")])
    return Source(table.rows, wide, table.column(visit) if visit else None, table.column(label[0]) if label else None)


def _choose_imported(
    table: Table, fields: Mapping[str, str], settings: ReadSettings, extras: Extras, whole: bool
) -> Choice:
    """With no result chosen, the `whole` import is used. Otherwise only what the results cannot be right without."""
    if table.present([CARRIED_COLUMNS["analyte"]]):
        # The import has weighed the file's own columns, with parameters that are not repeated here.
        kept = table.present([*RESULT_COLUMNS.values(), *CARRIED_COLUMNS.values(), *fields.values(), *extras.columns])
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


def _choose(
    table: Table, fields: Mapping[str, str], settings: ReadSettings, secondary: bool = False
) -> tuple[Choice, list[str]]:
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
    choice.secondary = secondary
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
    units = {parse_unit(cell) for cell in table.distinct(name) if text_of(cell)}
    known = any(unit.known for unit in units)
    if known and (not value or "analyte" in choice.names or is_main(table, value) or owner_of(table, name, value)):
        return choice, []
    if known and not secondary and len({unit.size for unit in units if unit.known}) > 1:
        raise InputError(
            f'"{name}" holds several units. If they are those of "{value}", set UNITS_FIELD to it, and they will be '
            'converted. Otherwise set UNITS_FIELD to "none" or remove that column.'
        )
    if known and not secondary and settings.units:
        return choice, []
    del choice.names["units"]
    advice = (
        f'"{name}" holds several units and is not used. If they are these results\', set {PARAMETERS["units"]} to it.'
    )
    return choice, [advice] if len(units) > 1 else []
