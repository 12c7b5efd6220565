"""gstat beyond ordinary kriging: with a direction, in three dimensions, and with other analytes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.modelling.model.transforms import Transform
from ...core.products.validation.substitution import substitute
from ...core.progress import Progress
from ..trials import Trial
from .gstat import Kriged
from .rscript import Table, predict_in_r


def anisotropic(trial: Trial, progress: Progress) -> Kriged:
    """On the data's own scale."""
    return _krige("anisotropic.R", trial, {"z": trial.training.upper}, {})


def with_depth(trial: Trial, progress: Progress) -> Kriged:
    """On the data's own scale."""
    training = {"depth": trial.training.places.depth, "z": trial.training.upper}
    return _krige("depth.R", trial, training, {"depth": trial.test.places.depth})


def cokrige(trial: Trial, progress: Progress) -> Kriged:
    """On the logarithms, with non-detects at half the limit."""
    logs = Transform("log").forward(substitute(trial.training, "half").lower)
    known = np.isfinite(logs)
    places = trial.training.places
    training = {"analyte": places.analyte, "specimen": places.specimen, "z": np.where(known, logs, np.nan)}
    return _krige("cokriging.R", trial, training, {})


def _krige(script: str, trial: Trial, training: Table, targets: Table) -> Kriged:
    tables = {
        name: {"x": points[:, 0], "y": points[:, 1], **others}
        for name, points, others in zip(("training", "targets"), trial.points, (training, targets))
    }
    mean, sd, choices = predict_in_r(Path(__file__).with_name(script), tables)
    return Kriged(mean, sd**2, 0.0, 0.0, choices)
