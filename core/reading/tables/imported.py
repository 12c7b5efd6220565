"""The columns that `importtable` adds to a file's own, which every algorithm then finds by itself."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..samples.samples import Samples
from .spelling import fold

RESULT_COLUMNS = {"values": "value", "flags": "censor", "lower": "lower", "upper": "upper"}
# These must not take the place of a file's own "date" or "units", and must fit the ten letters of a shapefile.
CARRIED_COLUMNS = {
    "analyte": "nd_analyte",
    "units": "nd_units",
    "site": "nd_site",
    "date": "nd_date",
    "depth": "nd_depth",
}


def is_imported(names: Iterable[str]) -> bool:
    return set(map(fold, names)) >= set(RESULT_COLUMNS.values())


def result_columns(samples: Samples) -> dict[str, tuple[type, list[Any]]]:
    """The type and cells of `value`, `censor`, `lower` and `upper`. An open end is None.

    `value` is the result or its limit. One number cannot hold an interval, so there it is None too.
    """
    below, above = np.isinf(samples.lower), np.isinf(samples.upper)
    censor = np.select([below, above, samples.censored], ["<", ">", "between"], "=").tolist()
    lower = [None if open_end else end for end, open_end in zip(samples.lower.tolist(), below)]
    upper = [None if open_end else end for end, open_end in zip(samples.upper.tolist(), above)]
    value = [
        None if sign == "between" else high if sign == "<" else low for sign, low, high in zip(censor, lower, upper)
    ]
    return {"value": (float, value), "censor": (str, censor), "lower": (float, lower), "upper": (float, upper)}
