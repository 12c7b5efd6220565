"""Outputs that appear whole or not at all."""

from __future__ import annotations

import errno
import glob
import itertools
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Union

from ..errors import InputError, NondetectError

PathLike = Union[str, "os.PathLike[str]"]

# GDAL and QGIS trust these over the file itself, so those of an earlier output would describe the wrong map.
_SIDE_FILES = (".aux.xml", ".ovr", ".msk")
# Likewise an earlier layer's table, index, CRS or journal would be applied to the new one.
_COMPANIONS = {
    ".shp": (".shx", ".dbf", ".cpg", ".qix", ".sbn", ".sbx", ".prj", ".qpj"),
    ".gpkg": (".gpkg-wal", ".gpkg-shm"),
}
_SECONDS_UNTIL_ABANDONED = 24 * 3600
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


def check_writable(paths: Iterable[PathLike]) -> None:
    """Refuse outputs that could not be written, before any time is spent on their content."""
    seen = set()
    for path in map(Path, paths):
        real = Path(os.path.realpath(path))
        if os.path.normcase(real) in seen:
            raise InputError(f"Two outputs are both set to {path}. Give each its own file.")
        seen.add(os.path.normcase(real))
        try:
            if path.exists() and not path.is_file():
                kind = "a folder" if path.is_dir() else "not an ordinary file"
                raise InputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
            if not path.parent.is_dir():
                raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
            _try_replacing(real)
            _try_creating(_temporary_name(real))
            if not real.exists():  # Only this shows that Windows accepts the whole name.
                _try_creating(real)
        except OSError as error:
            raise InputError(_explain(str(path), error)) from error


@contextmanager
def staged(paths: Iterable[PathLike], layers: Iterable[PathLike] = ()) -> Iterator[list[Path]]:
    """Give a temporary path for each output, and rename them all once the block has ended without an error.

    The temporary paths keep their extensions and do not exist yet. Those of `layers` come last and keep their whole
    names, each in a folder of its own, because a layer is named after its file and may consist of several files.

    Earlier outputs stay whole if the block fails. If one cannot be replaced, the new outputs are kept beside them under
    other names, which the error gives.
    """
    outputs = [*(_Output.of(path, False) for path in paths), *(_Output.of(path, True) for path in layers)]
    finished = False
    try:
        for output in outputs:
            output.prepare()
        yield [output.temporary for output in outputs]
        for part in (part for output in outputs for part in output.parts()):
            # Some file systems report a full disk only here.
            with part.open("r+b") as stream:
                os.fsync(stream.fileno())
        finished = True
    except OSError as error:
        named = [output for output in outputs if str(output.temporary) == str(error.filename)]
        raise NondetectError(_explain(", ".join(_shown(each.final) for each in named or outputs), error)) from error
    finally:
        if not finished:
            for output in outputs:
                output.discard()
    _put_in_place(outputs)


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


@dataclass(frozen=True)
class _Output:
    """A file or a layer on its way from `temporary` to `final`. Only a layer has a `folder`."""

    final: Path
    temporary: Path
    folder: Path | None

    @classmethod
    def of(cls, path: PathLike, layer: bool) -> _Output:
        final = Path(os.path.realpath(path))
        hidden = _temporary_name(final)
        return cls(final, hidden / Path(path).name, hidden) if layer else cls(final, hidden, None)

    def prepare(self) -> None:
        _remove_abandoned(self.final)
        if self.folder:
            # Not by `tempfile`: on Windows its folders, and the files made in them, are private to their owner.
            self.folder.mkdir()

    def parts(self) -> list[Path]:
        """The files that were written, the main one first."""
        if self.folder:
            return sorted(self.folder.iterdir(), key=lambda part: part != self.temporary)
        side = Path(f"{self.temporary}.aux.xml")  # GDAL keeps a CRS there that GeoTIFF's keys cannot express.
        return [self.temporary, side] if side.exists() else [self.temporary]

    def move_to(self, path: Path) -> None:
        """The side files of what was there go last, so that they outlive a refusal to replace it."""
        moves = {part: path.with_name(part.name.replace(self.temporary.stem, path.stem, 1)) for part in self.parts()}
        stale = [each for each in _family(path)[1:] if each not in moves.values()] if moves else []
        for part, target in moves.items():
            os.replace(part, path if part == self.temporary else target)
        for each in stale:
            each.unlink()
        self.discard()

    def discard(self) -> None:
        for path in [self.folder] if self.folder else _family(self.temporary):
            _remove(path)


