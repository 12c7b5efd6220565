"""What the numbers themselves show about which of them are limits."""

from __future__ import annotations

import numpy as np

from ...arrays import Booleans, Floats


def look_like_limits(numbers: Floats, chosen: Booleans, others: Booleans) -> bool:
    """Whether the chosen rows repeat a few values that the others seldom take. A blank counts as a value.

    Two limits of one laboratory agree at least one time in ten. Asking that they agree four times as often as a
    limit and another result do keeps coarse rounding from passing for that.
    """
    count = int(chosen.sum())
    if count < 3 or not others.any():
        return False
    values, index = np.unique(np.nan_to_num(numbers, nan=-np.inf), return_inverse=True)
    inside, outside = (np.bincount(index[rows], minlength=len(values)) for rows in (chosen, others))
    agree = inside @ (inside - 1) / (count * (count - 1))
    return bool(agree >= 0.1 and agree >= 4 * (inside @ outside) / (count * others.sum()))


def at_limit(numbers: Floats, limits: Floats) -> Booleans:
    """The rows that hold their limit or half of it."""
    return (limits > 0) & (np.isclose(numbers, limits, rtol=1e-6, atol=0) | np.isclose(2 * numbers, limits, atol=0))


def negatives_look_like_codes(detects: Floats) -> bool:
    """Whether the negative results are a few repeated or round values, as where -0.5 stands for <0.5.

    Real measurements that cross zero are either all different, or rounded so coarsely that zero is as common as its
    neighbour.
    """
    values, counts = np.unique(detects[detects < 0], return_counts=True)
    positive = detects[detects > 0]
    if counts.sum() < 2 or len(positive) < 3 or 3 * np.count_nonzero(detects == 0) >= counts[-1]:
        return False
    if _is_round(values).all() and max(_is_round(positive).mean(), 0.05) ** counts.sum() < 0.01:
        return True
    return bool(len(values) <= 12 and counts.sum() >= max(4, 2 * len(values)) and _is_round(values).mean() >= 0.5)


def _is_round(values: Floats) -> Booleans:
    """One significant digit, or 2.5, as detection limits have."""
    leading = np.round(np.abs(values) / 10 ** np.floor(np.log10(np.abs(values))), 9)
    return (leading % 1 == 0) | (leading == 2.5)
