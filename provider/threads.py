"""What a run must do because of the thread that QGIS gives it."""

from __future__ import annotations

import ctypes
import threading
from typing import Any

from qgis.core import QgsApplication, QgsProcessingMultiStepFeedback
from qgis.PyQt.QtCore import QCoreApplication, QThread

_thread = threading.local()


def keep_thread_state() -> None:
    """Keep Python's state for this thread for as long as the thread lives.

    QGIS reuses threads for its tasks, and Python discards a foreign thread's state after each task. pyproj 3.7 then
    frees its PROJ context but keeps the thread's pointer to it, so the next run on that thread crashes QGIS. One
    PyGILState_Ensure that is never released stops the discarding, and does not hold on to the GIL.
    """
    if not getattr(_thread, "kept", False):
        ctypes.pythonapi.PyGILState_Ensure()
        _thread.kept = True


def let_cancel_through(feedback: Any) -> None:
    """Handle waiting events when the run occupies the main thread, as in qgis_process and in batch mode.

    Ctrl+C and the Cancel button arrive as events, which QGIS looks at only when the progress bar moves. A call from the
    desktop's Python console has no Cancel, and is left undisturbed.
    """
    application = QCoreApplication.instance()
    if application is None or QThread.currentThread() != application.thread():
        return
    if QgsApplication.platform() != "desktop" or isinstance(feedback, QgsProcessingMultiStepFeedback):
        application.processEvents()
