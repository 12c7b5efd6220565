"""A run's files and layers, which appear together when it succeeds and not at all when it fails."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ..core.errors import InputError, NondetectError
from ..core.progress import Progress, checkpoint
from ..core.support.files import check_writable, safe_cell, staged
from ..provider.compatibility import FAST_INSERT, NEW_PRIMARY_KEY, make_field, plain
from ..provider.styling import Style, Styler

# "memory:", "ogr:dbname=…" and the like. One letter before the colon is a Windows drive.
_NOT_A_FILE = re.compile(r"\w{2,}:|/vsi|.*\|")


class Outputs:
    """`results` holds the final destination of each output that was asked for."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, progress: Progress) -> None:
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = context
        self._progress = progress
        self.results: dict[str, str] = {}
        self._temporary: dict[str, Path] = {}
        self._unstaged: set[str] = set()

    def wanted(self, name: str) -> bool:
        return name in self._temporary or name in self._unstaged

    def path(self, name: str) -> Path | None:
        """Where to write a file or raster output for now, or None if it was not asked for."""
        return self._temporary.get(name)

    def write_features(
        self,
        name: str,
        fields: QgsFields,
        geometry_type: Any,
        crs: QgsCoordinateReferenceSystem,
        rows: Iterable[tuple[QgsGeometry | None, Sequence[Any]]],
    ) -> None:
        """Write a layer from pairs of a geometry and its attributes, if it was asked for. NaN becomes NULL."""
        if not self.wanted(name):
            return
        path = self.path(name)
        parameters = self._parameters if path is None else {name: str(path)}
        for_spreadsheet = path is not None and path.suffix.lower() in (".csv", ".tsv")
        if for_spreadsheet:
            fields = _renamed(fields, safe_cell)
        elif ".gpkg" in self._destination_text(self._parameters[name]).lower() or (path and path.suffix == ".gpkg"):
            # A GeoPackage would take these for its own key and geometry, and overwrite them.
            fields = _renamed(fields, lambda old: f"{old}_original" if old.lower() in ("fid", "geom") else old)
        sink, destination = self._sink(parameters, name, fields, geometry_type, crs)
        self.results.setdefault(name, destination)
        try:
            for index, (geometry, attributes) in enumerate(rows):
                if index % 1000 == 0:
                    checkpoint(self._progress)
                feature = QgsFeature(fields)
                if geometry is not None:
                    feature.setGeometry(geometry)
                feature.setAttributes([_cell(value, for_spreadsheet) for value in attributes])
                if not sink.addFeature(feature, FAST_INSERT):
                    raise NondetectError(f"Cannot write {self.results[name]}: {sink.lastError()}")
            if not sink.flushBuffer():
                raise NondetectError(f"Cannot write {self.results[name]}: {sink.lastError()}")
        finally:
            del sink  # This closes the file, also while a traceback keeps the frame alive.

    def style(self, name: str, title: str, style: Style) -> None:
        """Name and style an output if QGIS is going to load it. For a layer, call this after `write_features`."""
        destination = self.results.get(name)
        if destination is None or not self._context.willLoadLayerOnCompletion(destination):
            return
        details = self._context.layerToLoadOnCompletionDetails(destination)
        if not getattr(self._parameters.get(name), "destinationName", ""):
            details.name = title
            details.forceName = True
        details.setPostProcessor(Styler(style))

    @contextmanager
    def staging(self) -> Iterator[None]:
        """Check that every output can be written, and put them all in place if the block ends without an error."""
        file_texts, layer_texts = self._destinations()
        self.results.update({**file_texts, **layer_texts})
        files = {name: Path(text) for name, text in file_texts.items()}
        layers = {name: Path(text) for name, text in layer_texts.items()}
        self._protect_inputs([*files.values(), *layers.values()])
        check_writable([*files.values(), *layers.values()])
        with staged(files.values(), layers.values()) as temporaries:
            self._temporary.update(zip([*files, *layers], temporaries))
            yield
            checkpoint(self._progress)

    def _sink(self, parameters: dict[str, Any], name: str, fields: QgsFields, kind: Any, crs: Any) -> tuple[Any, str]:
        sink, destination = self._algorithm.parameterAsSink(
            parameters, name, self._context, fields, kind, crs, NEW_PRIMARY_KEY
        )
        if sink is None:
            raise NondetectError(f"Cannot create the layer {name}. Choose another destination.")
        scratch = self._context.temporaryLayerStore().mapLayer(destination)
        if scratch is not None and not crs.isValid():
            scratch.setCrs(crs)  # QGIS gives a temporary layer EPSG:4326, and local metres would be read as degrees.
        return sink, destination

    def _destinations(self) -> tuple[dict[str, str], dict[str, str]]:
        """The files and the layer files, as text: QGIS finds an output to load by its exact spelling."""
        files, layers = {}, {}
        algorithm, context = self._algorithm, self._context
        for definition in algorithm.destinationParameterDefinitions():
            name, value = definition.name(), plain(self._parameters.get(definition.name()))
            text = self._destination_text(value)
            if not text or definition.type() == "folderDestination":  # Its files are staged by whoever names them.
                continue
            if definition.type() == "fileDestination":
                files[name] = algorithm.parameterAsFileOutput(self._parameters, name, context)
            elif definition.type() != "sink":
                files[name] = algorithm.parameterAsOutputLayer(self._parameters, name, context)
                if not files[name].lower().endswith((".tif", ".tiff")):
                    raise InputError(f"{name} is {files[name]}, but rasters are written as GeoTIFF. End it in .tif.")
            elif text == QgsProcessing.TEMPORARY_OUTPUT or _NOT_A_FILE.match(text) or _appends(value):
                self._unstaged.add(name)
            else:
                layers[name] = text if Path(text).suffix else f"{text}.gpkg"
                if isinstance(value, QgsProcessingOutputLayerDefinition):
                    value = QgsProcessingOutputLayerDefinition(value)
                    value.sink = QgsProperty.fromValue(layers[name])
                    algorithm.parameterAsOutputLayer({name: value}, name, context)  # Asks QGIS to load it afterwards.
        return files, layers

    def _destination_text(self, value: Any) -> str:
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return "" if value is None else str(value)

    def _protect_inputs(self, paths: list[Path]) -> None:
        for definition in self._algorithm.parameterDefinitions():
            name = definition.name()
            if definition.type() == "file":
                sources = [self._algorithm.parameterAsString(self._parameters, name, self._context)]
            elif definition.type() in ("source", "multilayer") and plain(self._parameters.get(name)):
                value = self._parameters[name]
                sources = [self._source_of(item) for item in (value if isinstance(value, list) else [value])]
            else:
                continue
            for source in filter(os.path.isfile, sources):
                if any(path.is_file() and path.samefile(source) for path in paths):
                    raise InputError(f"An output would overwrite {source}, which is {name}. Give it another file.")

    def _source_of(self, value: Any) -> str:
        if isinstance(getattr(value, "source", None), QgsProperty):
            value = value.source.staticValue()
        if isinstance(value, str) and self._context.project() is not None:
            value = self._context.project().mapLayer(value) or value
        return str(value.source() if hasattr(value, "source") else value).split("|")[0]


