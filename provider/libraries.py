"""The libraries that the plugin needs from QGIS's Python, and how to get them on each platform."""

from __future__ import annotations

import importlib
import os
import re
import sys
import textwrap
from typing import NamedTuple

from ..core.errors import NondetectError


class Library(NamedTuple):
    title: str
    package: str  # Its name in pip and conda, and after "python3-" in Debian and OSGeo4W.
    least: tuple[int, ...] = ()


# The least versions are the oldest that the tests run on, as in pyproject.toml. Older ones could give other numbers.
LIBRARIES = {
    "numpy": Library("NumPy", "numpy", (1, 24)),
    "scipy": Library("SciPy", "scipy", (1, 10)),
    "pyproj": Library("pyproj", "pyproj"),
    "matplotlib": Library("Matplotlib", "matplotlib"),
    "osgeo": Library("GDAL", "gdal"),
}


def require(*modules: str) -> None:
    if message := problem(*modules):
        raise NondetectError(message)


def problem(*modules: str) -> str | None:
    """What is wrong with these libraries and how to mend it, or None if nothing is."""
    faults = {LIBRARIES[name]: fault for name in modules if name in LIBRARIES and (fault := _fault(name))}
    if not faults:
        return None
    missing = [library.package for library, fault in faults.items() if fault == "is missing"]
    found = ", and ".join(f"{library.title} {fault}" for library, fault in faults.items())
    remedy = how_to_install(missing, installation()) if len(missing) == len(faults) else how_to_renew(installation())
    return f"Nondetect cannot run in this QGIS: {found}. {remedy} Then restart QGIS."


def installation() -> str:
    """How QGIS was installed: "flatpak", "conda", or else the name of the platform."""
    if "FLATPAK_ID" in os.environ:
        return "flatpak"
    return "conda" if os.path.isdir(os.path.join(sys.prefix, "conda-meta")) else sys.platform


def how_to_install(packages: list[str], kind: str) -> str:
    plain, prefixed = " ".join(packages), [f"python3-{package}" for package in packages]
    # Left to itself, pip may bring a newer NumPy, which breaks QGIS.
    version = getattr(sys.modules.get("numpy"), "__version__", None)
    for_pip = f"{plain} numpy=={version}" if version else plain
    return {
        "win32": f"Run OSGeo4W Setup, choose Advanced Install and add {' and '.join(prefixed)}, or use the standalone "
        "installer from qgis.org, which has all that is needed.",
        "darwin": f"Run the Python inside QGIS.app with `-m pip install --user {for_pip}`.",
        "flatpak": f"Run `flatpak run --devel --command=pip3 org.qgis.qgis install --user {for_pip}`.",
        "conda": f"Run `conda install -c conda-forge {plain}` in QGIS's environment.",
    }.get(kind, f"Install the system's packages, on Debian and Ubuntu with `sudo apt install {' '.join(prefixed)}`.")


def how_to_renew(kind: str) -> str:
    return {
        "win32": "Install the current QGIS with the standalone installer from qgis.org.",
        "darwin": "Install QGIS 3.44 or later from qgis.org.",
        "flatpak": "Run `flatpak update org.qgis.qgis`.",
        "conda": "Run `conda update --all` in QGIS's environment.",
    }.get(kind, "Move to Debian 12, Ubuntu 24.04 or later, or install QGIS from conda-forge.") + (
        " Do not upgrade NumPy with pip, which breaks QGIS, and remove any copy that pip has added."
    )


def _fault(name: str) -> str | None:
    try:
        module = importlib.import_module(name)
    except Exception as error:  # A build made for another NumPy raises ValueError or AttributeError too.
        if isinstance(error, ModuleNotFoundError) and error.name == name:
            return "is missing"
        return f"is damaged ({textwrap.shorten(f'{type(error).__name__}: {error}', 200)})"
    least = LIBRARIES[name].least
    if least and tuple(map(int, re.findall(r"\d+", module.__version__)[:2])) < least:
        return f"is {module.__version__} where {'.'.join(map(str, least))} or later is needed"
    return None
