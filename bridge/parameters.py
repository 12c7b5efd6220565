"""Short ways to define a parameter, each with its label and a line of help."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
)

from ..provider.compatibility import ADVANCED, DOUBLE, HIDDEN, INTEGER, OPTIONAL


def explained(parameter: Any, hint: str, advanced: bool = False) -> Any:
    """The parameter with its help, which is its tooltip and its text in `qgis_process help`."""
    parameter.setHelp(hint)
    if advanced:
        parameter.setFlags(parameter.flags() | ADVANCED)
    return dispensable(parameter) if advanced else parameter


def dispensable(parameter: Any) -> Any:
    """For any parameter that a released algorithm gains.

    QGIS 3.22 refuses a saved model that lacks a required parameter, even one with a default.
    """
    parameter.setFlags(parameter.flags() | OPTIONAL)
    return parameter


def number(
    name: str,
    label: str,
    hint: str,
    default: float | None = None,
    *,
    integer: bool = False,
    required: bool = False,
    advanced: bool = False,
) -> Any:
    """A number. Its range is left to the core, whose refusal says what would work."""
    optional = default is None and not required
    parameter = QgsProcessingParameterNumber(name, label, INTEGER if integer else DOUBLE, default, optional)
    return explained(parameter, hint, advanced)


def choice(
    name: str, label: str, hint: str, words: Sequence[str], default: str | None = None, *, advanced: bool = False
) -> Any:
    """One of `words`, passed as the word itself. The default is the first."""
    parameter = QgsProcessingParameterEnum(name, label, list(words), False, default or words[0], False, True)
    return explained(parameter, hint, advanced)


def text(name: str, label: str, hint: str, *, advanced: bool = False) -> Any:
    return explained(QgsProcessingParameterString(name, label, optional=True), hint, advanced)


def boolean(name: str, label: str, hint: str, default: bool = False, *, advanced: bool = False) -> Any:
    return explained(QgsProcessingParameterBoolean(name, label, default), hint, advanced)


def crs(name: str, label: str, hint: str, *, advanced: bool = False) -> Any:
    return explained(QgsProcessingParameterCrs(name, label, optional=True), hint, advanced)


def layer(name: str, label: str, hint: str, kind: Any, *, required: bool = True, advanced: bool = False) -> Any:
    """A vector input. `kind` is ANY_TABLE, POINT_LAYER or POLYGON_LAYER."""
    return explained(QgsProcessingParameterFeatureSource(name, label, [kind], optional=not required), hint, advanced)


def column(name: str, label: str, hint: str, *, parent: str = "INPUT", advanced: bool = False) -> Any:
    parameter = QgsProcessingParameterField(name, label, parentLayerParameterName=parent, optional=True)
    return explained(parameter, hint, advanced)


def columns(name: str, label: str, hint: str) -> Any:
    """Any number of INPUT's columns, under Advanced."""
    parameter = QgsProcessingParameterField(name, label, None, "INPUT", allowMultiple=True, optional=True)
    return explained(parameter, hint, advanced=True)


def raster_output(
    name: str, label: str, hint: str, *, required: bool = True, by_default: bool = False, hidden: bool = False
) -> Any:
    """A GeoTIFF. With `by_default`, the dialog asks for it even though a script may leave it out.

    QGIS puts no output under Advanced, so one that would crowd the dialog is `hidden`, and left to scripts.
    """
    parameter = QgsProcessingParameterRasterDestination(name, label, None, not required, required or by_default)
    if hidden:
        parameter.setFlags(parameter.flags() | HIDDEN)
    return explained(parameter, hint)


def layer_output(name: str, label: str, hint: str, kind: Any, *, required: bool = True) -> Any:
    """A vector output. `kind` is a source type, such as POINT_LAYER or POLYGON_LAYER."""
    return explained(QgsProcessingParameterFeatureSink(name, label, kind, None, not required, required), hint)


def file_output(
    name: str, label: str, hint: str, file_filter: str, *, required: bool = True, by_default: bool = False
) -> Any:
    parameter = QgsProcessingParameterFileDestination(
        name, label, file_filter, None, not required, required or by_default
    )
    return explained(parameter, hint)
