"""Layers that QGIS's Temporal Controller plays."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsDateTimeRange,
    QgsFillSymbol,
    QgsRasterLayer,
    QgsRendererCategory,
)
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ..core.arrays import Floats
from ..core.products.maps.classes import Classes, shades
from ..core.support.files import staged
from .compatibility import FIXED_PERIOD, PERIOD_FROM_EXPRESSIONS
from .styling import Style, raster_classes, some_cells


def periods(dates: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Each ISO date lasts until the next, and the last as long as the one before it. A single date has no period."""
    days = sorted({datetime.date.fromisoformat(date) for date in dates if date})
    ends = [*days[1:], days[-1] + (days[-1] - days[-2])] if len(days) > 1 else []
    return {str(day): (str(day), str(end)) for day, end in zip(days, ends)}


def cells_of(paths: Sequence[Path]) -> Floats:
    """Some cells of each raster, with its extremes."""
    return np.concatenate([np.quantile(some_cells(_opened(path)), np.linspace(0, 1, 1001)) for path in paths])


def write_style(path: Path, classes: Classes, period: tuple[str, str] | None) -> None:
    """The .qml file that QGIS applies whenever it opens this raster."""
    layer, document = _opened(path), QDomDocument()
    raster_classes(classes)(layer)
    if period is not None:
        start, end = (QDateTime.fromString(f"{date}T00:00:00Z", Qt.DateFormat.ISODate) for date in period)
        properties = layer.temporalProperties()
        properties.setMode(FIXED_PERIOD)
        # A style file cannot say that the end is left out, and two layers would show at once.
        properties.setFixedTemporalRange(QgsDateTimeRange(start, end.addSecs(-1)))
        properties.setIsActive(True)
    layer.exportNamedStyle(document)
    with staged([path.with_suffix(".qml")]) as (temporary,):
        temporary.write_text(document.toString(2), encoding="utf-8")


def reload_style(layer: Any) -> None:
    """QGIS 3.22 reads a raster's style file as it opens it, but then forgets the period."""
    layer.loadNamedStyle(str(Path(layer.source()).with_suffix(".qml")))


def dated_outlines(field: str, dates: Sequence[str]) -> Style:
    """Polygons as lines that darken with the ISO date in `field`."""

    def style(layer: Any) -> None:
        listed = []
        for date, colour in zip(dates, shades("plasma", len(dates), 0.85, 0.0)):
            line = {"style": "no", "outline_color": QColor.fromRgbF(*colour).name(), "outline_width": "0.5"}
            listed.append(QgsRendererCategory(date, QgsFillSymbol.createSimple(line), date))
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, listed))
        if ends := ", ".join(f"'{start}', '{end}'" for start, end in periods(dates).values()):
            properties = layer.temporalProperties()
            properties.setMode(PERIOD_FROM_EXPRESSIONS)
            properties.setStartExpression(f'to_datetime("{field}")')
            properties.setEndExpression(f"to_datetime(map_get(map({ends}), \"{field}\")) - to_interval('1 second')")
            properties.setIsActive(True)

    return style


def _opened(path: Path) -> QgsRasterLayer:
    return QgsRasterLayer(str(path), "", "gdal", QgsRasterLayer.LayerOptions(False))
