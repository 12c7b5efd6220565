"""What every algorithm shares: its place in the toolbox, its help, and how a run succeeds or fails."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputDefinition
from qgis.PyQt.QtGui import QIcon

from ..bridge.job import Job
from ..core.errors import NondetectError
from ..provider.threads import keep_thread_state
from ..provider.translation import RESOURCES, help_text, tr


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
            job = Job(self, parameters, context, feedback)
            with job.outputs.staging():
                values = self.execute(job)
            job.progress.update(1.0)
            return {**job.outputs.results, **values}
        except NondetectError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            message = tr("The computer ran out of memory. Lower MAX_NODES or WORKERS, or raise PIXEL_SIZE.")
            raise QgsProcessingException(message) from None
        except ModuleNotFoundError as error:
            message = tr("The Python package {0} is missing. Install it for QGIS's Python and restart QGIS.")
            raise QgsProcessingException(message.format(error.name)) from None
