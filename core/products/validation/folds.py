"""Which samples are held out together."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...reading.coordinates.points import distinct_points

FOLD_LIMIT = 200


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
