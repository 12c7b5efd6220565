"""The Mann-Kendall test for results that are intervals, with any number of detection limits."""

from __future__ import annotations

import math
from functools import cache
from itertools import permutations

import numpy as np

from ...arrays import Floats, Integers

# With more results, the normal approximation is within 0.01 of the exact p for a record without ties.
_MOST_ENUMERATED = 7


def kendall_score(lower: Floats, upper: Floats, days: Floats) -> tuple[int, float]:
    """S, and its variance over all orders of the dates, which is Daniels's. It takes at least three results."""
    rise, later, size = _rises(lower, upper), np.sign(days[:, None] - days), len(days)
    pairs = [float(np.sum(signs**2)) for signs in (rise, later)]
    triples = [float(np.sum(signs.sum(axis=1) ** 2)) - pair for signs, pair in zip((rise, later), pairs)]
    variance = (triples[0] * triples[1] / (size - 2) + pairs[0] * pairs[1] / 2) / (size * (size - 1))
    return round(np.sum(rise * later) / 2), variance


def mann_kendall(lower: Floats, upper: Floats, days: Floats) -> tuple[int, float]:
    """S and its two-sided p: exact for a short record, and otherwise normal with a continuity correction.

    >>> mann_kendall(np.array([-np.inf, 2, 3, 4]), np.array([2.0, 2, 3, 4]), np.arange(4.0))
    (6, 0.08333333333333333)
    """
    score, variance = kendall_score(lower, upper, days)
    if not score:
        return 0, 1.0
    if len(days) > _MOST_ENUMERATED:
        return score, math.erfc((abs(score) - 1) / math.sqrt(2 * variance))
    first, second = np.triu_indices(len(days), 1)
    shuffled = days[_orders(len(days))]
    scores = np.sign(shuffled[:, first] - shuffled[:, second]) @ _rises(lower, upper)[first, second]
    return score, float(np.mean(np.abs(scores) >= abs(score)))


def _rises(lower: Floats, upper: Floats) -> Floats:
    """1 where the row's result is surely above the column's, −1 where below, and 0 where the two overlap."""
    higher = (lower[:, None] >= upper).astype(float)
    return higher - higher.T


@cache
def _orders(size: int) -> Integers:
    return np.array(list(permutations(range(size))))
