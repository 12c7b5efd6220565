"""A qgis_process command, as the shell of this platform takes it."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import PureWindowsPath


def command_line(words: Sequence[str], remark: str, qgis_prefix: str, platform: str = sys.platform) -> str:
    """The command for a POSIX shell, or on Windows for the OSGeo4W Shell, which is cmd."""
    if platform != "win32":
        return shlex.join(["qgis_process", *words]) + (f"  # {remark}" if remark else "")
    # OSGeo4W, which the standalone installer is too, names each launcher after its folder: apps/qgis-ltr and so on.
    batch = "OSGEO4W_ROOT" in os.environ
    program = f"qgis_process-{PureWindowsPath(qgis_prefix).name}.bat" if batch else "qgis_process"
    line = " ".join([program, *map(_quoted, words)])
    # cmd takes an escaped quote for the end of the quoted text too. A batch file reads its arguments a second time.
    pieces = line.split('"')
    pieces[::2] = [re.sub(r"[&|<>^]", r"^^^\g<0>" if batch else r"^\g<0>", piece) for piece in pieces[::2]]
    return '"'.join(pieces) + (f" & rem {remark}" if remark else "")


def _quoted(word: str) -> str:
    """By the rules of Windows programs, in which a backslash is special only before a quote."""
    if re.fullmatch(r"[\w=:./\\+-]+", word):
        return word
    escaped = re.sub(r'(\\*)"', r'\1\1\\"', word)
    return '"' + re.sub(r"(\\+)$", r"\1\1", escaped) + '"'
