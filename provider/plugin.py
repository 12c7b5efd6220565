"""The object through which QGIS loads and unloads the plugin, on the desktop and headless."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication

from .provider import Provider
from .translation import install_translator


class Plugin:
    """Registers the provider. It has no menus or toolbars of its own."""

    def __init__(self) -> None:
        self.provider: Provider | None = None
        self.translator = install_translator()

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        # The registry owns the provider, and has already deleted it when QGIS itself is closing.
        if self.provider is not None and not sip.isdeleted(self.provider):
            QgsApplication.processingRegistry().removeProvider(self.provider)
        if self.translator is not None:
            QCoreApplication.removeTranslator(self.translator)
        self.provider = self.translator = None
