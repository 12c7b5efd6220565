"""Tasks on an executor that the caller owns, such as a Dask cluster's."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, wait
from dataclasses import dataclass
from typing import Any, Callable

from ...errors import NondetectError
from ...progress import SILENT, Progress, Silent, checkpoint
from .inline import one_blas_thread


@dataclass
class ExecutorRunner:
    """An executor has no channel back from a running task, so progress and messages arrive as each one ends."""

    executor: Executor
    workers: int

    def map(
        self, function: Callable[[Any, Progress], Any], items: Iterable[Any], progress: Progress = SILENT
    ) -> list[Any]:
        futures = []
        try:
            for item in items:
                checkpoint(progress)
                futures.append(self.executor.submit(_run, _Task(function, item)))
            pending = set(futures)
            while pending:
                checkpoint(progress, 1 - len(pending) / len(futures))
                done, pending = wait(pending, timeout=0.1, return_when=FIRST_COMPLETED)
                for future in sorted(done, key=futures.index):
                    for kind, message in future.result()[1]:
                        getattr(progress, kind)(message)
            progress.update(1.0)
            return [future.result()[0] for future in futures]
        except BrokenExecutor as error:
            raise NondetectError(f"A worker of the executor died: {error} Start a new executor.") from error
        finally:
            for future in futures:
                future.cancel()


class _Task:
    """A plain object, because Dask searches tuples, lists and dataclasses for tasks and rebuilds them."""

    def __init__(self, function: Callable[[Any, Progress], Any], item: Any, shared: bool = True) -> None:
        self.function = function
        self.item = item
        self.shared = shared

    def __reduce__(self) -> tuple[Any, ...]:
        return _Task, (self.function, self.item, False)


class _Recorder(Silent):
    def __init__(self) -> None:
        self.messages: list[tuple[str, str]] = []

    def info(self, message: str) -> None:
        self.messages.append(("info", message))

    def warn(self, message: str) -> None:
        self.messages.append(("warn", message))


def _run(task: _Task) -> tuple[Any, list[tuple[str, str]]]:
    recorder = _Recorder()
    # On threads, tasks would otherwise overwrite the factorisation inside the model that they share.
    item = copy.deepcopy(task.item) if task.shared else task.item
    with one_blas_thread():
        return task.function(item, recorder), recorder.messages
