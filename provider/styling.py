"""How outputs look when they load. A style is a function that takes the layer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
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
from .compatibility import POINT_GEOMETRY, plain
from .translation import tr

Style = Callable[[Any], None]

_STOPS = 9
_CLASSES = 6
_SAMPLED_CELLS = 200


def raster_values(ramp: str = "viridis") -> Style:
    """Colours spread over the quantiles of the cells, so that a few high ones do not flatten the rest."""
    return lambda layer: _shade(layer, _breaks(_some_cells(layer), _STOPS), ramp)


def raster_probability() -> Style:
    """Colours from 0 to 1, whatever the cells hold."""
    return lambda layer: _shade(layer, np.linspace(0, 1, 11), "inferno")


def graduated(field: str, ramp: str = "viridis") -> Style:
    """Features in classes of about equal count."""

    def style(layer: Any) -> None:
        cells = (plain(feature[field]) for feature in layer.getFeatures())
        values = np.array([cell for cell in cells if cell is not None], dtype=float)
        _classify(layer, field, _breaks(values, _CLASSES + 1), ramp)

    return style


def graduated_probability(field: str) -> Style:
    """Features in five classes from 0 to 1."""
    return lambda layer: _classify(layer, field, np.linspace(0, 1, 6), "inferno")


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

    def style(layer: Any) -> None:
        layer.setRenderer(QgsSingleSymbolRenderer(_symbol(layer, QColor(colour))))
        settings = QgsPalLayerSettings()
        settings.fieldName = field
        text = settings.format()
        text.buffer().setEnabled(True)
        settings.setFormat(text)
        layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)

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


def _some_cells(layer: Any) -> Floats:
    width, height = min(layer.width(), _SAMPLED_CELLS), min(layer.height(), _SAMPLED_CELLS)
    block = layer.dataProvider().block(1, layer.extent(), width, height)
    return np.array([block.value(index) for index in range(width * height) if not block.isNoData(index)])


def _breaks(values: Floats, count: int) -> Floats:
    """Increasing breaks from the least value to the greatest.

    They lie mostly at quantiles, and partly at even steps of a scale that is logarithmic for positive values: quantiles
    alone would spend most colours on the flat background far from the samples.
    """
    values = values[np.isfinite(values)]
    least, greatest = float(values.min()), float(values.max())
    if least == greatest:
        return np.array([least, least + max(abs(least), 1.0) * 1e-3])
    shares = np.linspace(0, 1, count)
    if least > 0:
        breaks = np.sqrt(np.quantile(values, shares) * np.geomspace(least, greatest, count))
    else:
        breaks = 0.75 * np.quantile(values, shares) + 0.25 * np.linspace(least, greatest, count)
    breaks[[0, -1]] = least, greatest
    return np.asarray(breaks)


def _labels(breaks: Floats) -> list[str]:
    """The breaks with the fewest digits, from three, that tell them apart."""
    for digits in range(3, 10):
        labels = [f"{float(f'{value:.{digits}g}'):.10g}" for value in breaks]
        if len(set(labels)) == len(labels):
            break
    return labels


def _colours(ramp: str, count: int) -> list[QColor]:
    # From Matplotlib, since a user can rename or delete the ramps in QGIS's style library.
    from matplotlib import cm

    return [QColor.fromRgbF(*map(float, colour)) for colour in getattr(cm, ramp)(np.linspace(0, 1, count))]


def _shade(layer: Any, breaks: Floats, ramp: str) -> None:
    colours = _colours(ramp, len(breaks))
    least, greatest = float(breaks[0]), float(breaks[-1])
    stops = [QgsGradientStop(index / (len(colours) - 1), colour) for index, colour in enumerate(colours)][1:-1]
    function = QgsColorRampShader(least, greatest, QgsGradientColorRamp(colours[0], colours[-1], False, stops))
    items = zip(map(float, breaks), colours, _labels(breaks))
    function.setColorRampItemList([QgsColorRampShader.ColorRampItem(*item) for item in items])
    # A continuous legend names only its two ends, which says little when the breaks are uneven.
    legend = QgsColorRampLegendNodeSettings()
    legend.setUseContinuousLegend(False)
    function.setLegendSettings(legend)
    shader = QgsRasterShader()
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    renderer.setClassificationMin(least)
    renderer.setClassificationMax(greatest)
    renderer.setShader(shader)
    layer.setRenderer(renderer)


def _classify(layer: Any, field: str, breaks: Floats, ramp: str) -> None:
    labels = _labels(breaks)
    ranges = [
        QgsRendererRange(
            float(breaks[index]),
            float(breaks[index + 1]),
            _symbol(layer, colour),
            " – ".join(labels[index : index + 2]),
        )
        for index, colour in enumerate(_colours(ramp, len(breaks) - 1))
    ]
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))


def _symbol(layer: Any, colour: QColor) -> QgsSymbol:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(colour)
    if layer.geometryType() == POINT_GEOMETRY:
        symbol.setSize(2.4)
    return symbol
