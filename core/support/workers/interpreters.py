"""Where the Python that QGIS embeds may also be found as a program."""

from __future__ import annotations

import os
import re
import shutil
import sys
from pathlib import Path

_PYTHON_NAME = re.compile(r"python[\d.]*w?(\.exe)?", re.IGNORECASE)


def find_interpreters() -> list[str]:
    """The programs worth trying, best first. `NONDETECT_PYTHON` names the only one to try."""
    chosen = os.environ.get("NONDETECT_PYTHON")
    if chosen:
        return [chosen]
    found = interpreters_in(sys.executable or "", [sys.exec_prefix, sys.base_exec_prefix], sys.platform)
    if sys.platform != "win32":  # There, `python` on the PATH is often a link that opens the Microsoft Store.
        found += filter(None, map(shutil.which, _names(sys.platform)))
    return list(dict.fromkeys(found))


def interpreters_in(executable: str, prefixes: list[str], platform: str) -> list[str]:
    """The Pythons of one installation. On Windows and macOS `executable` is QGIS itself, which must not be started.

    OSGeo4W keeps Python in its prefix (apps/Python312) and beside QGIS (bin). The macOS bundle keeps it in
    Contents/MacOS or Contents/MacOS/bin.
    """
    program = Path(executable)
    paths = [program] if _PYTHON_NAME.fullmatch(program.name) else []
    folders = [Path(prefix, inner) for prefix in prefixes for inner in ("", "bin", "Scripts")]
    if executable:
        folders += [program.parent, program.parent / "bin"]
    paths += [folder / name for folder in folders for name in _names(platform)]
    return list(dict.fromkeys(str(path) for path in paths if os.path.isfile(path) and os.access(path, os.X_OK)))


def _names(platform: str) -> list[str]:
    if platform == "win32":
        return ["python.exe", "python3.exe"]
    return [f"python{sys.version_info.major}.{sys.version_info.minor}", "python3", "python"]
