"""Which of a user's places are a fit's own sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Integers
from ...progress import Progress
from ...reading.coordinates.points import distinct_rows
from ...reading.samples.places import Places
from ...reading.samples.sites import site_key
from ..model.effects import Effect
from .occasion import Occasion

# A place further than this share of the sampled area from the site that it names is likely a mistake.
_ASTRAY = 0.02


def by_name(places: Places, sites: Places) -> Places:
    """Each at the site that it names. The ports of a well can share a name, and are told apart by a place's depth."""
    keys = [[site_key(name) for name in np.asarray(each.site)] for each in (sites, places)]
    codes = np.unique(np.array(keys[0] + keys[1], dtype=object), return_inverse=True)[1]
    known = _matches(codes[:, None], places, sites)
    known[np.asarray(places.site) == ""] = -1
    return replace(places.moved(np.where(known[:, None] < 0, places.points, sites.points[known])), known=known)


def by_place(places: Places, sites: Places) -> Places:
    """Each at the site whose very coordinates it has."""
    return replace(places, known=_matches(np.vstack([sites.points, places.points]), places, sites))


def _matches(keys: Floats, places: Places, sites: Places) -> Integers:
    """The one site with each place's keys, or −1. `keys` has rows for the sites, and then for the places."""
    if places.depth is not None and sites.depth is not None:
        keys = np.column_stack([keys, np.nan_to_num(np.append(sites.depth, places.depth), nan=np.inf)])
    group = distinct_rows(keys)[1]
    site = np.full(len(group), -1)
    site[group[: len(sites)]] = np.arange(len(sites))
    site[np.bincount(group[: len(sites)], minlength=len(group)) > 1] = -1
    return site[group[len(sites) :]]


def with_own_values(filled: Places, sites: Places, given: Places, chosen: Occasion) -> Places:
    """A known site has its own depth, and its own cells unless the place or the user has given others."""
    known, depth = filled.known_sites, filled.depth
    if given.depth is None and depth is not None and sites.depth is not None:
        depth = np.where(known < 0, depth, sites.depth[known])
    columns = dict(filled.columns)
    for name in (columns.keys() & sites.columns.keys()) - given.columns.keys() - chosen.values.keys():
        columns[name] = np.where(known < 0, columns[name], sites.columns[name][known])
    return replace(filled, depth=depth, columns=columns)


def explain_places(
    given: Places, found: Places, sites: Places, occasion: Occasion, effects: Sequence[Effect], progress: Progress
) -> None:
    total, known = f"of the {len(given):,} places", np.count_nonzero(found.known_sites >= 0)
    if given.date is not None and occasion.date is None:
        progress.warn("The places have dates, but this fit does not change through time, so they are not used.")
    elif given.date is not None and (count := np.isnan(given.date).sum()):
        progress.warn(f"{count:,} {total} have no date, and are predicted{Occasion(occasion.date).describe()}.")
    if given.depth is not None and occasion.depth is None:
        progress.warn("The places have depths, but this fit has none, so they are not used.")
    for effect in effects:
        cells = effect.cells(given)
        if cells is not None and effect.ladder is None and (count := sum(cell not in effect.levels for cell in cells)):
            progress.warn(
                f'{count:,} {total} have a class of "{effect.name}" that the fit has not. They get the average.'
            )
        elif cells is not None and effect.ladder is not None and (count := np.isnan(cells).sum()):
            progress.warn(f'{count:,} {total} have no "{effect.name}", and are predicted as samples that lack it.')
    if given.site is not None and sites.site is None:
        progress.warn("The places have names, but the fit was made without SITE_FIELD, so the names are not used.")
    if known or (given.site is not None and sites.site is not None):
        progress.info(f"{known:,} {total} are sites of the fit, and are predicted with what is known of that site.")
    astray = np.hypot(*(given.points - found.points).T) > _ASTRAY * np.ptp(sites.points, axis=0).max()
    if astray.any() and given.site is not None:
        progress.warn(
            f'{astray.sum():,} {total} (first: "{given.site[astray][0]}") lie far from the site of that '
            "name. They are predicted where the fit has it. Check the names and the coordinates."
        )
