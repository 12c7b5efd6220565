"""Tasks on worker processes that last for a whole job."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable, Sequence
from multiprocessing.connection import wait
from typing import Any, Callable

from ...errors import NondetectError
from ...progress import SILENT, Progress, checkpoint
from .inline import InlineRunner
from .interpreters import find_interpreters
from .process import WorkerProcess

_POLL_SECONDS = 0.05
_STARTUP_SECONDS = 120


class WorkerTraceback(Exception):
    """Shows where in the worker an error was raised, as that error's cause."""


class ProcessRunner:
    """The workers start in the background, and that start is the probe: one that fails rules its interpreter out."""

    def __init__(self, workers: int, progress: Progress = SILENT, modules: Sequence[str] = ()) -> None:
        self.workers = workers
        self._modules = modules
        self._log = progress
        self._interpreters = deque(find_interpreters())
        self._rejections: list[str] = []
        self._processes: list[WorkerProcess] = []
        self._in_process = False
        self._start()

    def map(
        self, function: Callable[[Any, Progress], Any], items: Iterable[Any], progress: Progress = SILENT
    ) -> list[Any]:
        tasks = [(function, item) for item in items]
        try:
            if tasks and self._await_workers(progress):
                return _Batch(self._processes, tasks, progress).run()
        except BaseException:
            # This is also how Cancel stops the tasks. A later `map` starts new workers.
            self.close()
            raise
        return InlineRunner().map(function, [item for _, item in tasks], progress)

    def close(self) -> None:
        while self._processes:
            self._processes.pop().stop()

    def _start(self) -> None:
        while self._interpreters and len(self._processes) < self.workers:
            try:
                self._processes.append(WorkerProcess(self._interpreters[0], self._modules))
            except OSError as error:
                self._reject(error.strerror or str(error))

    def _reject(self, reason: str) -> None:
        self._rejections.append(f"{self._interpreters.popleft()}: {reason}")
        self.close()

    def _await_workers(self, progress: Progress) -> bool:
        while self._interpreters:
            self._start()
            problem = next(filter(None, (_startup_problem(process, progress) for process in self._processes)), None)
            if problem:
                self._reject(problem)
            elif self._processes:
                return True
        if not self._in_process:
            self._in_process, self.workers = True, 1
            tried = f" ({'; '.join(self._rejections)})" if self._rejections else ""
            (progress if self._log is SILENT else self._log).warn(
                f"No Python was found that can run worker processes{tried}, so the work runs in this process, on one "
                "core. To use more, set the environment variable NONDETECT_PYTHON to this installation's Python."
            )
        return False


def _startup_problem(process: WorkerProcess, progress: Progress) -> str | None:
    deadline = time.monotonic() + _STARTUP_SECONDS
    while not process.ready:
        checkpoint(progress)
        if wait([process.channel], _POLL_SECONDS):
            try:
                process.ready = process.receive()[0] == "ready"
            except NondetectError:
                return process.last_words().rpartition("\n")[2] or "it stopped at once"
        elif time.monotonic() > deadline:
            return "it did not answer"
    return None


class _Batch:
    """One call of `map`. A worker gets all its tasks in one message, so that what they share travels once."""

    def __init__(self, processes: list[WorkerProcess], tasks: list[Any], progress: Progress) -> None:
        self._tasks = tasks
        self._progress = progress
        self._queues = {
            process: deque(range(first, len(tasks), len(processes))) for first, process in enumerate(processes)
        }
        self._running: dict[WorkerProcess, int] = {}
        self._fractions = [0.0] * len(tasks)
        self._results: list[Any] = [None] * len(tasks)

    def run(self) -> list[Any]:
        for process, queue in self._queues.items():
            checkpoint(self._progress)
            if queue:
                own = {index: self._tasks[index] for index in queue}
                self._begin(process, queue.popleft(), own)
        while self._running:
            checkpoint(self._progress, sum(self._fractions) / len(self._tasks))
            readable = wait([process.channel for process in self._running], _POLL_SECONDS)
            for process in [process for process in self._running if process.channel in readable]:
                self._handle(process, *process.receive())
        self._progress.update(1.0)
        return self._results

    def _begin(self, process: WorkerProcess, index: int, tasks: dict[int, Any]) -> None:
        self._running[process] = index
        process.send("run", (index, tasks))

    def _handle(self, process: WorkerProcess, kind: str, content: Any) -> None:
        index = self._running[process]
        if kind == "update":
            self._fractions[index] = min(max(content, self._fractions[index]), 1.0)
        elif kind == "info":
            self._progress.info(content)
        elif kind == "warn":
            self._progress.warn(content)
        elif kind == "error":
            raise content[0] from WorkerTraceback(content[1])
        else:
            self._results[index], self._fractions[index] = content, 1.0
            self._continue(process)

    def _continue(self, process: WorkerProcess) -> None:
        longest = max(self._queues.values(), key=len)
        if self._queues[process]:
            self._begin(process, self._queues[process].popleft(), {})
        elif longest:
            index = longest.pop()
            self._begin(process, index, {index: self._tasks[index]})
        else:
            del self._running[process]
            process.send("forget")
