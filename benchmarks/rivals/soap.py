"""mgcv's soap film on the logarithms, inside the boundary of a trial."""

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

SCRIPT = Path(__file__).with_name("soap.R")


def predict(substitution: str, trial: Trial, progress: Progress) -> HeldOut:
    """The boundary must be one ring."""
    boundary = trial.layers["boundary"]
    ((ring,),) = boundary.polygons
    ring = ring[np.any(ring != np.roll(ring, 1, axis=0), axis=1)]
    parts = zip(("training", "targets", "shore"), (*trial.points, trial.frame.project(*ring.T, boundary.crs)))
    tables = {name: {"x": points[:, 0], "y": points[:, 1]} for name, points in parts}
    tables["training"]["z"] = np.log(substitute(trial.training, substitution).upper)
    mean, sd, _ = predict_in_r(SCRIPT, tables)
    return hold_out(Normal(mean, sd), Transform("log"), trial.test, trial.threshold, LEVEL)
