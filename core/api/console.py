"""Progress and messages for a terminal, a notebook or a log file."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from ..progress import Progress, Silent

_BAR_WIDTH = 30


@contextmanager
def reporting(choice: bool | Progress, label: str) -> Iterator[Progress]:
    """The caller's own `Progress`, a display on standard error for True, or only Python warnings for False."""
    if not isinstance(choice, bool):
        yield choice
    elif choice and sys.stderr is not None:
        console = Console(label, sys.stderr)
        try:
            yield console
        finally:
            console.erase()
    else:
        yield _WarningsOnly()


class Console(Silent):
    """A bar that appears once the work has lasted `patience` seconds. A file gets a line for each tenth instead."""

    def __init__(self, label: str, stream: TextIO, patience: float = 1.0) -> None:
        self._label = label
        self._stream = stream
        self._redraws = getattr(stream, "isatty", bool)() or "ipykernel" in sys.modules
        self._patience = patience
        self._start = time.monotonic()
        self._shown = ""
        self._tenths = -1

    def update(self, fraction: float) -> None:
        seconds = time.monotonic() - self._start
        if seconds < self._patience:
            return
        bar = ("#" * int(fraction * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        line = f"{self._label} [{bar}] {fraction:4.0%} {seconds:.0f} s"
        if self._redraws and line != self._shown:
            self._shown = line
            self._write(f"\r{line}")
        elif not self._redraws and int(10 * fraction) > self._tenths:
            self._tenths = int(10 * fraction)
            self._write(f"{line}\n")

    def info(self, message: str) -> None:
        self.erase()
        self._write(f"{message}\n")

    def warn(self, message: str) -> None:
        self.info(f"Warning: {message}")

    def erase(self) -> None:
        if self._shown:
            self._write(f"\r{' ' * len(self._shown)}\r")
            self._shown = ""

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()


class _WarningsOnly(Silent):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)
