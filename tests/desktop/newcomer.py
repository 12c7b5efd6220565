"""Run by `qgis --code`: follows the tutorial with the real pointer, and writes what it saw to seen.json.

`tutorial` is a generator that a timer steps, so QGIS's own event loop runs between any two of its actions.
"""

import faulthandler
import json
import os
import subprocess
import sys
import time
import traceback
from pathlib import Path
from zlib import crc32

import qgis.utils
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsProcessingContext, QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase, QgsProcessingToolboxTreeView
from qgis.PyQt.QtCore import QModelIndex, Qt, QTimer
from qgis.PyQt.QtWidgets import (
    QAction,
    QApplication,
    QCheckBox,
    QDockWidget,
    QProgressBar,
    QScrollArea,
    QSlider,
    QTextEdit,
    QWidget,
)

FOLDER = Path(os.environ["NONDETECT_DESKTOP_FOLDER"])
window = qgis.utils.iface.mainWindow()
context = QgsProcessingContext()
context.setProject(QgsProject.instance())
seen = {}


def until(condition, what):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        yield
    return found


def settle(steps=10):
    for _ in range(steps):
        yield


def click(widget, point=None, times=1):
    place = widget.mapToGlobal(point or widget.rect().center())
    command = ["xdotool", "mousemove", str(place.x()), str(place.y()), "click", "--repeat", str(times), "--delay", "5"]
    subprocess.run([*command, "1"], check=True)


def photograph(widget, name):
    yield from settle()
    widget.grab().save(str(FOLDER / f"{name}.png"))


def find(model, *names):
    index = QModelIndex()
    for name in names:
        children = (model.index(row, 0, index) for row in range(model.rowCount(index)))
        index = next(child for child in children if child.data() == name)
    return index


def open_dialog(tree, *names):
    index = find(tree.model(), "Nondetect", *names)
    tree.scrollTo(index)
    yield from settle()
    click(tree.viewport(), tree.visualRect(index).center(), times=2)
    dialog = yield from until(shown_dialog, f"the dialog of {names[-1]}")
    dialog.setGeometry(60, 10, 960, 880)
    yield from settle()
    return dialog


def shown_dialog():
    widgets = QApplication.topLevelWidgets()
    return next((w for w in widgets if isinstance(w, QgsProcessingAlgorithmDialogBase) and w.isVisible()), None)


def fill(dialog, **values):
    for name, value in values.items():
        dialog.mainWidget().wrappers[name].setParameterValue(value, context)


def run(dialog):
    dialog.clearLog()
    yield from settle()
    click(dialog.runButton())
    yield from until(dialog.findChild(QTextEdit, "txtLog").toPlainText, "the run to start")


def close(dialog):
    dialog.close()
    yield from until(lambda: shown_dialog() is None, "the dialog to close")


def layers():
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}


