"""The errors that Nondetect raises on purpose. Their text is written for the person who ran the job."""

from __future__ import annotations


class NondetectError(Exception):
    """The job could not be done. The message names the cause and the fix."""


class InputError(NondetectError, ValueError):
    """The data or the settings cannot give a sound result."""


class Cancelled(NondetectError):
    """The user stopped the job."""

    def __init__(self, message: str = "Cancelled. No output was written.") -> None:
        super().__init__(message)
