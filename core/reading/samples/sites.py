"""The names of wells and stations, and the one point that each name stands for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats, Integers, Labels
from ...errors import InputError
from ..coordinates.frame import choose_frame
from ..coordinates.points import distinct_rows, spread
from .cells import Column, counted, normalise, text_of
from .samples import Samples

# Visits to one site may differ by this share of the sampled area's width, which no map would show. Where the unit
# is known, that is at least the error of a handheld GPS, and at most what rounding degrees to three decimals and
# mixing NAD27 with NAD83 do together.
_SHARE_OF_WIDTH = 0.02
_METRES = (10.0, 250.0)
_NO_NAME = {"na", "n/a", "#n/a", "null", "nan", "none", "<na>", "-", "?", "unknown"}


def site_key(name: Any) -> str:
    """A site's name as it is matched: letter case and spaces do not count. It is "" for a cell with no name."""
    key = normalise(name).replace(" ", "")
    return "" if key in _NO_NAME else key


def read_site_names(column: Column) -> Labels:
    """Each row's site as text, in the spelling that comes first."""
    cells, index = column.distinct()
    spellings = {"": ""}
    names = [spellings.setdefault(site_key(cell), " ".join(text_of(cell).split())) for cell in cells]
    return np.array(names, dtype=object)[index]


def unite_sites(samples: Samples) -> tuple[Samples, list[str]]:
    """The samples with each named site at one point, and a warning if any moved."""
    if samples.places.site is None:
        return samples, []
    points, warnings = one_point_each(samples.places.site, samples.places.points, samples.crs, samples.rows)
    return replace(samples, places=samples.places.moved(points)), warnings


def one_point_each(names: Labels, points: Floats, crs: str | None, rows: Integers) -> tuple[Floats, list[str]]:
    """Each row at its site's commonest point. Raises if a name is used for clearly different places."""
    labels, site = np.unique(names.astype(str), return_inverse=True)
    first, place = distinct_rows(np.column_stack([points, site]))
    by_frequency = np.argsort(-np.bincount(place), kind="stable")
    usual = by_frequency[np.unique(site[first[by_frequency]], return_index=True)[1]]
    home = np.where(labels[site] == "", place, usual[site])
    moved = home != place
    if not moved.any():
        return points, []
    x, y = points[first].T
    frame = choose_frame(x, y, crs)
    plane = frame.project(x, y, crs)
    distance = np.linalg.norm(plane[place] - plane[home], axis=1)
    allowed = _SHARE_OF_WIDTH * spread(plane[np.isfinite(plane[:, 0])])
    apart = moved & ~(distance <= (allowed if frame.crs is None else np.clip(allowed, *_METRES)))
    if apart.any():
        row, others = int(np.argmax(apart)), list(dict.fromkeys(names[apart]))[1:]
        also = f" The same goes for {counted(len(others), 'other name')}: {', '.join(others[:8])}." if others else ""
        raise InputError(
            f'The site "{names[row]}" is at two places, {distance[row]:,.4g} {frame.unit} apart (rows '
            f"{rows[first[home[row]]]} and {rows[row]}).{also} Correct the coordinates, give each place its own name, "
            "or choose another SITE_FIELD."
        )
    worst = int(np.argmax(distance))
    return points[first[home]], [
        f"The coordinates of {counted(len(set(site[moved])), 'site')} differ slightly between visits, by up to "
        f'{distance[worst]:.3g} {frame.unit} ("{names[worst]}"). Each was moved to its commonest point.'
    ]
