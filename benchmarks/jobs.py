"""Whole jobs through `qgis_process`, with their time and memory."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from .harness import ROOT

POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Job:
    """`gigabytes` is the peak of the resident memory summed over the process tree, so shared pages count twice."""

    seconds: float
    gigabytes: float
    results: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.gigabytes:.2f} GB"


def typical(jobs: Sequence[Job]) -> Job:
    seconds, gigabytes = (statistics.median(getattr(job, name) for job in jobs) for name in ("seconds", "gigabytes"))
    return replace(jobs[0], seconds=seconds, gigabytes=gigabytes)


def converged(jobs: Sequence[Job]) -> bool:
    """`crossvalidate` has no chains, and no such output."""
    return all(job.results.get("CONVERGED", True) for job in jobs)


def timing(jobs: Sequence[Job]) -> str:
    return f"{typical(jobs).seconds:.1f} s{'' if converged(jobs) else ', not converged'}"


def run_algorithm(
    name: str, parameters: Mapping[str, object], environment: Mapping[str, str] | None = None, root: Path = ROOT
) -> Job:
    """With the checkout in `root`."""
    pairs = [f"{key}={value}" for key, value in parameters.items()]
    seconds, gigabytes, output = _qgis_process(root, ["--json", "run", f"nondetect:{name}", "--", *pairs], environment)
    return Job(seconds, gigabytes, json.loads(output)["results"])


def list_algorithms(root: Path = ROOT) -> float:
    """The seconds that starting QGIS takes."""
    return _qgis_process(root, ["list"])[0]


def _qgis_process(
    root: Path, words: Sequence[str], environment: Mapping[str, str] | None = None
) -> tuple[float, float, str]:
    # Our own PYTHONPATH holds the present code, which another checkout must not find.
    return measure([str(root / "scripts" / "qgis-process"), *words], {"PYTHONPATH": "", **(environment or {})})


def measure(command: Sequence[str], environment: Mapping[str, str] | None = None) -> tuple[float, float, str]:
    """A command's seconds, peak gigabytes and standard output."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start, peak = time.perf_counter(), 0
        process = subprocess.Popen(command, stdout=output, stderr=errors, env={**os.environ, **(environment or {})})
        while process.returncode is None:
            peak = max(peak, _resident_bytes(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{output.read()[-2000:]}\n{errors.read()[-2000:]}")
        return seconds, peak / 1e9, output.read()


def _resident_bytes(pid: int) -> int:
    total = 0
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for member in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total
