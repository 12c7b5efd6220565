"""Which samples are held out together."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...reading.coordinates.points import distinct_points
from ...reading.samples.places import Places
from ...settings import FOLD_KINDS

FOLD_LIMIT = 200


def split_rows(places: Places, fold_by: str, folds: int, seed: int, block_size: float | None) -> Integers:
    """Each sample's fold, from 0, by one of FOLD_KINDS. Those with −1 are never held out."""
    if fold_by not in FOLD_KINDS:
        raise InputError(f'FOLD_BY is "{fold_by}". Choose one of: {", ".join(FOLD_KINDS)}.')
    if fold_by == "sites":
        return assign_folds(places.points, folds, seed, block_size)
    if places.date is None:
        raise InputError("FOLD_BY=forecast holds out the latest dates, so it needs DATE_FIELD.")
    if block_size is not None:
        raise InputError("BLOCK_SIZE holds out places, and FOLD_BY=forecast holds out dates. Unset one of them.")
    return forecast_folds(places.years, folds)


def forecast_folds(years: Floats, folds: int) -> Integers:
    """The later half of the sampling dates, in consecutive runs. Each is to be predicted from all that came before."""
    dates, index = np.unique(years, return_inverse=True)
    later = len(dates) // 2
    if not 1 <= folds <= min(later, FOLD_LIMIT):
        raise InputError(
            f"FOLDS is {folds}, and the later half of the record has {later} dates. Each fold needs a date of its own: "
            f"give a whole number from 1 to {min(later, FOLD_LIMIT)}."
        )
    return np.maximum((index - (len(dates) - later)) * folds // later, -1)


def assign_folds(points: Floats, folds: int, seed: int, block_size: float | None = None) -> Integers:
    """Each sample's fold, from 0. A site is never split, and with `block_size` neither is a square of that side.

    A site's other samples would tell the model its site effect, and flatter it as a predictor of new places.
    """
    if not 2 <= folds <= FOLD_LIMIT:
        raise InputError(f"FOLDS is {folds}. Give a whole number from 2 to {FOLD_LIMIT}.")
    if block_size is not None and not 0 < block_size < math.inf:
        raise InputError(f"BLOCK_SIZE is {block_size}. Give a length above 0, or leave it unset.")
    sites, site_of_row = distinct_points(points)
    if len(sites) < folds:
        raise InputError(
            f"FOLDS is {folds}, but the number of sites is {len(sites)}. Each fold needs a site of its own: "
            "lower FOLDS or add sites."
        )
    cells = sites if block_size is None else np.floor((sites - sites.min(axis=0)) / block_size)
    blocks, block_of_site = distinct_points(cells)
    if len(blocks) < folds:
        raise InputError(
            f"With BLOCK_SIZE={block_size:g} the number of blocks that hold samples is {len(blocks)}, too few for "
            f"{folds} folds. Try {np.ptp(sites, axis=0).max() / (2 * folds):.3g}, or lower FOLDS."
        )

    order = np.random.default_rng(seed).permutation(len(blocks))
    fold_of_block = np.empty(len(blocks), dtype=int)
    if block_size is None:
        fold_of_block[order] = np.arange(len(blocks)) % folds
    else:
        # Blocks differ widely in their number of sites. The largest go first, each to the emptiest fold.
        sizes, filled = np.bincount(block_of_site), np.zeros(folds, dtype=int)
        for block in order[np.argsort(-sizes[order], kind="stable")]:
            fold_of_block[block] = filled.argmin()
            filled[fold_of_block[block]] += sizes[block]
    return fold_of_block[block_of_site][site_of_row]
