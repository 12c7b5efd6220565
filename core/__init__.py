"""The statistics and file handling of Nondetect. Nothing here imports QGIS or Qt.

The names in `__all__` are public and keep working in later releases. Everything else is internal.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, InputError, NondetectError
from .progress import Progress

if TYPE_CHECKING:
    from .api.interpolator import Interpolator

__all__ = ["Cancelled", "InputError", "Interpolator", "NondetectError", "Progress"]


def __getattr__(name: str) -> Any:
    # QGIS imports this package as it starts, and should not wait for SciPy then.
    if name == "Interpolator":
        return import_module(".api.interpolator", __name__).Interpolator
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
