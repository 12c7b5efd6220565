"""What a worker process does. Each message, either way, is a kind and its content."""

from __future__ import annotations

import importlib
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.reduction import ForkingPickler
from typing import Any

from ...errors import NondetectError

_SECONDS_BETWEEN_UPDATES = 0.05


def serve(channel: Any, modules: Sequence[str]) -> None:
    """Keep the tasks that the host sends, and run each when it is asked for."""
    channel.send(("ready", None))
    _import_while_idle(channel, modules)
    tasks: dict[int, Any] = {}
    while True:
        try:
            message = channel.recv_bytes()
        except (EOFError, OSError):
            return
        try:
            kind, content = ForkingPickler.loads(message)
            del message
            if kind == "forget":
                tasks.clear()
            else:
                _run(channel, tasks, *content)
            del content
        except Exception as error:
            channel.send(("error", (_portable(error), traceback.format_exc())))


def _import_while_idle(channel: Any, modules: Sequence[str]) -> None:
    with suppress(Exception):  # A task that needs the module will report it.
        for module in modules:
            if not channel.poll():
                importlib.import_module(module)


def _run(channel: Any, tasks: dict[int, Any], index: int, more: dict[int, Any]) -> None:
    tasks.update(more)
    function, item = tasks.pop(index)
    channel.send(("result", function(item, _Forwarder(channel))))


def _portable(error: Exception) -> Exception:
    if isinstance(error, MemoryError):
        return NondetectError("A worker process ran out of memory. Lower WORKERS or MAX_NODES.")
    try:
        return ForkingPickler.loads(ForkingPickler.dumps(error))
    except Exception:  # Not every library's exception survives the trip.
        return RuntimeError(f"{type(error).__name__}: {error}")


class _Forwarder:
    """Passes progress to the host. It never cancels, because the host does that by ending the process."""

    def __init__(self, channel: Any) -> None:
        self._channel = channel
        self._next_update = 0.0

    def update(self, fraction: float) -> None:
        if time.monotonic() >= self._next_update:
            self._next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES
            self._channel.send(("update", float(fraction)))

    def info(self, message: str) -> None:
        self._channel.send(("info", message))

    def warn(self, message: str) -> None:
        self._channel.send(("warn", message))

    def cancelled(self) -> bool:
        return False
