"""Rivals that are written in R."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ..cache import Arrays, cached

Table = Mapping[str, Floats]


def rscript(script: Path, *arguments: str | Path) -> str:
    """What the script prints."""
    done = subprocess.run(["Rscript", script, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{script.name} failed (Debian's r-cran-gstat and r-cran-mgcv are needed): {done.stderr}")
    return done.stdout


def predict_in_r(script: Path, tables: Mapping[str, Table], *words: str) -> tuple[Floats, Floats, str]:
    """The mean and SD at each target, and the script's account of its choices. Remembered between runs.

    The script is given a folder that holds each table as a CSV file, and the `words`. It leaves `result.csv` there.
    """

    def compute() -> Arrays:
        with tempfile.TemporaryDirectory() as folder:
            for name, columns in tables.items():
                cells, header = np.column_stack(list(columns.values())), ",".join(columns)
                np.savetxt(Path(folder, f"{name}.csv"), cells, delimiter=",", header=header, comments="")
            choices = rscript(script, folder, *words)
            mean, sd = np.loadtxt(Path(folder, "result.csv"), delimiter=",", skiprows=1, ndmin=2).T
        return {"mean": mean, "sd": sd, "choices": choices}

    inputs = {f"{name} {key}": column for name, columns in tables.items() for key, column in columns.items()}
    result = cached(script.stem, [script], {**inputs, "words": " ".join(words)}, compute)
    return result["mean"], result["sd"], result["choices"]
