"""One run of an algorithm: its parameters as plain values, its log and its outputs."""

from __future__ import annotations

import time
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsProcessingFeatureSourceDefinition

from .. import core
from ..core.errors import InputError
from ..provider.command_line import command_line
from ..provider.compatibility import FULL_WKT, plain
from ..provider.threads import let_cancel_through
from .outputs import Outputs

# What the workers import while the input is read, in the order of need.
WORKERS_NEED = (
    "scipy.linalg",
    "scipy.special",
    "scipy.spatial",
    f"{core.__name__}.modelling.fitting",
    f"{core.__name__}.products.maps.writing",
)


class FeedbackProgress:
    """Passes the core's progress to QGIS. The bar never moves back and a warning appears once."""

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self._percent = 0.0
        self._next_look = 0.0
        self._warned: set[str] = set()

    def update(self, fraction: float) -> None:
        percent = round(100 * float(fraction), 1)
        if percent > self._percent:
            self._percent = percent
            self._feedback.setProgress(percent)

    def info(self, message: str) -> None:
        self._feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._feedback.pushWarning(message)

    def cancelled(self) -> bool:
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + 0.1
            let_cancel_through(self._feedback)
        return bool(self._feedback.isCanceled())


class Job:
    """Each reader gives None for a parameter that is unset, or that this algorithm does not have."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.progress = FeedbackProgress(feedback)
        self.outputs = Outputs(algorithm, parameters, context, self.progress)
        known = {definition.name() for definition in algorithm.parameterDefinitions()}
        for name in sorted(set(parameters) - known):
            # qgis_process accepts any name, so a misspelt one would quietly leave its default in force.
            self.progress.warn(f"{name} is not a parameter of {algorithm.name()} and is ignored. Check its spelling.")

    def is_set(self, name: str) -> bool:
        """Whether the caller gave a value, as opposed to leaving the default."""
        value = plain(self.parameters.get(name))
        empty = value is None or (isinstance(value, (str, list)) and len(value) == 0)
        return not empty and self.algorithm.parameterDefinition(name) is not None

    def text(self, name: str) -> str | None:
        """A string, a choice, a column's name or an input file's path."""
        definition = self.algorithm.parameterDefinition(name)
        if definition is None:
            return None
        given = self.parameters if self.is_set(name) else {}
        return self.algorithm.parameterAsString(given, name, self.context) or None

    def texts(self, name: str) -> list[str]:
        """A list, given as a repeated parameter or as one value with ; between its items. Each appears once."""
        if not self.is_set(name):
            return []
        value = self.parameters[name]
        items = (
            part.strip()
            for item in (value if isinstance(value, list) else [self.text(name) or ""])
            for part in str(item).split(";")
        )
        return list(dict.fromkeys(filter(None, items)))

    def number(self, name: str) -> float | None:
        text = self.text(name)
        try:
            return None if text is None else float(text)
        except ValueError:
            raise InputError(f'{name} is "{text}". Give a number, with a point for decimals.') from None

    def integer(self, name: str) -> int | None:
        number = self.number(name)
        if number is not None and not number.is_integer():
            raise InputError(f"{name} is {number}. Give a whole number.")
        return None if number is None else int(number)

    def boolean(self, name: str) -> bool:
        return bool(self.algorithm.parameterAsBoolean(self.parameters, name, self.context))

    def crs(self, name: str) -> str | None:
        """A CRS as WKT."""
        if not self.is_set(name):
            return None
        value = self.parameters[name]
        crs = self.algorithm.parameterAsCrs(self.parameters, name, self.context)
        if not crs.isValid() and not isinstance(value, QgsCoordinateReferenceSystem):
            raise InputError(f'{name} is "{value}", which is not a CRS that QGIS knows. Give one such as EPSG:4326.')
        return crs_text(crs)

    def source(self, name: str) -> Any:
        """A vector layer as a QgsProcessingFeatureSource, which honours "selected features only"."""
        if not self.is_set(name):
            return None
        source = self.algorithm.parameterAsSource(self.parameters, name, self.context)
        if source is None:
            raise InputError(f"{name} could not be opened as a layer: {self.parameters[name]}. Check the path.")
        return source

    def starting_workers(self) -> AbstractContextManager[None]:
        """A block in which the workers, if this algorithm has any, get ready while the input is read."""
        if self.algorithm.parameterDefinition("WORKERS") is None:
            return nullcontext()
        from ..core.support.workers.runner import starting_early

        return starting_early(self.integer("WORKERS"), WORKERS_NEED, self.progress)

    def command(self) -> str:
        """The qgis_process command that repeats this run."""
        words = ["run", f"nondetect:{self.algorithm.name()}", "--"]
        selections = []
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            words += [f"{name}={value}" for value in self._as_words(definition)]
            if getattr(self.parameters.get(name), "selectedFeaturesOnly", False):
                selections.append(name)
        remark = f"on the selected features of {' and '.join(selections)} only" if selections else ""
        return command_line(words, remark, QgsApplication.prefixPath())

    def _as_words(self, definition: Any) -> list[str]:
        name, kind = definition.name(), definition.type()
        if definition.isDestination():
            return [self.outputs.results[name]] if self.outputs.path(name) else []
        if not self.is_set(name):
            return []
        value = self.parameters[name]
        if kind == "multilayer":
            return [
                layer.source() for layer in self.algorithm.parameterAsLayerList(self.parameters, name, self.context)
            ]
        if kind == "source":
            if isinstance(value, QgsProcessingFeatureSourceDefinition):
                value = value.source.staticValue()
            if isinstance(value, str):
                project = self.context.project()
                value = (project and project.mapLayer(value)) or value
            if isinstance(value, str):
                return [value]
            layer = self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)
            return [_source_text(layer)] if layer else []
        if kind == "crs":
            crs = self.algorithm.parameterAsCrs(self.parameters, name, self.context)
            return [crs.authid() or f"WKT:{crs_text(crs)}"] if crs.isValid() else []
        if kind == "extent":
            return [definition.valueAsPythonString(value, self.context).strip("'")]
        return [";".join(self.texts(name)) if isinstance(value, list) else self.text(name) or ""]


def crs_text(crs: QgsCoordinateReferenceSystem) -> str | None:
    """A QGIS CRS as the core takes it."""
    return str(crs.toWkt(FULL_WKT)) if crs.isValid() else None


def qgis_crs(crs: str | None) -> QgsCoordinateReferenceSystem:
    """A CRS of the core as QGIS takes it."""
    result = QgsCoordinateReferenceSystem()
    if crs is not None:
        result.createFromUserInput(crs)
    return result


def _source_text(layer: Any) -> str:
    # Other providers' addresses can hold a password, and the command goes into a report that is passed on.
    provider = layer.providerType()
    if provider == "delimitedtext":
        return f"delimitedtext://{layer.source()}"
    return str(layer.publicSource() if provider == "ogr" else layer.name())
