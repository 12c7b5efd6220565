"""Results in one table and their sites' coordinates in another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...progress import SILENT, Progress
from ..coordinates.crs import WGS84, as_wkt, is_geographic
from ..samples.cells import counted
from ..samples.positions import read_axis
from ..samples.sites import one_point_each, read_site_names, site_key
from .guessing import PARAMETERS, Choice, declines, in_degrees
from .header import unused_name
from .layouts import recognise
from .names import has_role
from .spelling import fold
from .table import Table


def find_side_table(table: Table) -> tuple[str, str] | None:
    """The columns that name the sites of the results, and of a list of sites that merely lies beside them."""
    order = list(table.columns)
    named = [name for name in order if has_role(name.removesuffix("_2").removesuffix("_1"), "site")]
    axes = [order.index(name) for name in order if has_role(name, "x", "y")]
    if len(named) < 2 or len(axes) < 2:
        return None
    keys = {name: [site_key(cell) for cell in table.columns[name]] for name in named}
    for listed in sorted(named, key=lambda name: min(abs(order.index(name) - axis) for axis in axes)):
        sites = set(keys[listed]) - {""}
        for own in named:
            used = set(keys[own]) - {""}
            differing = sum(one != other for one, other in zip(keys[own], keys[listed]) if one in sites)
            is_list = len(sites) >= 0.8 * sum(map(bool, keys[listed]))
            placed = sum(map(bool, map(site_key, table.columns[order[axes[0]]]))) <= sum(map(bool, keys[listed]))
            if differing and is_list and placed and len(used & sites) > len(used) / 2:
                return own, listed
    return None


def split_side_table(table: Table) -> tuple[Table, Table | None]:
    """The results, and the list of sites beside them if there is one."""
    found = find_side_table(table)
    if not found:
        return table, None
    order = list(table.columns)
    own, listed = map(order.index, found)
    block = [listed, *(index for index, name in enumerate(order) if has_role(name, "x", "y"))]
    if listed > own:
        names = order[min(block) :]
    else:  # The list goes on for as long as its columns end where it does.
        beyond = [not cell for cell in table.columns[order[listed]]]
        longer = (i for i in range(max(block), own) if any(np.array(table.columns[order[i]], dtype=bool) & beyond))
        names = order[: next(longer, own) if any(beyond) else max(block) + 1]
    results, sites = table.only([name for name in order if name not in names]), table.only(names)
    return _without_blank_rows(results), _without_blank_rows(sites)


def shared_key(results: Table, sites: Table, given: str = "") -> tuple[str, str] | None:
    """The two columns that have the most site names in common."""
    alike = set(map(fold, sites.columns))
    if given:
        own = [results.find(given, "SITE_FIELD")]
    else:
        own = [name for name in results.columns if has_role(name.removesuffix("_2"), "site")]
        own = own or [name for name in results.columns if fold(name) in alike and not has_role(name, "x", "y")]
    best, most = None, (0, False)
    for other in sites.columns:
        listed = set(map(site_key, sites.distinct(other))) - {""}
        for name in own:
            alike_named = fold(name) == fold(other) or has_role(other.removesuffix("_2"), "site")
            used = set(map(site_key, results.distinct(name)))
            # Numbers match by chance, as a row's number does with a well's.
            count = sum(alike_named or not key.isdecimal() for key in listed & used)
            if count and (count, alike_named) > most:
                best, most = (name, other), (count, alike_named)
    return best


def join_sites(
    results: Table, sites: Table, fields: Mapping[str, str], crs: str | None, progress: Progress = SILENT
) -> tuple[Table, dict[str, str]]:
    """The results with their sites' columns, and the fields with the site and the coordinates filled in."""
    given = fields.get("site", "")
    key = shared_key(results, sites, "" if declines(given, list(results.columns)) else given)
    if key is None:
        raise InputError(
            "The results and the sites have no site names in common. Set SITE_FIELD to the column of the results that "
            f"names them, and check their spelling. The results have {results.listing()}; the sites have "
            f"{sites.listing()}."
        )
    choice = Choice(sites, {axis: fields.get(axis, "") for axis in "xy"}, recognise(results.columns))
    choice.guess("x", "y")
    for axis in "xy":
        if axis not in choice.names:
            raise InputError(
                f"The sites have no column named like a coordinate. Set {PARAMETERS[axis]} to one of: "
                f"{sites.listing()}."
            )
    own, listed = key
    used = set(map(site_key, results.distinct(own)))
    sites = sites.take(sites.column(listed).where(lambda cell: site_key(cell) in used))
    position = _site_rows(sites, listed, choice.names, crs, progress)
    found = {cell: position.get(site_key(cell)) for cell in results.distinct(own)}
    rows = [found[cell] for cell in results.columns[own]]
    progress.info(f'Joined the results to {counted(len(position), "site")}, by "{own}" and "{listed}".')
    unmatched = [cell for cell, row in found.items() if row is None and cell]
    if unmatched:
        progress.warn(
            f"No coordinates were found for {counted(len(unmatched), 'site')}, whose results are skipped: "
            f"{results.listing(unmatched, 50)}. Check their spelling in both tables."
        )
    columns, renamed = dict(results.columns), {}
    for name, cells in sites.columns.items():
        if name != listed:
            renamed[name] = unused_name(name, list(columns))
            columns[renamed[name]] = ["" if row is None else cells[row] for row in rows]
    stored = results.stored_numbers | {renamed[name] for name in sites.stored_numbers if name in renamed}
    joined = replace(results, columns=columns, joined=frozenset(renamed.values()), stored_numbers=stored)
    return joined, {**fields, "site": own, **{axis: renamed[choice.names[axis]] for axis in "xy"}}


def _site_rows(
    sites: Table, listed: str, axes: Mapping[str, str], crs: str | None, progress: Progress
) -> dict[str, int]:
    """The position of each site that has coordinates. Raises if a name has two different places."""
    crs = as_wkt(crs or (WGS84 if in_degrees(sites, axes) else None))
    # The mark need only be the same for a site's rows: the coordinates are read again with the results.
    points = np.column_stack([read_axis(sites.column(axes[axis]), is_geographic(crs), "point")[0] for axis in "xy"])
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    names = read_site_names(sites.column(listed))[placed]
    united, warnings = one_point_each(names, points[placed], crs, sites.rows[placed])
    for warning in warnings:
        progress.warn(warning)
    usual = (united == points[placed]).all(axis=1) & (names != "")
    return {site_key(name): row for name, row in zip(names[usual][::-1], placed[usual][::-1].tolist())}


def _without_blank_rows(table: Table) -> Table:
    return table.take(np.array([any(row) for row in zip(*table.columns.values())]))
