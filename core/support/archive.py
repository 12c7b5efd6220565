"""The container of a saved fit: a ZIP of one JSON document and plain arrays, read without trusting any of it."""

from __future__ import annotations

import copy
import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..arrays import Floats

DOCUMENT = "fit.json"
SIZE_LIMIT = 16 * 2**30
DOCUMENT_LIMIT = 16 * 2**20
# Only covariates pack well, so a big fit never unpacks to a hundred times its size. A ZIP bomb does.
_ALWAYS_ALLOWED = 2**30
_GREATEST_RATIO = 100
_TYPES = {float: ("<f4", "<f8"), int: ("<i4", "<i8")}


class Damaged(ValueError):
    """The content breaks the format's rules."""


class Oversized(ValueError):
    """The content is larger than any fit."""


def write_archive(path: Path, document: Mapping[str, Any], arrays: Mapping[str, Floats]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(DOCUMENT), json.dumps(document, indent=1, allow_nan=False))
        for name, array in arrays.items():
            kind = "<i8" if array.dtype.kind in "iu" else "<f4" if array.dtype == np.float32 else "<f8"
            member = zipfile.ZipInfo(f"{name}.npy")
            # Draws are most of the file and look like noise, so packing them would only cost time.
            member.compress_type = zipfile.ZIP_STORED if name.endswith("/draws") else zipfile.ZIP_DEFLATED
            with archive.open(member, "w", force_zip64=array.nbytes > 2**29) as stream:
                npy.write_array(stream, np.ascontiguousarray(array, dtype=kind), (1, 0), allow_pickle=False)


class Archive:
    """An open file. Sizes are checked before anything is unpacked."""

    def __init__(self, members: zipfile.ZipFile, packed_size: int) -> None:
        self._members, self._prefix = members, ""
        self._lengths: dict[str, int] = {}
        size = sum(member.file_size for member in members.infolist())
        if size > min(SIZE_LIMIT, max(_ALWAYS_ALLOWED, _GREATEST_RATIO * packed_size)):
            raise Oversized(f"its {packed_size:,} bytes would unpack to {size:,}")
        if self._member(DOCUMENT).file_size > DOCUMENT_LIMIT:
            raise Oversized(f"its {DOCUMENT} has more than {DOCUMENT_LIMIT:,} bytes")
        with members.open(DOCUMENT) as stream:
            self.document = Record(json.loads(stream.read(DOCUMENT_LIMIT)), DOCUMENT)

    def under(self, prefix: str) -> Archive:
        """The arrays whose names start so, with lengths of their own."""
        inner = copy.copy(self)
        inner._prefix, inner._lengths = prefix, {}
        return inner

    def has(self, name: str) -> bool:
        return f"{self._prefix}{name}.npy" in self._members.namelist()

    def array(self, name: str, kind: type, *shape: int | str, finite: bool = True) -> Floats:
        """A checked array. A word in `shape` names a length above 0, which must agree wherever it is used."""
        member = self._member(f"{self._prefix}{name}.npy")
        with self._members.open(member) as stream:
            require(npy.read_magic(stream) == (1, 0), f"{name} is not a plain array")
            found, _, dtype = npy.read_array_header_1_0(stream)
            require(dtype.str in _TYPES[kind], f"{name} holds {dtype}, not {kind.__name__} numbers")
            require(len(found) == len(shape), f"{name} has {len(found)} dimensions, not {len(shape)}")
            wanted = tuple(
                self._lengths.setdefault(length, max(actual, 1)) if isinstance(length, str) else length
                for length, actual in zip(shape, found)
            )
            require(found == wanted, f"{name} has the shape {found}, not {wanted}")
            size = stream.tell() + math.prod(found) * dtype.itemsize
            require(size == member.file_size, f"{name} is not as long as its header says")
            stream.seek(0)
            array = npy.read_array(stream, allow_pickle=False)
        if finite and array.size:
            require(np.isfinite([array.min(), array.max()]).all(), f"{name} holds NaN or infinity")
        return array

    def _member(self, name: str) -> zipfile.ZipInfo:
        try:
            member = self._members.getinfo(name)
        except KeyError:
            raise Damaged(f"{name} is missing") from None
        # Python puts no bound on what one read of the other methods may unpack.
        require(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), f"{name} is packed in another way")
        return member


class Folder:
    """A JSON object with the arrays under its `path`. The names of their lengths are its own."""

    def __init__(self, archive: Archive, record: Record, path: str) -> None:
        self._archive, self.record, self._path = archive, record, path

    def has(self, name: str) -> bool:
        return self._archive.has(f"{self._path}/{name}")

    def array(self, name: str, kind: type, *shape: int | str) -> Floats:
        lengths = (f"{self._path} {length}" if isinstance(length, str) else length for length in shape)
        return self._archive.array(f"{self._path}/{name}", kind, *lengths)

    def inner(self, key: str) -> Folder:
        return Folder(self._archive, self.record.record(key), f"{self._path}/{key}")


def without_arrays(content: Mapping[str, Any], path: str, arrays: dict[str, Floats]) -> dict[str, Any]:
    """The JSON object of a `Folder`. Its arrays are moved into `arrays`."""
    record = {}
    for key, value in content.items():
        if isinstance(value, np.ndarray):
            arrays[f"{path}/{key}"] = value
        else:
            record[key] = without_arrays(value, f"{path}/{key}", arrays) if isinstance(value, dict) else value
    return record


class Record:
    """A JSON object whose values are checked as they are taken."""

    def __init__(self, content: Any, name: str) -> None:
        require(isinstance(content, dict), f"{name} is not an object")
        self.content = content

    def changed(self, **values: Any) -> Record:
        return Record({**self.content, **values}, DOCUMENT)

    def get(self, key: str, kind: type, optional: bool = False) -> Any:
        value = self.content.get(key)
        return None if value is None and optional else _typed(value, kind, key)

    def record(self, key: str) -> Record:
        return Record(self.content.get(key), key)

    def records(self, key: str) -> list[Record]:
        return [Record(item, key) for item in self.get(key, list)]

    def sequence(self, key: str, kind: type) -> tuple[Any, ...]:
        return tuple(_typed(item, kind, key) for item in self.get(key, list))

    def mapping(self, key: str, kind: type) -> dict[str, Any]:
        return {name: _typed(item, kind, key) for name, item in self.get(key, dict).items()}


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise Damaged(problem)


def _typed(value: Any, kind: type, key: str) -> Any:
    if kind is float and type(value) is int:
        value = float(value)
    finite = not isinstance(value, float) or math.isfinite(value)
    require(finite and type(value) is kind, f'"{key}" is missing or not valid')
    return value
