"""The table inside a ZIP file."""

from __future__ import annotations

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ...errors import InputError

UNPACKED_LIMIT = 1_000_000_000
_TABLES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".ags", ".xlsx", ".xls", ".ods")
_NO_TABLE = re.compile(r"^__MACOSX/|(?:^|/)(?:\.|read_?me|licen[cs]e|citation|disclaimer)[^/]*$", re.IGNORECASE)


def is_archive(path: Path) -> bool:
    """Whether a file that starts like a ZIP is one of files, and not a workbook or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
    except zipfile.BadZipFile:
        return False


@contextmanager
def unpacked(path: Path, wanted: str) -> Iterator[tuple[Path, bool]]:
    """A temporary copy of the only table, or of the one `wanted`, and whether that name chose it."""
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        tables = [
            item
            for item in archive.infolist()
            if item.filename.lower().endswith(_TABLES) and not _NO_TABLE.search(item.filename)
        ]
        named = [item for item in tables if wanted.casefold() in _spellings(item.filename)]
        if not tables:
            raise InputError(f'"{path.name}" holds no table. Unpack it, and import a CSV file or a workbook.')
        if len(named or tables) > 1:
            listed = ", ".join(f'"{item.filename}"' for item in tables[:25])
            raise InputError(f'"{path.name}" holds several tables: {listed}. Name one in SHEET, or in SITES_SHEET.')
        item = (named or tables)[0]
        # zipfile reads no more than the size that an entry declares.
        if item.file_size > UNPACKED_LIMIT:
            raise InputError(
                f'"{item.filename}" unpacks to {item.file_size / 1e6:,.0f} MB, and the limit is '
                f"{UNPACKED_LIMIT / 1e6:,.0f} MB. Unpack it yourself, or download a smaller part."
            )
        copy = Path(folder) / re.sub(r"[^\w. -]", "_", PurePosixPath(item.filename).name)
        try:
            with archive.open(item) as source, copy.open("wb") as target:
                shutil.copyfileobj(source, target)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
            raise InputError(
                f'"{path.name}" cannot be unpacked ({error}). Unpack it yourself, or fetch it again.'
            ) from error
        yield copy, bool(named)


def _spellings(member: str) -> set[str]:
    path = PurePosixPath(member.casefold())
    return {str(path), path.name, path.stem}