def tutorial():
    window.setGeometry(0, 0, 1280, 800)
    toolbox = yield from until(lambda: window.findChild(QDockWidget, "ProcessingToolbox"), "the toolbox")
    if not toolbox.isVisible():
        window.findChild(QAction, "toolboxAction").trigger()
    window.resizeDocks([toolbox, window.findChild(QDockWidget, "Layers")], [290, 270], Qt.Orientation.Horizontal)
    window.findChild(QDockWidget, "Browser").hide()
    tree = toolbox.findChild(QgsProcessingToolboxTreeView)
    toolbox.searchBox.setText("nondetect")
    yield from settle()

    dialog = yield from open_dialog(tree, "1. Prepare", "Simulate example data")
    fill(dialog, SITES=250, BOUNDARY="TEMPORARY_OUTPUT")
    dialog.mainWidget().wrappers["BOUNDARY"].wrappedWidget().findChild(QCheckBox).setChecked(True)
    yield from run(dialog)
    yield from until(lambda: len(layers()) == 3, "the example's layers")
    yield from close(dialog)
    example = layers()

    dialog = yield from open_dialog(tree, "Interpolate with non-detects")
    fill(dialog, INPUT=example["Example samples"].id(), BOUNDARY=example["Example boundary"].id())
    fill(dialog, VALUE_FIELD="value", CENSOR_FIELD="censor", THRESHOLD=5, EXCEEDANCE="TEMPORARY_OUTPUT")
    wrappers = dialog.mainWidget().wrappers
    wrappers["EXCEEDANCE"].wrappedWidget().findChild(QCheckBox).setChecked(True)
    seen["shown"] = [name for name, each in wrappers.items() if each.wrappedWidget().isVisible()]
    yield from photograph(dialog, "dialog")
    scroller = dialog.mainWidget().findChild(QScrollArea).verticalScrollBar()
    scroller.setValue(scroller.maximum())
    yield from photograph(dialog, "dialog-outputs")

    # So many steps that only Cancel can end the run.
    fill(dialog, ITERATIONS=5_000_000, WARMUP=5_000_000, TRANSFORM="log", STRUCTURE="single")
    bar, log = dialog.findChild(QProgressBar, "progressBar"), dialog.findChild(QTextEdit, "txtLog")
    yield from run(dialog)
    yield from until(lambda: "Mesh:" in log.toPlainText() or dialog.runButton().isEnabled(), "the sampler")
    yield from settle()
    seen["running_when_cancelled"] = dialog.cancelButton().isEnabled() and 0 < bar.value() < 100
    click(dialog.cancelButton())
    yield from until(dialog.runButton().isEnabled, "Cancel to end the run")
    seen["after_cancel"] = {"layers": sorted(layers()), "log": log.toPlainText(), "children": children()}

    click(dialog.changeParametersButton())
    yield from until(dialog.runButton().isVisible, "the parameters")
    fill(dialog, ITERATIONS=None, WARMUP=None, METHOD="approximate")
    yield from run(dialog)
    seen["percents"] = []
    while not dialog.runButton().isEnabled():
        seen["percents"].append(bar.value())
        yield
    yield from photograph(dialog, "log")
    seen["log"] = log.toPlainText()
    yield from close(dialog)

    seen["layers"] = {name: layer.renderer().type() for name, layer in layers().items() if layer.isValid()}
    arrange(["Example samples", "value: prediction"])
    yield from settle()
    yield from until(lambda: not qgis.utils.iface.mapCanvas().isDrawing(), "the map")
    yield from photograph(window, "window")

    dialog = yield from open_dialog(tree, "Interpolate with non-detects")
    yield from batch(dialog, example["Example samples"])
    yield from monitored_site(tree)

    registry = QgsApplication.processingRegistry()
    qgis.utils.unloadPlugin("nondetect")
    seen["unloaded"] = registry.providerById("nondetect") is None
    qgis.utils.loadPlugin("nondetect")
    qgis.utils.startPlugin("nondetect")
    seen["reloaded"] = registry.algorithmById("nondetect:interpolate") is not None


def batch(single, samples):
    """Two columns of one layer stand for two analytes."""
    click(single.runAsBatchButton)
    dialog = yield from until(lambda: shown_dialog() is not single and shown_dialog(), "the batch dialog")
    dialog.setGeometry(60, 10, 960, 880)
    panel = dialog.mainWidget()
    panel.addRow()
    panel.checkLoadLayersOnCompletion.setChecked(True)
    common = {"INPUT": samples.id(), "METHOD": "approximate", "TRANSFORM": "log", "STRUCTURE": "single"}
    for row, analyte in enumerate(("uncensored", "surface")):
        for name, value in {**common, "MAX_NODES": 300, "PIXEL_SIZE": 500, "VALUE_FIELD": analyte}.items():
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, context)
        cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["PREDICTION"])
        cell.setValue(str(FOLDER / f"{analyte}.tif"))
    before, log = set(layers()), dialog.findChild(QTextEdit, "txtLog")
    yield from run(dialog)
    yield from until(lambda: "Batch execution completed" in log.toPlainText(), "the batch")
    # QGIS logs that line before it has finished with the dialog.
    yield from settle()
    seen["batch"] = {"layers": sorted(set(layers()) - before), "log": log.toPlainText()}
    yield from close(dialog)


