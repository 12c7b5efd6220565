"""What follows when a laboratory reports on a coarse grid, such as whole µg/L."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .samples import Samples

# A value of the grid is reported at least this often, and ten times as often as all that lies just above it.
_HEAP = 10


def rounding_edge(samples: Samples, value: float) -> float:
    """What an amount must exceed to be *reported* above `value`.

    That is `value` itself, unless the results around it are rounded: in steps of 0.1, only amounts over 0.55 are
    reported above 0.5. Rounding is recognised by three evenly spaced heaps with next to nothing between them.
    """
    values, counts = np.unique(samples.upper[~samples.censored], return_counts=True)
    heaps = np.flatnonzero(counts >= _HEAP)
    above = int(np.searchsorted(values[heaps], value + 1e-9 * abs(value), "right"))
    if not 0 < above < len(heaps):
        return value
    low, high = heaps[above - 1], heaps[above]
    step = values[high] - values[low]
    even = np.isclose(np.diff(values[heaps[max(above - 2, 0) : above + 2]]), step, rtol=1e-6, atol=0).sum() >= 2
    empty = _HEAP * counts[low + 1 : high].sum() <= min(counts[low], counts[high])
    return float(values[low] + step / 2) if even and empty else value


def pool_at_limit(samples: Samples) -> Samples:
    """The samples with the commonest detection limit, if it is a rounded value, raised to its rounding edge.

    Among whole numbers, the line between "<1" and "1" may lie anywhere from 0.5 to 1, but both are below 1.5.
    Where other laboratories measured much below that limit, pooling would lose too much, and nothing changes.
    """
    limits, counts = np.unique(samples.upper[np.isneginf(samples.lower)], return_counts=True)
    if not len(limits):
        return samples
    limit = float(limits[counts.argmax()])
    edge, detects = rounding_edge(samples, limit), samples.upper[~samples.censored]
    if edge <= limit or _HEAP * np.count_nonzero(detects < limit) > np.count_nonzero(detects == limit):
        return samples
    below = samples.upper <= edge
    return replace(samples, lower=np.where(below, -np.inf, samples.lower), upper=np.where(below, edge, samples.upper))
