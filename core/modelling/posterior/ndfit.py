"""Saving and opening `.ndfit` files. docs/ndfit.md describes the format."""

from __future__ import annotations

import os
import zipfile
from typing import BinaryIO

from ...errors import InputError
from ...support.archive import DOCUMENT, Archive, Oversized, write_archive
from ...support.files import PathLike, staged
from .decoding import decode
from .encoding import encode
from .fit import Fit
from .migration import from_format_1

FORMAT = "ndfit"
VERSION = 2
# Each turns the document of its format into that of the next. None is ever removed.
_MIGRATIONS = {1: from_format_1}


def save_fit(fit: Fit, path: PathLike) -> None:
    """Write everything that prediction and reports need into one file."""
    document, arrays = encode(fit)
    with staged([path]) as (temporary,):
        write_archive(temporary, {"format": FORMAT, "version": VERSION, **document}, arrays)


def load_fit(path: PathLike) -> Fit:
    """Open a saved fit. Nothing in the file is run, and no other file is needed."""
    try:
        stream = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot open the fit {path}: {error.strerror}. Check the path.") from error
    with stream:
        try:
            return _read(stream, path)
        except InputError:
            raise
        except Oversized as error:
            raise InputError(
                f"{path} is too large to be a Nondetect fit: {error}. Check where it came from."
            ) from error
        except MemoryError as error:
            raise InputError(f"{path} is too large for the free memory. Close other programs, and retry.") from error
        except Exception as error:  # zipfile, zlib, json and NumPy each have several ways to refuse damaged bytes.
            raise InputError(
                f"{path} is damaged or incomplete ({error}). Copy the file again, or fit the model again."
            ) from error


def _read(stream: BinaryIO, path: PathLike) -> Fit:
    foreign = InputError(f"{path} is not a Nondetect fit. Choose a .ndfit file, as saved in the MODEL output.")
    start = stream.read(4)
    if not b"PK\x03\x04".startswith(start):
        raise foreign
    if not zipfile.is_zipfile(stream):
        raise EOFError("its end is missing")
    with zipfile.ZipFile(stream) as members:
        if DOCUMENT not in members.namelist():
            raise foreign
        archive = Archive(members, os.fstat(stream.fileno()).st_size)
        if archive.document.get("format", str, optional=True) != FORMAT:
            raise foreign
        version = archive.document.get("version", int)
        if version > VERSION:
            raise InputError(
                f"{path} was saved by a newer Nondetect, in format {version}. This one reads up to format {VERSION}: "
                "update Nondetect, or fit the model again."
            )
        if version < 1:
            raise foreign
        document = archive.document
        for earlier in range(version, VERSION):
            document = _MIGRATIONS[earlier](document)
        return decode(archive, document)
