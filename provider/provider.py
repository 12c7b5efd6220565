"""The Nondetect entry in the Processing toolbox."""

from __future__ import annotations

import traceback
from importlib import import_module

from qgis.core import QgsMessageLog, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from .compatibility import WARNING
from .translation import RESOURCES

# Each is the class in algorithms/<its name in lower case>.py.
ALGORITHMS = (
    "Interpolate",
    "ImportTable",
    "Explore",
    "BuildMesh",
    "Simulate",
    "Fit",
    "CrossValidate",
    "PredictRaster",
    "PredictPoints",
    "ZonalSummary",
    "Hotspots",
    "SuggestSites",
)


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
        for name in ALGORITHMS:
            try:
                module = import_module(f"..algorithms.{name.lower()}", __package__)
            except Exception:  # One algorithm that a damaged library keeps from loading must not hide the others.
                message = f"{name.lower()} could not be loaded:\n{traceback.format_exc()}"
                QgsMessageLog.logMessage(message, "Nondetect", WARNING)
            else:
                self.addAlgorithm(getattr(module, name)())
