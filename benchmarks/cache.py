"""Results that do not depend on the present model, kept on disk so that a second run pays only for our own fits."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Callable

import numpy as np

Arrays = dict[str, Any]


def cache_folder() -> Path:
    """Beside the Python environment of scripts/setup, so that all checkouts share it. It is safe to delete."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "nondetect" / "benchmarks"
    folder = Path(os.environ.get("NONDETECT_BENCHMARK_CACHE") or usual)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached(
    name: str, code: Iterable[Path], inputs: Mapping[str, Any], compute: Callable[[], Arrays], reuse: bool = True
) -> Arrays:
    """What `compute` gave for these source files and inputs. Inputs and results are arrays, numbers or text."""
    digest = hashlib.sha256()
    for source in code:
        digest.update(source.read_bytes())
    for key, value in sorted(inputs.items()):
        array = np.asarray(value)
        if array.dtype.hasobject:
            raise TypeError(f"{key} is no plain array, so its bytes would not identify it.")
        digest.update(f"{key} {array.dtype} {array.shape}".encode() + array.tobytes())
    path = cache_folder() / f"{name}-{digest.hexdigest()[:24]}.npz"
    if not (reuse and path.exists()):
        results = compute()
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
            np.savez(file, **results)
        os.replace(file.name, path)
    with np.load(path) as saved:
        return {key: saved[key] if saved[key].ndim else saved[key].item() for key in saved.files}
