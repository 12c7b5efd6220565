"""The options of the accuracy benchmark, and what more than one of its cases needs."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..core.arrays import Booleans, Floats, Integers
from ..core.modelling.fitting import fit_samples
from ..core.modelling.posterior.fit import Fit
from ..core.products.validation.folds import assign_folds
from ..core.products.validation.scores import HeldOut
from ..core.reading.coordinates.frame import choose_frame
from ..core.reading.samples.samples import Samples
from ..core.settings import FitSettings
from ..core.support.workers.runner import Runner
from . import datasets, released
from .harness import Log, Skipped
from .ours import Reader, fit_and_read, held_out
from .scoreboard import Board, Entry
from .trials import Trial

PFOS_THRESHOLD = 4.0


@dataclass
class Run:
    options: argparse.Namespace
    runner: Runner
    fits: dict[str, Fit] = field(default_factory=dict)
    readings: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def pfos(self) -> tuple[Samples, dict[str, Floats]]:
        return datasets.california(self.options.data)

    @cached_property
    def split(self) -> tuple[Samples, Samples, Booleans]:
        """California's training rows, its scored rows, and which of those were clipped at the top."""
        samples, columns = self.pfos
        scored = columns["split"] == "score"
        training = datasets.thin(samples.take(columns["split"] == "train"), self.options.rows)
        return training, samples.take(scored), columns["capped"][scored] == "1"

    def california_trial(self, dated: bool = False) -> Trial:
        trial = Trial("California", *self.split[:2], self.options.method, PFOS_THRESHOLD)
        if not dated:
            return trial
        samples, columns = self.pfos
        training, test = (
            datasets.dated(part, columns["date"][samples.rows.searchsorted(part.rows)]) for part in self.split[:2]
        )
        return replace(trial, label="California with dates", training=training, test=test)

    def california_loglog(self, method: str) -> Fit:
        if method not in self.fits:
            settings = FitSettings(transform="loglog", method=method)
            self.fits[method] = fit_samples(self.split[0], settings, runner=self.runner, progress=Log())
        return self.fits[method]

    def folds(
        self, name: str, samples: Samples, threshold: float | None = None, block_size: float | None = None
    ) -> list[Trial]:
        """The folds and the method are those of `crossvalidate`."""
        samples, count = datasets.thin(samples, self.options.rows), self.options.folds
        points = choose_frame(samples.x, samples.y, samples.crs).project(samples.x, samples.y, samples.crs)
        held = assign_folds(points, count, 1, block_size) == np.arange(count)[:, None]
        return [
            Trial(f"{name}, fold {index}", samples.take(~rows), samples.take(rows), "approximate", threshold)
            for index, rows in enumerate(held[: self.options.first_folds], 1)
        ]

    def replicates(self, usual: int) -> int:
        return self.options.replicates or usual

    def board(self, title: str, groups: Integers, rivals: Mapping[str, Entry]) -> Board:
        """Shows the rivals' scores at once, since ours may be long in coming."""
        board = Board(title, groups, rivals)
        if rivals:
            print(board, file=sys.stderr, flush=True)
        return board

    def released(self, trials: Sequence[Trial]) -> list[HeldOut]:
        method = self.options.released_method
        return self.runner.map(released.predict, [replace(trial, method=method or trial.method) for trial in trials])

    def ours(self, trials: Sequence[Trial], read: Reader = held_out) -> list[Any]:
        """Each trial is fitted once in a run. One alone has all the workers, and shows its log."""
        if self.options.rivals_only:
            raise Skipped("only the rivals were asked for")
        new = [trial for trial in trials if trial.label not in self.readings]
        if len(new) == 1:
            results = [fit_and_read(read, new[0], Log(), self.runner)]
        else:
            results = self.runner.map(partial(fit_and_read, read), new)
        self.readings.update(zip((trial.label for trial in new), results))
        return [self.readings[trial.label] for trial in trials]
