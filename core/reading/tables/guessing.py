"""Which column plays which role, where the user has not said."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...progress import SILENT, Progress
from ..samples.cells import Column, normalise
from ..samples.flags import Flag, read_flag
from ..samples.options import RESULT_PARAMETERS
from ..samples.results import parse_cell, read_results
from .names import fold, rank, words
from .sheet import is_number
from .table import Table

PARAMETERS = {"x": "X_FIELD", "y": "Y_FIELD", **RESULT_PARAMETERS}
NO_COLUMN = ("-", "none")
_NOT_A_RESULT = re.compile(r"\b(?:id|fid|no|nr|number|site|well|station|sample|date|time|year|field \d+)\b")
_GENERAL = {"result", "results", "value", "measure", "conc", "concentration", "lab", "code", "text"}
_RESULT_KINDS = (Flag.DETECT, Flag.BELOW, Flag.ABOVE, Flag.BETWEEN)


def choose_columns(table: Table, given: Mapping[str, str], progress: Progress = SILENT) -> dict[str, str]:
    """The column of each role that has one. In `given`, "none" keeps a role empty."""
    given = {role: name for role, name in given.items() if name and name.strip()}
    names = set(map(fold, table.columns))
    declined = {role for role, name in given.items() if fold(name) in NO_COLUMN and fold(name) not in names}
    chosen = {role: table.find(name, PARAMETERS[role]) for role, name in given.items() if role not in declined}

    def guess(role: str) -> None:
        if role not in given:
            name = _best(table, role, chosen)
            if name:
                chosen[role] = name

    for role in ("x", "y", "lower", "upper"):
        guess(role)
    for role in "xy":
        if role not in chosen:
            raise InputError(
                f"No column is named like a coordinate. Set {PARAMETERS[role]} to one of: {table.listing()}."
            )
    if chosen["x"] == chosen["y"]:
        raise InputError(f'X_FIELD and Y_FIELD are both "{chosen["x"]}". Choose a column for each coordinate.')
    if not {"lower", "upper"} & set(given):
        guess("values")
    if "values" not in chosen and not {"values", "lower", "upper"} & set(given):
        chosen.update(_only_result(table, chosen))
    if not {"lower", "upper"} <= set(given) and not _bounds_fit(table, chosen):
        chosen = {role: name for role, name in chosen.items() if role in given or role not in ("lower", "upper")}
    if "values" in chosen:
        guess("flags")
        guess("limits")
    guess("units")
    if "units" in chosen and "limits" in chosen:
        guess("limit_units")
    guessed = [f'{PARAMETERS[role]} "{chosen[role]}"' for role in PARAMETERS if role in chosen and role not in given]
    if guessed:
        progress.info(f'Chosen by name: {", ".join(guessed)}. Set a field to another column, or to "none".')
    return chosen


def _best(table: Table, role: str, chosen: Mapping[str, str]) -> str | None:
    """The free column whose name fits best. A tie is an error, except for the units, which only feed a warning."""
    value = chosen.get("values", "")
    ranked: dict[tuple[bool, int], list[str]] = {}
    for name in table.columns:
        place = rank(name, role)
        if place is None or name in chosen.values() or not _content_fits(table, name, role, place):
            continue
        owner = owner_of(table, name, value) if role in ("flags", "limits", "units") else None
        if owner in (None, value):
            ranked.setdefault((owner is None, place), []).append(name)
    if not ranked:
        return None
    best = ranked[min(ranked)]
    if len(best) > 1 and role not in ("units", "limit_units"):
        raise InputError(f"Several columns could be {PARAMETERS[role]}: {table.listing(best)}. Set it to one of them.")
    return best[0]


def owner_of(table: Table, name: str, value: str) -> str | None:
    """The column of results that a column such as "Pb_flag" is named after. `value` wins a tie."""
    own = {word for word in words(name).split() if word not in _GENERAL and not _NOT_A_RESULT.search(word)}
    shared = {
        other: len(own.intersection(words(other).split()))
        for other in sorted(table.columns, key=lambda other: other != value)
        if other != name and all(rank(other, role) is None for role in ("flags", "limits", "x", "y"))
    }
    owners = [other for other, count in shared.items() if count and _holds_results(table, other)]
    return max(owners, key=shared.__getitem__, default=None)


def _sample(table: Table, name: str) -> list[str]:
    filled = [cell for cell in table.columns[name] if cell]
    return filled[:: max(1, len(filled) // 200)]


def _holds_results(table: Table, name: str) -> bool:
    kinds = [parse_cell(cell, {}).kind for cell in _sample(table, name)]
    return sum(kind in _RESULT_KINDS for kind in kinds) > kinds.count(Flag.UNKNOWN)


def _content_fits(table: Table, name: str, role: str, place: int) -> bool:
    if role in ("values", "limits"):
        return (place == 0 and role == "values") or _holds_results(table, name)
    if role != "flags":
        return True
    cells = _sample(table, name)
    flags = [read_flag(normalise(cell), {}) for cell in cells]
    unknown = [cell for cell, flag in zip(cells, flags) if flag == Flag.UNKNOWN]
    if Flag.BELOW in flags:
        return True
    # Short codes that are not known must reach the reader, which names them. Sentences and counts are not flags.
    return bool(cells) and sum(len(cell) > 4 and place > 1 or is_number(cell) for cell in unknown) <= len(cells) / 2


def _only_result(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    candidates = [
        name
        for name in table.columns
        if name not in chosen.values()
        and all(rank(name, role) is None for role in ("x", "y", "flags", "limits"))
        and not _NOT_A_RESULT.search(words(name))
        and _holds_results(table, name)
    ]
    if len(candidates) == 1:
        return {"values": candidates[0]}
    if not candidates and {"lower", "upper"} <= set(chosen):
        return {}
    raise InputError(
        f"The names do not show which column holds the results. Set VALUE_FIELD to one of: "
        f"{table.listing(candidates or None)}."
    )


def _bounds_fit(table: Table, chosen: Mapping[str, str]) -> bool:
    """Whether columns named like bounds hold the values between them, unlike the ends of a depth interval."""
    if not {"lower", "upper"} <= set(chosen):
        return False
    if "values" not in chosen:
        return True
    lower, values, upper = (
        read_results(Column(table.cells(chosen[role]), table.rows, chosen[role]), "point").number
        for role in ("lower", "values", "upper")
    )
    return bool(np.mean((values < lower) | (values > upper)) < 0.1)
