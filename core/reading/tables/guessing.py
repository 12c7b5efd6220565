"""Which column plays which role, where the user has not said."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...progress import SILENT, Progress
from ..samples.analytes import analyte_key
from ..samples.cells import normalise
from ..samples.flags import Flag, read_flag
from ..samples.options import DEPTH_PARAMETERS, PLACE_PARAMETERS, RESULT_PARAMETERS
from ..samples.positions import read_axis
from ..samples.results import read_results
from ..samples.units import parse_unit, unit_in_name
from .layouts import NO_LAYOUT, Layout
from .names import has_role, rank
from .ownership import holds_results, is_main, is_outranked, owner_of, result_candidates
from .sheet import is_number
from .spelling import fold, words
from .table import Table

PARAMETERS = {"x": "X_FIELD", "y": "Y_FIELD", **RESULT_PARAMETERS, **PLACE_PARAMETERS}
NO_COLUMN = ("-", "none")
# Enough of what is commonly measured to tell a column of substances whose name does not show it.
_SUBSTANCES = re.compile(
    r"\b(?:arseni?[ck]?o?|lead|blei|plomb|zin[ck]|copper|kupfer|cadmium|chrom(?:e|ium)?|nickel|mercury|iron|manganese|"
    r"selenium|uranium|tritium|boron|barium|nitr[ai]te?s?|ammoni\w+|phosph\w+|sul(?:ph|f)ate?|\w*chlor\w+|fluor\w+|"
    r"\w*benz\w+|toluene|xylenes?|naphthalene|pyrene|dieldrin|atrazine|perfluor\w+|pf[a-z]{2,4}|[tp]ce|mtbe|tph|pcbs?)\b|"
    r"^(?:as|pb|zn|cu|cd|cr|ni|hg|fe|mn|ph|no3|nh4|so4)$"
)


class Choice:
    """Gathers the column of each role: first the user's, then the layout's, and then those that the names suggest.

    `covariates` stand apart from `names`, since a column can be one and still flag the results. No parameter chooses
    the flag or the unit of a `secondary` column of results, so a mere doubt about them is only a warning.
    """

    def __init__(self, table: Table, given: Mapping[str, str], layout: Layout = NO_LAYOUT) -> None:
        self.table, self.layout = table, layout
        self.secondary = False
        self.covariates: dict[str, str] = {}
        self.given = {role: name for role, name in given.items() if name and name.strip()}
        self.names = {
            role: table.find(name, PARAMETERS[role])
            for role, name in self.given.items()
            if not declines(name, list(table.columns))
        }

    def take_from_layout(self, *roles: str) -> None:
        for role in filter(self.is_open, roles):
            found = self.table.filled(self._in_layout(role))
            if found and found[0] not in self.names.values():
                self.names[role] = found[0]

    def guess(self, *roles: str) -> None:
        for role in roles:
            self.take_from_layout(role)
            name = self._best(role) if self.is_open(role) else None
            if name:
                self.names[role] = name

    def suggest(self, role: str) -> str | None:
        """The column that `guess` would take for a role that has none. It stays unused."""
        if not self.is_open(role):
            return None
        self.guess(role)
        return self.names.pop(role, None)

    def is_open(self, role: str) -> bool:
        return role not in self.given and role not in self.names

    def settle_layout(self) -> None:
        """A layout's flags, limits and units are about its own results, and not about a column beside them."""
        own = self.table.present(self.layout.columns.get("values", ()))
        if own and self.names.get("values") not in own:
            kept = {role: self.layout.columns.get(role, ()) for role in ("analyte", "site", "date")}
            flags = self.layout.flags if has_role(self.names.get("values", ""), "values") else ()
            self.layout = Layout(self.layout.name, columns=kept, flags=flags, crs=self.layout.crs)

    def guess_analyte(self, wanted: str) -> None:
        """The column that holds the substance `wanted`, be it of names or of codes, or else the best named."""
        if not self.is_open("analyte"):
            return
        free = [name for name in self.table.own if name not in self.names.values()]
        named = sorted(
            (name for name in free if has_role(name, "analyte")), key=lambda name: rank(name, "analyte") or 0
        )
        found = [*self.table.present(self._in_layout("analyte")), *named]
        found = [name for name in found if self.table.glimpse(name)]
        value = self.names.get("values", "")
        # A column that is named after a substance holds that one, whatever the others mention.
        unspecific = not (_SUBSTANCES.search(words(value)) or unit_in_name(value) or self.secondary)
        if not found and (wanted or is_main(self.table, value) or (unspecific and not is_outranked(self.table, value))):
            found = [name for name in free if _names_substances(self.table, name)]
        holding = [name for name in found if analyte_key(wanted) in map(analyte_key, self.table.distinct(name))]
        if found:
            self.names["analyte"] = (holding if wanted and holding else found)[0]

    def guess_by_owner(self, *roles: str) -> None:
        """Only columns that are named after the results, as "PFOA_flag" is."""
        self.guess(*roles)
        value = self.names["values"]
        for role in roles:
            if role in self.names and role not in self.given and owner_of(self.table, self.names[role], value) != value:
                del self.names[role]

    def guess_units(self) -> None:
        self.guess("units")
        if "limits" in self.names:
            self.guess("limit_units")

    def report(self, progress: Progress) -> None:
        if self.layout.name:
            progress.info(f"Recognised the layout of {self.layout.name}.")
        guessed = [
            f'{key} "{self.names[role]}"'
            for role, key in PARAMETERS.items()
            if role in set(self.names) - set(self.given)
        ]
        if guessed:
            progress.info(f'Chosen by name: {", ".join(guessed)}. Set a field to another column, or to "none".')

    def _in_layout(self, role: str) -> list[str]:
        if role == "flags":
            return [name for rule in self.layout.flags if rule.others == "refuse" for name in rule.columns]
        if role == "limits":
            return [rule.column for rule in self.layout.limits]
        return list(self.layout.columns.get(role, ()))

    def _best(self, role: str) -> str | None:
        """The free column whose name fits best. A tie is an error where it would change the results."""
        table, value = self.table, self.names.get("values", "")
        taken = {*self.names.values(), *table.present([name for rule in self.layout.flags for name in rule.columns])}
        ranked: dict[tuple[bool, int], list[str]] = {}
        for name in table.columns if role in ("x", "y", *DEPTH_PARAMETERS) else table.own:
            place = rank(name, role)
            if place is None or name in taken or not self._content_fits(name, role, place):
                continue
            owner = owner_of(table, name, value) if role in ("flags", "limits", "units") else None
            stray_unit = role == "units" and (unit_in_name(value) or is_outranked(table, value))
            if owner == value or (owner is None and not stray_unit):
                ranked.setdefault((owner is None, place), []).append(name)
        if not ranked:
            return None
        best = ranked[min(ranked)]
        if len(best) > 1 and role == "units":
            # "Result, Units, Depth, Units": a unit follows what it measures.
            order = list(table.columns)
            return min(best, key=lambda name: (order.index(name) - order.index(value or name)) % len(order))
        if len(best) > 1 and role == "limit_units":
            return max(best, key=lambda name: fold(name).startswith(fold(self.names["limits"])))
        if len(best) > 1 and role == "site":
            return max(best, key=lambda name: len(table.distinct(name)))
        if len(best) > 1 and role not in ("date", *DEPTH_PARAMETERS):
            raise InputError(
                f"Several columns could be {PARAMETERS[role]}: {table.listing(best)}. Set it to one of them."
            )
        return best[0]

    def _content_fits(self, name: str, role: str, place: int) -> bool:
        cells = self.table.glimpse(name)
        if role in ("values", "limits", *DEPTH_PARAMETERS):
            return (place == 0 and role == "values") or holds_results(self.table, name)
        if role in ("units", "limit_units"):  # "Unit" is also a word for a stratum, and for a part of a site.
            return len(set(map(fold, cells))) == 1 or any(parse_unit(cell).known for cell in set(cells))
        if role == "date":  # So is "Datum" for a reference system.
            return any(re.search(r"\d{4}|\d\W\w+\W\d", cell) for cell in cells)
        if role != "flags":
            return bool(cells)
        flags = [read_flag(normalise(cell), {}) for cell in cells]
        unknown = [cell for cell, flag in zip(cells, flags) if flag == Flag.UNKNOWN]
        if Flag.BELOW in flags:
            return True
        # Short codes that are not known must reach the reader, which names them. Sentences and counts are not flags.
        few = len(set(cells)) <= 6 and len(cells) >= 2 * len(set(cells)) and set(flags) & {Flag.TRUE, Flag.FALSE}
        stray = sum((len(cell) > 4 and place > 1) or (is_number(cell) and not few) for cell in unknown)
        return bool(cells) and stray <= len(cells) / 2


