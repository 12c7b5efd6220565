"""The Nondetect entry in the Processing toolbox."""

from __future__ import annotations

import pkgutil
import traceback
from importlib.util import resolve_name
from types import ModuleType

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

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this in place of the extensions alone."""
        return [("GTiff", extension) for extension in self.supportedOutputRasterLayerExtensions()]

    def loadAlgorithms(self) -> None:
        """Each module of the algorithms' folder holds one, apart from their base class."""
        folder = _imported(resolve_name("..algorithms", __package__))
        base = _imported(f"{folder.__name__}.base")
        for name in sorted({each.name for each in pkgutil.iter_modules(folder.__path__)} - {"base"}):
            try:
                module = _imported(f"{folder.__name__}.{name}")
            except Exception as error:  # A missing, old or damaged library can raise anything.
                QgsMessageLog.logMessage(f"{name} could not be loaded:\n{traceback.format_exc()}", "Nondetect", WARNING)
                self.addAlgorithm(base.Unavailable(name, f"{type(error).__name__}: {error}"))
            else:
                (kind,) = (each for each in base.Algorithm.__subclasses__() if each.__module__ == module.__name__)
                self.addAlgorithm(kind())


def _imported(name: str) -> ModuleType:
    """QGIS unloads only the modules that came through `__import__`. Others would outlive a reload or an upgrade."""
    return __import__(name, fromlist=["__name__"])
