"""Points that lie far from all the others, which are more often typing errors than samples."""

from __future__ import annotations

import numpy as np

from ...arrays import Booleans, Floats

FEWEST_SITES = 8
LARGEST_SHARE = 0.01
GAP = 4.0


def distinct(points: Floats) -> Floats:
    """Each of the (n, 2) points once. Sorting complex numbers is far quicker than sorting rows."""
    places = np.unique(points[:, 0] + 1j * points[:, 1])
    return np.column_stack([places.real, places.imag])


def find_strays(points: Floats) -> Booleans:
    """The points over four times as far from the middle as 99% of the sites, or as all sites but one."""
    sites = distinct(points)
    if len(sites) < FEWEST_SITES:
        return np.zeros(len(points), dtype=bool)
    middle = np.median(sites, axis=0)
    reach = np.sort(np.hypot(*(sites - middle).T))[-1 - max(1, int(LARGEST_SHARE * len(sites)))]
    return np.hypot(*(points - middle).T) > GAP * reach
