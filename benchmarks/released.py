"""The released commit, as a yardstick. It comes from the repository's history and runs in a process of its own."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..core.products.validation.scores import HeldOut
from ..core.progress import Progress
from .cache import Arrays, cache_folder, cached
from .harness import ROOT
from .trials import LEVEL, Trial

COMMIT = "368c937"
NAME = f"commit {COMMIT}"
SCRIPT = Path(__file__).with_name("released_fit.py")


def checkout() -> Path:
    """The commit's files, in a folder named `nondetect`."""
    home = cache_folder() / COMMIT
    if not home.exists():
        archive = subprocess.run(["git", "-C", ROOT, "archive", "--prefix=nondetect/", COMMIT], capture_output=True)
        if archive.returncode:
            raise RuntimeError(f"Commit {COMMIT} needs a clone with its whole history: {archive.stderr.decode()}")
        with tempfile.TemporaryDirectory(dir=home.parent) as folder:
            unpacked = Path(folder, COMMIT)
            unpacked.mkdir()
            subprocess.run(["tar", "-x", "-C", unpacked], input=archive.stdout, check=True)
            with suppress(OSError):  # Another worker was first.
                unpacked.rename(home)
    return home / "nondetect"


def launchable_checkout() -> Path:
    """With the present launchers. Its own would each time set the shared environment back to its requirements."""
    root = checkout()
    shutil.copytree(ROOT / "scripts", root / "scripts", dirs_exist_ok=True)
    for source in ROOT.glob("requirements*.txt"):
        shutil.copy(source, root)
    return root


def predict(trial: Trial, progress: Progress) -> HeldOut:
    """Its defaults, with the trial's method. It knows neither dates nor names."""
    inputs: Arrays = {"method": trial.method, "level": LEVEL, "crs": trial.training.crs or ""}
    if trial.threshold is not None:
        inputs["threshold"] = trial.threshold
    for name, samples in (("training", trial.training), ("test", trial.test)):
        inputs[name] = np.array([samples.x, samples.y, samples.lower, samples.upper])

    def compute() -> Arrays:
        with tempfile.TemporaryDirectory() as folder:
            given, results = Path(folder, "given.npz"), Path(folder, "results.npz")
            np.savez(given, **inputs)
            environment = {**os.environ, "PYTHONPATH": str(checkout().parent)}
            command = [sys.executable, SCRIPT, given, results]
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(f"Commit {COMMIT} failed on {trial.label}:\n{done.stderr[-2000:]}")
            with np.load(results) as saved:
                return dict(saved)

    return HeldOut(**cached(COMMIT, [SCRIPT], inputs, compute))
