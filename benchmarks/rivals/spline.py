"""GWSDAT's kind of model, by R's mgcv: a tensor P-spline in x, y and time on the logarithms of half the limits."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.modelling.model.transforms import Transform
from ...core.products.validation.scores import HeldOut, hold_out
from ...core.products.validation.substitution import substitute
from ...core.progress import Progress
from ..trials import LEVEL, Trial
from .normal import Normal
from .rscript import predict_in_r

SCRIPT = Path(__file__).with_name("spline.R")


def predict(trial: Trial, progress: Progress) -> HeldOut:
    """Tuned for the trial's gap: by the log score for measurements, and by the floored error for the surface."""
    training, test, (points, targets) = trial.training, trial.test, trial.points
    tables = {
        "training": {
            "x": points[:, 0],
            "y": points[:, 1],
            "t": training.places.date,
            "z": np.log(substitute(training, "half").upper),
            "upper": np.log(training.upper),
            "hidden": training.censored,
        },
        "targets": {"x": targets[:, 0], "y": targets[:, 1], "t": test.places.date},
    }
    mean, sd, _ = predict_in_r(SCRIPT, tables, trial.gap, "error" if trial.target == "surface" else "score")
    return hold_out(Normal(mean, sd), Transform("log"), test, trial.threshold, LEVEL)
