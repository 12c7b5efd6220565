"""Tasks run one after another in the calling process."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Callable

from ...progress import SILENT, Progress, Stage, checkpoint


class InlineRunner:
    """The runner that needs no other process."""

    workers = 1

    def map(
        self, function: Callable[[Any, Progress], Any], items: Iterable[Any], progress: Progress = SILENT
    ) -> list[Any]:
        items = list(items)
        results = []
        with one_blas_thread():
            for index, item in enumerate(items):
                checkpoint(progress, index / len(items))
                results.append(function(item, Stage(progress, index / len(items), (index + 1) / len(items))))
        progress.update(1.0)
        return results


class _BlasLimit:
    """The limit belongs to the whole process, so the first user sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0 and _controller() is not None:
                self._limiter = _controller().limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0 and self._limiter is not None:
                    self._limiter.restore_original_limits()


# The number of threads changes the order of sums, and so the last digits, which a Markov chain then amplifies.
one_blas_thread = _BlasLimit()


@cache
def _controller() -> Any:
    # The controller sees only libraries that are already loaded, and SciPy's wheels bring a BLAS of their own.
    importlib.import_module("scipy.linalg")
    try:
        return importlib.import_module("threadpoolctl").ThreadpoolController()
    except Exception:  # Missing, as in a stock QGIS, or too old for this BLAS.
        return None
