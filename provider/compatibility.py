"""Everything that is spelled differently between QGIS 3.22 and 4, or between Qt 5 and 6."""

from __future__ import annotations

from functools import reduce
from typing import Any

from qgis import core
from qgis.PyQt import QtCore


def _first(*paths: str) -> Any:
    """The first of these names that `qgis.core` has. The newest spelling comes first."""
    for path in paths[:-1]:
        try:
            return reduce(getattr, path.split("."), core)
        except AttributeError:
            continue
    return reduce(getattr, paths[-1].split("."), core)


ADVANCED = _first("Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced")
HIDDEN = _first("Qgis.ProcessingParameterFlag.Hidden", "QgsProcessingParameterDefinition.FlagHidden")
OPTIONAL = _first("Qgis.ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.FlagOptional")
INTEGER = _first("Qgis.ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer")
DOUBLE = _first("Qgis.ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")

ANY_TABLE = _first("Qgis.ProcessingSourceType.Vector", "QgsProcessing.TypeVector")
POINT_LAYER = _first("Qgis.ProcessingSourceType.VectorPoint", "QgsProcessing.TypeVectorPoint")
POLYGON_LAYER = _first("Qgis.ProcessingSourceType.VectorPolygon", "QgsProcessing.TypeVectorPolygon")
ANY_SHAPES = _first("Qgis.ProcessingSourceType.VectorAnyGeometry", "QgsProcessing.TypeVectorAnyGeometry")
RASTER_LAYER = _first("Qgis.ProcessingSourceType.Raster", "QgsProcessing.TypeRaster")

POINT = _first("Qgis.WkbType.Point", "QgsWkbTypes.Point")
POLYGON = _first("Qgis.WkbType.Polygon", "QgsWkbTypes.Polygon")
MULTIPOLYGON = _first("Qgis.WkbType.MultiPolygon", "QgsWkbTypes.MultiPolygon")
POINT_GEOMETRY = _first("Qgis.GeometryType.Point", "QgsWkbTypes.PointGeometry")
POLYGON_GEOMETRY = _first("Qgis.GeometryType.Polygon", "QgsWkbTypes.PolygonGeometry")

WITHOUT_GEOMETRY = _first("Qgis.FeatureRequestFlag.NoGeometry", "QgsFeatureRequest.NoGeometry")
SKIP_VALIDITY_CHECKS = _first(
    "Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks",
)
FAST_INSERT = _first("QgsFeatureSink.Flag.FastInsert", "QgsFeatureSink.FastInsert")
NEW_PRIMARY_KEY = _first("QgsFeatureSink.SinkFlag.RegeneratePrimaryKey", "QgsFeatureSink.RegeneratePrimaryKey")
FULL_WKT = _first("Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")
WARNING = _first("Qgis.MessageLevel.Warning", "Qgis.Warning")
FIXED_PERIOD = _first(
    "Qgis.RasterTemporalMode.FixedTemporalRange", "QgsRasterLayerTemporalProperties.ModeFixedTemporalRange"
)
PERIOD_FROM_EXPRESSIONS = _first(
    "Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions",
    "QgsVectorLayerTemporalProperties.ModeFeatureDateTimeStartAndEndFromExpressions",
)

_FIELD_TYPES = {
    float: ("Double", "Double"),
    int: ("LongLong", "LongLong"),
    str: ("QString", "String"),
    bool: ("Bool", "Bool"),
}


def make_field(name: str, kind: type) -> core.QgsField:
    """A column for values of `kind`: float, int, str or bool."""
    since_3_38, before = _FIELD_TYPES[kind]
    if core.Qgis.QGIS_VERSION_INT >= 33800:
        return core.QgsField(name, getattr(QtCore.QMetaType.Type, since_3_38))
    return core.QgsField(name, getattr(QtCore.QVariant, before))


def plain(value: Any) -> Any:
    """The value, with None for NULL, which is a QVariant under Qt 5."""
    if isinstance(value, QtCore.QVariant):
        return None if value.isNull() else value.value()
    return value
