"""The Nondetect entry in the Processing toolbox."""

from __future__ import annotations

import pkgutil
import traceback
from importlib import import_module

from qgis.core import QgsMessageLog, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from .compatibility import WARNING
from .translation import RESOURCES


class Provider(QgsProcessingProvider):
    """Lists the algorithms."""

    def id(self) -> str:
        return "nondetect"

    def name(self) -> str:
        return "Nondetect"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icon.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def loadAlgorithms(self) -> None:
        """Each module of the algorithms' folder holds one, apart from their base class."""
        folder = import_module("..algorithms", __package__)
        for name in sorted({each.name for each in pkgutil.iter_modules(folder.__path__)} - {"base"}):
            try:
                module = import_module(f"{folder.__name__}.{name}")
            except Exception:  # One algorithm that a damaged library keeps from loading must not hide the others.
                QgsMessageLog.logMessage(f"{name} could not be loaded:\n{traceback.format_exc()}", "Nondetect", WARNING)
            else:
                (kind,) = (each for each in module.Algorithm.__subclasses__() if each.__module__ == module.__name__)
                self.addAlgorithm(kind())
