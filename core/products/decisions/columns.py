"""Results as named columns, which become a layer in QGIS and a dictionary of arrays in Python."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, Labels
from ...modelling.posterior.fit import Fit

# Each is an array of floats, whole numbers, booleans or text. NaN and "" are missing cells.
Columns = dict[str, Any]


def stacked(rows: Sequence[Mapping[str, Any]]) -> Columns:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def interval(draws: Floats, level: float) -> tuple[float, float, float]:
    """The median, and the ends of the central interval."""
    middle, low, high = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2]).tolist()
    return middle, low, high


def site_names(fit: Fit) -> Labels:
    """Each site's name, or else its number."""
    names = [""] * len(fit.sites) if fit.sites.site is None else fit.sites.site
    return np.array([name or f"Site {number}" for number, name in enumerate(names, 1)])
