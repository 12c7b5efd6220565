"""How outputs look when they load. A style is a function that takes the layer."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLabeling,
    QgsLineSymbol,
    QgsPalLayerSettings,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..core.arrays import Floats
from ..core.products.maps.classes import Classes, Legend, probability_classes
from .compatibility import POINT_GEOMETRY, plain
from .translation import tr

Style = Callable[[Any], None]

_SAMPLED_CELLS = 500
_PLAIN = Legend()


def raster_values(legend: Legend = _PLAIN) -> Style:
    """Round classes that span the cells."""
    return raster_spanning(legend.classes)


def raster_spanning(classes: Callable[[Floats], Classes]) -> Style:
    """The classes that the cells call for."""
    return lambda layer: _shade(layer, classes(some_cells(layer)))


def raster_classes(classes: Classes) -> Style:
    """The same classes whatever the cells hold."""
    return lambda layer: _shade(layer, classes)


def graduated(field: str, legend: Legend = _PLAIN) -> Style:
    """Features in round classes that span their values."""

    def style(layer: Any) -> None:
        cells = (plain(feature[field]) for feature in layer.getFeatures())
        _classify(layer, field, legend.classes(np.array([cell for cell in cells if cell is not None], dtype=float)))

    return style


def graduated_probability(field: str) -> Style:
    return classified(field, probability_classes())


def classified(expression: str, classes: Classes) -> Style:
    return lambda layer: _classify(layer, expression, classes)


def categories(field: str, classes: Mapping[Any, tuple[str, str]]) -> Style:
    """A label and a colour for each value of `field`."""

    def style(layer: Any) -> None:
        listed = [
            QgsRendererCategory(value, _symbol(layer, QColor(colour)), label)
            for value, (label, colour) in classes.items()
        ]
        layer.setRenderer(QgsCategorizedSymbolRenderer(field, listed))

    return style


def labelled(field: str, colour: str = "#fde725") -> Style:
    """One colour, with `field` written beside each feature."""
    return with_labels(lambda layer: layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, QColor(colour)))), field)


def with_labels(symbols: Style, field: str) -> Style:
    def style(layer: Any) -> None:
        symbols(layer)
        _label(layer, field, QgsPalLayerSettings())

    return style


def contours() -> Style:
    """Solid or dashed by `certainty`, with `level` written on the line."""

    def style(layer: Any) -> None:
        listed = []
        for value, label, dashed in (("certain", tr("Certain"), "0"), ("inferred", tr("Inferred"), "1")):
            line = {"color": "#1d242b", "width": "0.4", "capstyle": "flat", "joinstyle": "round"}
            symbol = QgsLineSymbol.createSimple({**line, "use_custom_dash": dashed, "customdash": "2;1.4"})
            listed.append(QgsRendererCategory(value, symbol, label))
        layer.setRenderer(QgsCategorizedSymbolRenderer("certainty", listed))
        settings = QgsPalLayerSettings()
        settings.placement = QgsPalLayerSettings.Placement.Line
        settings.lineSettings().setPlacementFlags(QgsLabeling.LinePlacementFlag.OnLine)
        settings.lineSettings().setMergeLines(True)
        settings.repeatDistance = 120
        _label(layer, "level", settings)

    return style


def outline() -> Style:
    """Polygons as thin lines without a fill."""

    def style(layer: Any) -> None:
        symbol = _symbol(layer, QColor(0, 0, 0, 0))
        symbol.symbolLayer(0).setStrokeWidth(0.1)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))

    return style


class Styler(QgsProcessingLayerPostProcessorInterface):
    """Applies a style once QGIS has loaded the layer."""

    # QGIS holds only the C++ half of a post-processor. Without a reference the Python half is collected.
    waiting: list[Styler] = []

    def __init__(self, style: Style) -> None:
        super().__init__()
        self.style = style
        Styler.waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        try:
            self.style(layer)
            layer.triggerRepaint()
        except Exception as error:  # The result matters more than its colours.
            if feedback is not None:
                feedback.pushWarning(tr("{0} is loaded without its style: {1}").format(layer.name(), error))
        if self in Styler.waiting:
            Styler.waiting.remove(self)


def _label(layer: Any, field: str, settings: QgsPalLayerSettings) -> None:
    settings.fieldName = field
    text = settings.format()
    text.buffer().setEnabled(True)
    settings.setFormat(text)
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)


def some_cells(layer: Any) -> Floats:
    """Every raster of this provider is Float32."""
    width, height = min(layer.width(), _SAMPLED_CELLS), min(layer.height(), _SAMPLED_CELLS)
    block = layer.dataProvider().block(1, layer.extent(), width, height)
    cells = np.frombuffer(bytes(block.data()), np.float32)
    return cells[cells != np.float32(block.noDataValue())].astype(float)


def _shade(layer: Any, classes: Classes) -> None:
    least, greatest = classes.breaks[0], classes.breaks[-1]
    colours = [QColor.fromRgbF(*colour) for colour in classes.colours]
    stops = [QgsGradientStop(index / (len(colours) - 1), colour) for index, colour in enumerate(colours)][1:-1]
    function = QgsColorRampShader(least, greatest, QgsGradientColorRamp(colours[0], colours[-1], False, stops))
    function.setColorRampType("DISCRETE")
    items = zip([*classes.breaks, math.inf], colours, classes.labels)
    function.setColorRampItemList([QgsColorRampShader.ColorRampItem(*item) for item in items])
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    renderer.setClassificationMin(least)
    renderer.setClassificationMax(greatest)
    renderer.setShader(shader)
    layer.setRenderer(renderer)


def _classify(layer: Any, field: str, classes: Classes) -> None:
    ends = [-1e300, *classes.breaks, 1e300]
    ranges = [
        QgsRendererRange(low, high, _symbol(layer, QColor.fromRgbF(*colour)), label)
        for low, high, colour, label in zip(ends, ends[1:], classes.colours, classes.labels)
    ]
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))


def _symbol(layer: Any, colour: QColor) -> QgsSymbol:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(colour)
    if layer.geometryType() == POINT_GEOMETRY:
        symbol.setSize(2.4)
    return symbol
