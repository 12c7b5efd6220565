"""Which of the optional compiled libraries are used, and how to get them."""

from __future__ import annotations

import importlib
import os
import sys
from functools import cache
from types import ModuleType


def optional_library(name: str) -> ModuleType | None:
    """The module, or None if it is missing, broken, or turned off by `NONDETECT_ENGINES=scipy`."""
    if os.environ.get("NONDETECT_ENGINES", "").lower() == "scipy":
        return None
    return _load(name)


@cache
def _load(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except Exception:  # A build made for another NumPy raises ValueError or AttributeError, not only ImportError.
        return None


def scipy_optimize() -> ModuleType:
    """`scipy.optimize`, which imports scikit-sparse if it is there and survives only an ImportError from it."""
    if "scipy.optimize" not in sys.modules and _load("sksparse.cholmod") is None:
        # None makes an import of that name raise ImportError.
        sys.modules.update(dict.fromkeys(("sksparse", "sksparse.cholmod")))  # type: ignore[arg-type]
    return importlib.import_module("scipy.optimize")


def engine_names() -> dict[str, str]:
    """The engine of each job that has a choice of two."""
    return {
        "factorisation": "CHOLMOD" if optional_library("sksparse.cholmod") else "SciPy block Cholesky",
        "mesh": "Triangle" if optional_library("triangle") else "SciPy Delaunay",
    }


def describe_engines(names: dict[str, str], platform: str = sys.platform) -> str:
    """A line for the log, with the way to the preferred engines where one is missing."""
    line = f"Engines: {names['factorisation']} factorises and {names['mesh']} meshes."
    if names["factorisation"] != "CHOLMOD":
        if platform == "win32":
            how = "it has no Windows wheel, so install QGIS and scikit-sparse together from conda-forge"
        elif platform == "darwin":
            how = "run `brew install suite-sparse`, then `pip install scikit-sparse` with QGIS's Python"
        else:
            how = "install libsuitesparse-dev, then `pip install scikit-sparse` (below 0.5 on NumPy 1)"
        line += f" CHOLMOD, from scikit-sparse, is quicker on large data: {how}."
    if names["mesh"] != "Triangle":
        line += " For Triangle, run `pip install --no-deps triangle` with the same Python."
    return line
