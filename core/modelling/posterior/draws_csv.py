"""The chains as a table, for checking them in other software."""

from __future__ import annotations

import csv

import numpy as np

from ...support.files import PathLike, safe_cell, staged
from .fit import Fit


def write_draws(fit: Fit, path: PathLike) -> None:
    """A row for each kept step: `chain` and `draw`, counted from 1, then each hyperparameter and coefficient."""
    with staged([path]) as (temporary,), temporary.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(["chain", "draw", *map(safe_cell, fit.traces)])
        for chain, steps in enumerate(np.stack(list(fit.traces.values()), axis=-1), start=1):
            writer.writerows([chain, draw, *values.tolist()] for draw, values in enumerate(steps, start=1))
