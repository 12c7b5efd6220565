"""Shows pyproj where PROJ's database is, since the macOS bundles tell only QGIS's own PROJ."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

from qgis.core import QgsApplication, QgsProjUtils


def find_proj_data() -> None:
    """Give pyproj QGIS's database if it has none. The workers then get the same folder from the runner."""
    named = os.environ.get("PROJ_DATA", os.environ.get("PROJ_LIB", "")).split(os.pathsep)
    # pyproj looks in these itself, and a job in local coordinates should not wait for its import.
    if _with_database([*filter(None, named), Path(sys.prefix, "share", "proj")]):
        return
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of the very thing that is mended here.
            from pyproj import datadir, exceptions
    except ModuleNotFoundError:  # A job that needs it will say so.
        return
    try:
        datadir.get_data_dir()
    except exceptions.DataDirError:
        bundle = Path(QgsApplication.pkgDataPath())
        if folders := _with_database([*QgsProjUtils.searchPaths(), bundle / "proj", bundle.parent / "proj"]):
            datadir.set_data_dir(folders[0])


def _with_database(folders: Iterable[str | Path]) -> list[str]:
    return [str(folder) for folder in folders if os.path.isfile(os.path.join(folder, "proj.db"))]
