"""Making Qt's pooled threads safe for pyproj."""

from __future__ import annotations

import ctypes
import threading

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