def monitored_site(tree):
    """From the laboratory's and the surveyor's files, which the test has written. No column is ever named."""
    QgsProject.instance().removeAllMapLayers()
    site = seen["site"] = {}
    model, files = str(FOLDER / "site.ndfit"), {"INPUT": str(FOLDER / "lab.csv"), "SITES": str(FOLDER / "wells.csv")}
    crs = QgsCoordinateReferenceSystem("EPSG:32631")
    (samples,) = yield from job(tree, "1. Prepare", "Import table", **files, SOURCE_CRS=crs)
    yield from job(tree, "2. Fit and check", "Fit model", INPUT=samples.id(), METHOD="approximate", MODEL=model)
    series = {"MODEL": model, "THRESHOLD": 5, "MAPS": "prediction", "PIXEL_SIZE": 2}
    maps = yield from job(tree, "3. Predict", "Predict a series of rasters", **series)
    (plume,) = yield from job(tree, "4. Decide", "Plume through time", MODEL=model, THRESHOLD=5)
    wells, _ = yield from job(tree, "4. Decide", "Trends at wells", MODEL=model, THRESHOLD=5)
    site["maps"], site["outlines"] = [each.name() for each in maps], [row["date"] for row in plume.getFeatures()]
    site["trends"] = {row["site"]: row["trend"] for row in wells.getFeatures()}
    arrange([each.name() for each in (wells, plume, *maps)], expanded=[wells.name(), maps[0].name()])

    canvas, dock = qgis.utils.iface.mapCanvas(), window.findChild(QDockWidget, "Temporal Controller")
    for each in window.findChildren(QDockWidget):
        each.setVisible(each is dock or each.objectName() == "Layers")
    for name in ("mNavigationAnimated", "mSetRangeButton"):
        yield from settle()
        click(dock.findChild(QWidget, name))
    yield from settle()
    units = dock.findChild(QWidget, "mTimeStepsComboBox")
    units.setCurrentIndex(units.findText("months"))
    dock.findChild(QWidget, "mStepSpinBox").setValue(1)
    canvas.zoomToFullExtent()
    slider, site["frames"] = dock.findChild(QSlider), []
    yield from settle()
    for frame in (0, slider.maximum() // 2, slider.maximum() - 2):
        slider.setValue(frame)
        yield from settle()
        yield from until(lambda: not canvas.isDrawing(), "the frame")
        shown = [each for each in maps if each.temporalProperties().isVisibleInTemporalRange(canvas.temporalRange())]
        canvas.saveAsImage(str(FOLDER / "frame.png"))
        site["frames"].append(
            {"maps": [each.name() for each in shown], "picture": crc32((FOLDER / "frame.png").read_bytes())}
        )
    yield from photograph(window, "animation")


def job(tree, *names, **values):
    """Run an algorithm from the toolbox with these values, and give the layers that it adds, vectors first."""
    before, dialog = set(layers()), (yield from open_dialog(tree, *names))
    fill(dialog, **values)
    yield from run(dialog)
    yield from until(dialog.runButton().isEnabled, names[-1])
    yield from settle(3)
    seen.setdefault("logs", {})[names[-1]] = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    yield from close(dialog)
    added = [layer for name, layer in sorted(layers().items()) if name not in before]
    return sorted(added, key=lambda layer: not hasattr(layer, "getFeatures"))


def arrange(shown, expanded=None):
    root = QgsProject.instance().layerTreeRoot()
    for node in root.findLayers():
        node.setItemVisibilityChecked(node.name() in shown)
        node.setExpanded(False)
        node.setExpanded(node.name() in (expanded or shown))
    root.setHasCustomLayerOrder(True)
    root.setCustomLayerOrder([layers()[name] for name in shown])
    qgis.utils.iface.messageBar().clearWidgets()
    qgis.utils.iface.mapCanvas().zoomToFullExtent()


def children():
    return [pid for path in Path("/proc/self/task").glob("*/children") for pid in path.read_text().split()]


def step():
    try:
        next(steps)
        QTimer.singleShot(40, step)
        return
    except StopIteration:
        pass
    except Exception:
        seen["error"] = traceback.format_exc()
        QApplication.primaryScreen().grabWindow(0).save(str(FOLDER / "failure.png"))
    (FOLDER / "seen.json").write_text(json.dumps(seen))
    os._exit(0)


faulthandler.enable(sys.__stderr__)
steps = tutorial()
QTimer.singleShot(500, step)
