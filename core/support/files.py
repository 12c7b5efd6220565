"""Outputs that appear whole or not at all."""

from __future__ import annotations

import errno
import glob
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Union

from ..errors import InputError, NondetectError

PathLike = Union[str, "os.PathLike[str]"]

# GDAL and QGIS trust these over the file itself, so those of an earlier output would describe the wrong map.
_SIDE_FILES = (".aux.xml", ".ovr", ".msk")
_SECONDS_UNTIL_ABANDONED = 24 * 3600
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


def check_writable(paths: Iterable[PathLike]) -> None:
    """Refuse outputs that could not be written, before any time is spent on their content."""
    seen = set()
    for path in map(Path, paths):
        identity = os.path.normcase(os.path.realpath(path))
        if identity in seen:
            raise InputError(f"Two outputs are both set to {path}. Give each its own file.")
        seen.add(identity)
        try:
            if path.exists() and not path.is_file():
                kind = "a folder" if path.is_dir() else "not an ordinary file"
                raise InputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
            if not path.parent.is_dir():
                raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
            if path.exists():
                # Windows refuses this while another program holds the file, as it would refuse the final rename.
                path.open("r+b").close()
            trial = _temporary_name(path)
            try:
                trial.write_bytes(b"\0")
            finally:
                _remove(trial)
        except OSError as error:
            raise InputError(_explain(str(path), error)) from error


@contextmanager
def staged(paths: Iterable[PathLike]) -> Iterator[list[Path]]:
    """Give a temporary path beside each output, and rename them all once the block has ended without an error.

    The temporary paths keep their extensions and do not exist yet. Earlier outputs stay whole on any failure.
    """
    finals = [Path(os.path.realpath(path)) for path in paths]
    temporaries = [_temporary_name(path) for path in finals]
    for final in finals:
        _remove_abandoned(final)
    try:
        yield temporaries
        for temporary in temporaries:
            # Some file systems report a full disk only here.
            with temporary.open("r+b") as stream:
                os.fsync(stream.fileno())
        _rename_all(temporaries, finals)
    except OSError as error:
        named = [final for final, name in zip(finals, temporaries) if str(name) == str(error.filename)]
        raise NondetectError(_explain(", ".join(map(_shown, named or finals)), error)) from error
    finally:
        for temporary in temporaries:
            _remove(temporary)
            _remove_side_files(temporary)


def safe_cell(text: str) -> str:
    """The text, with an apostrophe in front where a spreadsheet would run it as a formula.

    >>> safe_cell("=1+1"), safe_cell("-0.5")
    ("'=1+1", '-0.5')
    """
    if not (text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)):
        return text
    with suppress(ValueError):
        float(text)
        return text
    return "'" + text


def _rename_all(temporaries: list[Path], finals: list[Path]) -> None:
    # A file that became locked during the run should stop the renaming before it starts, not halfway.
    for final in finals:
        if final.exists():
            final.open("r+b").close()
    for temporary, final in zip(temporaries, finals):
        _remove_side_files(final)
        os.replace(temporary, final)
        if os.path.exists(f"{temporary}.aux.xml"):  # GDAL keeps a CRS there that GeoTIFF's keys cannot express.
            os.replace(f"{temporary}.aux.xml", f"{final}.aux.xml")


def _temporary_name(path: Path, token: str | None = None) -> Path:
    return path.with_name(f".{_shown(path, whole=False)[:50]}.{token or secrets.token_hex(4)}.partial{path.suffix}")


def _remove_abandoned(path: Path) -> None:
    """Remove this output's hidden temporary files that a killed process left. A recent one may belong to a live job."""
    pattern = glob.escape(_temporary_name(path, "\0").name).replace("\0", "[0-9a-f]" * 8)
    with suppress(OSError):
        for abandoned in path.parent.glob(pattern):
            if time.time() - abandoned.stat().st_mtime > _SECONDS_UNTIL_ABANDONED:
                abandoned.unlink()


def _shown(path: Path, whole: bool = True) -> str:
    """The path as the user gave it, also when it is itself the temporary name of an enclosing `staged`."""
    stem = path.stem
    if stem.startswith(".") and stem.endswith(".partial"):
        stem = stem[1:].rsplit(".", 2)[0]
    return str(path.with_name(stem + path.suffix)) if whole else stem


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _remove_side_files(path: Path) -> None:
    for ending in _SIDE_FILES:
        _remove(path.with_name(path.name + ending))


def _explain(what: str, error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"Cannot write {what}: the disk is full. Free some space or choose another folder."
    if isinstance(error, PermissionError):
        return f"Cannot write {what}: it is read-only or open in another program. Close it or choose another place."
    cause = str(error.strerror or error).rstrip(".")
    return f"Cannot write {what}: {cause}. Check the name and the free space on the disk, or choose another folder."
