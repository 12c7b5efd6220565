"""Fixtures for the real data and for real QGIS. QGIS is imported only by the tests that ask for it."""

import gc
import json
import os
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def checkout():
    return ROOT


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real measurements beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def qgis_application(tmp_path_factory):
    """A headless QGIS in this process, with the plugin loaded as QGIS loads it."""
    from qgis.analysis import QgsNativeAlgorithms
    from qgis.core import QgsApplication, QgsProject
    from qgis.PyQt import sip

    import nondetect

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path_factory.mktemp("profile")))
        application = QgsApplication([], False)
        application.initQgis()
    application.processingRegistry().addProvider(QgsNativeAlgorithms())
    plugin = nondetect.classFactory(None)
    plugin.initProcessing()
    yield application
    plugin.unload()
    QgsProject.instance().clear()
    gc.collect()
    # pytest still holds the last test's layers, and deleting one after its data provider has gone would crash.
    for each in gc.get_objects():
        if issubclass(type(each), sip.wrapper) and each is not application:
            sip.transferto(each, None)
    application.exitQgis()


@dataclass
class Run:
    """What an algorithm gave and said. `run["N_USED"]` is a result and `run.layer("OUTPUT")` opens one."""

    context: object
    results: dict = field(default_factory=dict)
    log: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    percents: list = field(default_factory=list)

    def __getitem__(self, name):
        return self.results[name]

    def layer(self, name):
        from qgis.core import QgsProcessingUtils

        return QgsProcessingUtils.mapLayerFromString(self.results[name], self.context)

    def rows(self, name):
        """A vector output's attributes, as a dict for each feature with None for NULL."""
        from nondetect.provider.compatibility import plain

        layer = self.layer(name)
        return [dict(zip(layer.fields().names(), map(plain, row.attributes()))) for row in layer.getFeatures()]

    def loaded(self, name):
        """An output that was passed as a QgsProcessingOutputLayerDefinition, named and styled as on the desktop."""
        layer, details = self.layer(name), self.context.layerToLoadOnCompletionDetails(self.results[name])
        details.setOutputLayerName(layer)
        details.postProcessor().postProcessLayer(layer, self.context, self.feedback)
        return layer


@pytest.fixture(scope="session")
def run_algorithm(qgis_application):
    """`run_algorithm("fit", INPUT=path, ...)` gives a `Run`, or raises QgsProcessingException with the message.

    `cancel_at` presses Cancel when the bar reaches that percentage.
    """
    from qgis.core import QgsProcessingContext, QgsProcessingException, QgsProcessingFeedback, QgsProject

    class Recorder(QgsProcessingFeedback):
        def __init__(self, log, warnings):
            super().__init__(False)
            self.log, self.warnings = log, warnings

        def pushInfo(self, message):
            self.log.append(message)

        def pushWarning(self, message):
            self.log.append(message)
            self.warnings.append(message)

    def run_algorithm(name, parameters=None, *, cancel_at=None, **more):
        parameters = {key: _as_parameter(value) for key, value in {**(parameters or {}), **more}.items()}
        algorithm = qgis_application.processingRegistry().createAlgorithmById(
            name if ":" in name else f"nondetect:{name}"
        )
        assert algorithm is not None, f"{name} is not registered: does its module import?"
        run = Run(QgsProcessingContext())
        run.context.setProject(QgsProject.instance())
        feedback = run.feedback = Recorder(run.log, run.warnings)
        feedback.progressChanged.connect(run.percents.append)
        if cancel_at is not None:
            feedback.progressChanged.connect(lambda percent: percent >= cancel_at and feedback.cancel())
        accepted, message = algorithm.checkParameterValues(parameters, run.context)
        if not accepted:
            raise QgsProcessingException(message)
        run.results, _ = algorithm.run(parameters, run.context, feedback, {}, False)
        return run

    return run_algorithm


@pytest.fixture(scope="session")
def qgis_process():
    """`qgis_process("fit", INPUT=path, ...)` runs an algorithm, or a .model3 file, in the real qgis_process.

    It gives the finished process. On success, its `results` are the algorithm's and its `log` is one text.
    """

    def qgis_process(name, parameters=None, *, cwd=None, script=ROOT / "scripts" / "qgis-process", **more):
        words = []
        for key, value in {**(parameters or {}), **more}.items():
            words += [f"{key}={item}" for item in (value if isinstance(value, list) else [value])]
        name = str(name) if str(name).endswith(".model3") else f"nondetect:{name}"
        command = [script, "--json", "run", name, "--", *words]
        process = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=900)
        if process.returncode == 0:
            answer = json.loads(process.stdout, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))
            process.results = answer["results"]
            process.log = "\n".join(line for lines in answer.get("log", {}).values() for line in lines)
        return process

    return qgis_process


def _as_parameter(value):
    if isinstance(value, list):
        return [_as_parameter(item) for item in value]
    return str(value) if isinstance(value, Path) else value
