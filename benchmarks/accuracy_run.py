"""The options of the accuracy benchmark, and what more than one of its cases needs."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..core.arrays import Booleans, Floats
from ..core.modelling.fitting import fit_samples
from ..core.modelling.posterior.fit import Fit
from ..core.products.validation.scores import HeldOut
from ..core.reading.samples.samples import Samples
from ..core.settings import FitSettings
from ..core.support.workers.runner import Runner
from . import datasets
from .harness import Log
from .trials import Trial, predict_ours

PFOS_THRESHOLD = 4.0


@dataclass
class Run:
    options: argparse.Namespace
    runner: Runner
    fits: dict[str, Fit] = field(default_factory=dict)
    predictions: dict[str, HeldOut] = field(default_factory=dict)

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

    def ours(self, trials: Sequence[Trial]) -> list[HeldOut]:
        """Each trial is fitted once in a run. One alone has all the workers, and shows its log."""
        new = [trial for trial in trials if trial.label not in self.predictions]
        results = [predict_ours(new[0], Log(), self.runner)] if len(new) == 1 else self.runner.map(predict_ours, new)
        self.predictions.update(zip((trial.label for trial in new), results))
        return [self.predictions[trial.label] for trial in trials]