def make_fields(columns: dict[str, type], original: QgsFields | None = None) -> QgsFields:
    """The original columns, then new ones of type float, int, str or bool.

    The new columns keep their names, which scripts rely on. An original one of the same name gets a number.
    """
    fields = QgsFields()
    originals = [] if original is None else [QgsField(field) for field in original]
    new = {name.lower() for name in columns}
    taken = new | {field.name().lower() for field in originals}
    for field in originals:
        if field.name().lower() in new:
            names = (f"{field.name()}_{number}" for number in range(1, len(taken) + 1))
            field.setName(next(name for name in names if name.lower() not in taken))
            taken.add(field.name().lower())
        fields.append(field)
    for name, kind in columns.items():
        fields.append(make_field(name, kind))
    return fields


def _appends(value: Any) -> bool:
    return isinstance(value, QgsProcessingOutputLayerDefinition) and bool(value.useRemapping())


def _cell(value: Any, for_spreadsheet: bool) -> Any:
    if hasattr(value, "dtype"):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    # A lone "=" is the flag of a detect, and no formula.
    return safe_cell(value) if for_spreadsheet and isinstance(value, str) and value != "=" else value


def _renamed(fields: QgsFields, rename: Callable[[str], str]) -> QgsFields:
    renamed = QgsFields()
    for field in map(QgsField, fields):
        name = rename(field.name())
        while name != field.name() and fields.lookupField(name) >= 0:
            name += "_"
        field.setName(name)
        renamed.append(field)
    return renamed
