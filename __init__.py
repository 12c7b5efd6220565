"""Nondetect: maps from measurements with non-detects."""

from __future__ import annotations

from typing import Any

__version__ = "0.2.0"


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. QGIS is imported only here, because workers and plain Python load this package too."""
    from .provider.plugin import Plugin

    return Plugin()


def __getattr__(name: str) -> Any:
    """Offer the Python API of `nondetect.core` as `nondetect.<name>`, loading it on first use."""
    from importlib import import_module

    if not name.startswith("_"):
        core = import_module(".core", __name__)
        if name in getattr(core, "__all__", ()):
            return getattr(core, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