def declines(name: str, columns: list[str]) -> bool:
    """Whether a field's value says that no column has this role."""
    return fold(name) in NO_COLUMN and fold(name) not in map(fold, columns)


def choose_columns(
    table: Table, given: Mapping[str, str], layout: Layout = NO_LAYOUT, analyte: str = "", progress: Progress = SILENT
) -> Choice:
    """The column of each role that has one, in a file. In `given`, "none" keeps a role empty."""
    choice = Choice(table, given, layout)
    chosen, stated = choice.names, set(choice.given)
    choice.guess("x", "y", "lower", "upper")
    for role in "xy":
        if role not in chosen:
            raise InputError(
                f"No column is named like a coordinate. Set {PARAMETERS[role]} to one of: {table.listing()}. If the "
                "coordinates are in another file or sheet, set SITES or SITES_SHEET."
            )
    if chosen["x"] == chosen["y"]:
        raise InputError(f'X_FIELD and Y_FIELD are both "{chosen["x"]}". Choose a column for each coordinate.')
    if not {"values", "lower", "upper"} & stated:
        if analyte and table.present([analyte]):
            chosen["values"] = table.present([analyte])[0]
        choice.guess("values")
        if "values" not in chosen:
            chosen.update(_only_result(table, chosen))
    if not {"lower", "upper"} <= stated and not _bounds_fit(table, chosen):
        for role in {"lower", "upper"} - stated:
            chosen.pop(role, None)
    choice.settle_layout()
    if "values" in chosen:
        choice.guess("flags", "limits")
    choice.guess_units()
    choice.guess_analyte(analyte)
    choice.guess(*PLACE_PARAMETERS)
    choice.report(progress)
    return choice


def _names_substances(table: Table, name: str) -> bool:
    cells = {normalise(cell) for cell in table.glimpse(name)}
    if any(len(cell) > 60 for cell in cells) or re.search("method|comment|note|remark", name.lower()):
        return False
    return sum(bool(_SUBSTANCES.search(cell)) for cell in cells) >= max(2, len(cells) / 3)


def _only_result(table: Table, chosen: Mapping[str, str]) -> dict[str, str]:
    candidates = [name for name in result_candidates(table) if name not in chosen.values()]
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
        read_results(table.column(chosen[role]), "point").number for role in ("lower", "values", "upper")
    )
    return bool(np.mean((values < lower) | (values > upper)) < 0.1)


def in_degrees(table: Table, names: Mapping[str, str]) -> bool:
    """Whether the columns for "x" and "y" are named like longitude and latitude, and could be."""
    if not all(rank(names[axis], "x") == 0 or rank(names[axis], "y") == 0 for axis in "xy"):
        return False
    x, y = (read_axis(table.column(names[axis]), degrees=True)[0] for axis in "xy")
    return bool(np.sum(np.maximum(np.abs(x), np.abs(y)) <= 360) > np.isfinite(x).sum() / 2)