def _put_in_place(outputs: list[_Output]) -> None:
    waiting = list(outputs)
    try:
        # A file that was opened during the run should stop the renaming before it starts, not halfway.
        for output in outputs:
            _try_replacing(output.final)
        for output in outputs:
            output.move_to(output.final)
            waiting.remove(output)
    except OSError as error:
        raise NondetectError(f"{_explain(_shown(output.final), error)} {_keep(waiting)}") from error


def _keep(outputs: list[_Output]) -> str:
    """Give finished outputs names that are free, with one ending for all, and say where they are."""
    for number in itertools.count(1):
        ending = "_new" if number == 1 else f"_new{number}"
        names = [Path(_shown(output.final)) for output in outputs]
        names = [name.with_name(name.stem + ending + name.suffix) for name in names]
        if not any(os.path.lexists(each) for name in names for each in _family(name)):
            break
    kept = []
    for output, name in zip(outputs, names):
        with suppress(OSError):
            output.move_to(name)
        kept += [path for path in (output.final, name, output.temporary) if os.path.exists(path)][-1:]
    return f"The finished results are kept as {', '.join(map(str, kept))}."


def _family(path: Path) -> list[Path]:
    """The path, and those of its side files and companions that exist."""
    others = [path.with_name(path.name + ending) for ending in _SIDE_FILES]
    others += [path.with_suffix(ending) for ending in _COMPANIONS.get(path.suffix.lower(), ())]
    return [path, *filter(os.path.isfile, others)]


def _try_replacing(path: Path) -> None:
    """Raise what replacing the file would raise, and change nothing."""
    if path.exists():
        path.open("r+b").close()
    for each in filter(os.path.exists, _family(path)):
        # GDAL lets others write to a file that it holds, but Windows then refuses to rename it, even to its own name.
        os.rename(each, each)


def _try_creating(path: Path) -> None:
    stream = path.open("xb")
    try:
        with stream:
            stream.write(b"\0")
    finally:
        _remove(path)


def _temporary_name(path: Path, token: str | None = None) -> Path:
    return path.with_name(f".{_shown(path, whole=False)[:50]}.{token or secrets.token_hex(4)}.partial{path.suffix}")


def _remove_abandoned(path: Path) -> None:
    """Remove this output's hidden temporaries that a killed process left. A recent one may belong to a live job."""
    pattern = glob.escape(_temporary_name(path, "\0").name).replace("\0", "[0-9a-f]" * 8)
    with suppress(OSError):
        for abandoned in path.parent.glob(pattern):
            if time.time() - abandoned.stat().st_mtime > _SECONDS_UNTIL_ABANDONED:
                _remove(abandoned)


def _shown(path: Path, whole: bool = True) -> str:
    """The path as the user gave it, also when it is itself the temporary name of an enclosing `staged`."""
    stem = path.stem
    if stem.startswith(".") and stem.endswith(".partial"):
        stem = stem[1:].rsplit(".", 2)[0]
    return str(path.with_name(stem + path.suffix)) if whole else stem


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _explain(what: str, error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"Cannot write {what}: the disk is full. Free some space or choose another folder."
    if isinstance(error, PermissionError):
        return (
            f"Cannot write {what}: it is read-only, or open in QGIS or another program. If it is loaded in QGIS, "
            "remove the layer from the project. Otherwise close it, or choose another place."
        )
    if sys.platform == "win32" and error.errno in (errno.ENOENT, errno.EINVAL):
        return (
            f'Cannot write {what}: its folder has gone, or its name is too long or holds one of < > " | ? *. Choose '
            "another name."
        )
    cause = str(error.strerror or error).rstrip(".")
    return f"Cannot write {what}: {cause}. Check the name and the free space on the disk, or choose another folder."
