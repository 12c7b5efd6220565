"""What every algorithm shares: its place in the toolbox, its help, and how a run succeeds or fails."""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ..core.errors import NondetectError
from ..provider import libraries
from ..provider.projections import find_proj_data
from ..provider.threads import keep_thread_state
from ..provider.translation import RESOURCES, help_text, tr

# This module must load without NumPy, so that `Unavailable` can say that it is missing.
if TYPE_CHECKING:
    from ..bridge.job import Job


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets `section` and writes `displayName`, `definitions` and `execute`.

    Its id is the name of its module, and its help is resources/help/<id>.html. It imports the heavy parts of
    `core` inside `execute`, so that QGIS starts quickly.
    """

    section = ""  # "prepare", "model", "predict" or "decide"; empty for the top of the provider's list.

    def definitions(self) -> list[Any]:
        """The parameters in the dialog's order, and the outputs that are plain values."""
        raise NotImplementedError

    def execute(self, job: Job) -> dict[str, Any]:
        """Do the work and return the plain values. Files and layers go through `job.outputs`."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__module__.rpartition(".")[2]

    def groupId(self) -> str:
        return self.section

    def group(self) -> str:
        return {
            "": "",
            "prepare": tr("1. Prepare"),
            "model": tr("2. Fit and check"),
            "predict": tr("3. Predict"),
            "decide": tr("4. Decide"),
        }[self.section]

    def tags(self) -> list[str]:
        return tr("non-detect,censored,detection limit,kriging,interpolation,geostatistics").split(",")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icon.svg")

    def shortHelpString(self) -> str:
        return help_text(self.name())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.definitions():
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                self.addParameter(definition)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        keep_thread_state()
        try:
            libraries.require("numpy", "scipy")
            return self._run(parameters, context, feedback)
        except NondetectError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            message = tr("The computer ran out of memory. Lower MAX_NODES or WORKERS, or raise PIXEL_SIZE.")
            raise QgsProcessingException(message) from None
        except ModuleNotFoundError as error:
            raise QgsProcessingException(libraries.problem(str(error.name).partition(".")[0]) or str(error)) from None

    def _run(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        from ..bridge.job import Job

        find_proj_data()
        job = Job(self, parameters, context, feedback)
        with job.outputs.staging(), job.starting_workers():
            if job.outputs.wanted("REPORT"):  # Now, and not after the fit that it would report on.
                libraries.require("matplotlib")
            values = self.execute(job)
        job.progress.update(1.0)
        return {**job.outputs.results, **values}


class Unavailable(Algorithm):
    """Holds the place of an algorithm whose module cannot be imported, and says why in its help and when it is run."""

    def __init__(self, module: str, error: str) -> None:
        super().__init__()
        self._module, self._error = module, error
        # The module cannot run, so its text is all that can tell its title and its group.
        source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
        title = re.search(r'def displayName\(.*\s+return tr\("(.+)"\)', source)
        section = re.search(r'^    section = "(\w+)"', source, re.MULTILINE)
        self._title = title[1] if title else module
        self.section = section[1] if section else ""

    def name(self) -> str:
        return self._module

    def displayName(self) -> str:
        return self._title

    def definitions(self) -> list[Any]:
        return []

    def createInstance(self) -> Unavailable:
        return Unavailable(self._module, self._error)

    def shortHelpString(self) -> str:
        return f"<p><b>{html.escape(self._reason())}</b></p> {super().shortHelpString()}"

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        raise QgsProcessingException(self._reason())

    def _reason(self) -> str:
        return libraries.problem(*libraries.LIBRARIES) or (
            f"{self._module} could not be loaded ({self._error}). Install Nondetect again, and restart QGIS."
        )
