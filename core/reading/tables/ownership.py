"""Which column of results a flag, a limit or a unit belongs to, where a table has several."""

from __future__ import annotations

import re

from ..samples.flags import Flag
from ..samples.results import parse_cell
from .names import UNIT_WORDS, has_role, rank
from .spelling import words
from .table import Table

_NOT_A_RESULT = re.compile(r"\b(?:id|fid|no|nr|number|site|well|station|sample|date|time|year|field \d+)\b")
_GENERAL = {"result", "results", "value", "measure", "conc", "concentration", "lab", "code", "text", "notation"}
_RESULT_KINDS = (Flag.DETECT, Flag.BELOW, Flag.ABOVE, Flag.BETWEEN)


def holds_results(table: Table, name: str) -> bool:
    kinds = [parse_cell(cell, {}).kind for cell in table.glimpse(name)]
    return sum(kind in _RESULT_KINDS for kind in kinds) > kinds.count(Flag.UNKNOWN)


def result_candidates(table: Table) -> list[str]:
    """The columns that could hold the results."""
    return [
        name
        for name in table.own
        if not has_role(name, "x", "y", "flags", "limits", "analyte", "site")
        and not _NOT_A_RESULT.search(words(name))
        and holds_results(table, name)
    ]


def owner_of(table: Table, name: str, value: str) -> str | None:
    """The column of results that a column such as "Pb_flag" is named after. `value` wins a tie."""
    number = _trailing_number(name)
    if number and number != _trailing_number(value):  # "censor2" goes with "value2".
        twins = [other for other in result_candidates(table) if other != name and _trailing_number(other) == number]
        if twins:
            return twins[0]
    own = _telling_words(name)
    shared = {
        other: len(own & _telling_words(other))
        for other in sorted([*table.own, *table.unread], key=lambda other: other != value)
        if other != name and not has_role(other, "flags", "limits", "x", "y", "analyte")
    }
    if rank(value, "values") == 0:  # Beside a plain "Result", one word in common is too little to go by.
        shared = {other: count for other, count in shared.items() if _telling_words(other) <= own}
    owners = [
        other for other, count in shared.items() if count and (other in table.unread or holds_results(table, other))
    ]
    return max(owners, key=shared.__getitem__, default=None)


def is_main(table: Table, value: str) -> bool:
    """Whether a flag or a unit that is named after no column must be about `value`."""
    place = rank(value, "values")
    rivals = [name for name in (*result_candidates(table), *table.unread) if name != value]
    if place is None:
        return not rivals
    # "Result_2" is how a second column of that name is told from the first.
    places = (rank(re.sub(r"_\d+$", "", name), "values") for name in rivals)
    return all(other is None or other > place for other in places)


def is_outranked(table: Table, value: str) -> bool:
    """Whether another column is plainly the table's result, so that `value` is something measured beside it."""
    return rank(value, "values") is None and any(rank(name, "values") == 0 for name in table.own)


def _trailing_number(name: str) -> str:
    return name[len(name.rstrip("0123456789")) :]


def _telling_words(name: str) -> set[str]:
    found = re.sub(rf"\b{UNIT_WORDS}$", "", words(name)).split()
    return {word for word in found if word not in _GENERAL and not _NOT_A_RESULT.search(word)}
