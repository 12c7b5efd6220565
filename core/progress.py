"""The one way in which long work reports to its caller and learns that it should stop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from .errors import Cancelled


class Progress(Protocol):
    """Receives progress and messages, and says whether to stop."""

    def update(self, fraction: float) -> None:
        """Take the share of the work that is done, from 0 to 1."""

    def info(self, message: str) -> None:
        """Take a line for the log."""

    def warn(self, message: str) -> None:
        """Take a line that the user should read before trusting the result."""

    def cancelled(self) -> bool:
        """Say whether the work should stop."""


class Silent:
    """Shows nothing and never cancels."""

    def update(self, fraction: float) -> None:
        pass

    def info(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def cancelled(self) -> bool:
        return False


SILENT: Progress = Silent()


@dataclass(frozen=True)
class Stage:
    """One part of a longer job: its own 0 to 1 fills `start` to `end` of the parent's bar."""

    parent: Progress
    start: float
    end: float

    def update(self, fraction: float) -> None:
        self.parent.update(self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0))

    def info(self, message: str) -> None:
        self.parent.info(message)

    def warn(self, message: str) -> None:
        self.parent.warn(message)

    def cancelled(self) -> bool:
        return self.parent.cancelled()


class Recorder:
    """Passes everything on to `parent`, and keeps the warnings."""

    def __init__(self, parent: Progress) -> None:
        self._parent = parent
        self.warnings: list[str] = []

    def update(self, fraction: float) -> None:
        self._parent.update(fraction)

    def info(self, message: str) -> None:
        self._parent.info(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self._parent.warn(message)

    def cancelled(self) -> bool:
        return self._parent.cancelled()


def checkpoint(progress: Progress, fraction: float | None = None) -> None:
    """Raise `Cancelled` if the user asked to stop, and otherwise report `fraction`."""
    if progress.cancelled():
        raise Cancelled
    if fraction is not None:
        progress.update(fraction)
