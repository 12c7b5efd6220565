"""The one interface through which chains, folds and blocks are spread."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from numbers import Integral
from typing import Callable, Protocol, TypeVar

from ...errors import InputError
from ...progress import SILENT, Progress
from .executors import ExecutorRunner
from .inline import InlineRunner
from .pool import ProcessRunner

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_DEFAULT_WORKERS = 4
WORKER_LIMIT = 60  # Windows waits on at most 63 pipes at once.
# Each thread has its own, so jobs that QGIS runs side by side do not take each other's workers.
_started_early: ContextVar[list[ProcessRunner] | None] = ContextVar("started_early", default=None)


class Runner(Protocol):
    """Runs tasks, `workers` at a time."""

    workers: int

    def map(
        self, function: Callable[[Item, Progress], Result], items: Iterable[Item], progress: Progress = SILENT
    ) -> list[Result]:
        """Call `function(item, progress)` for each item, and return the results in order.

        `function` is defined at the top of a module and must not change its item. Item i prefers worker
        i % workers. An object that several items share is sent to each worker once.
        """


INLINE: Runner = InlineRunner()


@contextmanager
def open_runner(
    workers: int | None = None, executor: Executor | None = None, progress: Progress = SILENT
) -> Iterator[Runner]:
    """A runner on `executor`, which stays open afterwards, or else on worker processes that end with the block.

    Even one worker is a process of its own, so that a crash in a compiled library cannot take the caller with it.
    """
    count, early = _count(workers), _started_early.get()
    if executor is not None:
        yield ExecutorRunner(executor, count)
    else:
        with closing(early.pop() if early and early[0].workers == count else ProcessRunner(count, progress)) as runner:
            yield runner


@contextmanager
def starting_early(workers: int | None, modules: Sequence[str], progress: Progress = SILENT) -> Iterator[None]:
    """Start now the processes that the block's first `open_runner` takes over. They import `modules` as they wait."""
    with closing(ProcessRunner(_count(workers), progress, modules)) as runner:
        token = _started_early.set([runner])
        try:
            yield
        finally:
            _started_early.reset(token)


def _count(workers: int | None) -> int:
    if workers is None:
        return min(_usable_cores(), MOST_DEFAULT_WORKERS)
    if not (isinstance(workers, Integral) and 1 <= workers <= WORKER_LIMIT):
        raise InputError(f"WORKERS is {workers}. Give a whole number from 1 to {WORKER_LIMIT}, or leave it unset.")
    return int(workers)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
