"""The interface's text in the user's language, where a translation exists."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

RESOURCES = Path(__file__).resolve().parent.parent / "resources"
CONTEXT = "Nondetect"


def tr(text: str) -> str:
    """The translation of `text`, which must be a literal for scripts/translations.py to find it."""
    return str(QCoreApplication.translate(CONTEXT, text))


def install_translator() -> QTranslator | None:
    """Load resources/i18n/nondetect_<language>.qm for QGIS's language, if there is one."""
    translator = QTranslator()
    if not translator.load(QLocale(QgsApplication.locale()), "nondetect", "_", str(RESOURCES / "i18n")):
        return None
    QCoreApplication.installTranslator(translator)
    return translator


def help_text(algorithm: str) -> str:
    """The help beside an algorithm's dialog: resources/help/<language>/<id>.html, or else the English page."""
    for language in (QgsApplication.locale()[:2], ""):
        page = RESOURCES / "help" / language / f"{algorithm}.html"
        if page.is_file():
            # The dialog starts a new paragraph at every line end.
            return " ".join(page.read_text(encoding="utf-8").split())
    return ""
