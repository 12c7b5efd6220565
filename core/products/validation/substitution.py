"""The usual shortcuts for non-detects, kept to show what they cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...reading.samples.samples import Samples

SUBSTITUTIONS = {
    "dropped": "Non-detects dropped",
    "limit": "Non-detects set to the limit",
    "half": "Non-detects set to half the limit",
}


def substitute(samples: Samples, how: str) -> Samples:
    """The samples with no non-detects. Rows that are censored above or between two bounds stay as they are."""
    nondetect = samples.nondetect
    if how == "dropped":
        if nondetect.all():
            raise InputError("Nothing is left when the non-detects are dropped.")
        return samples.take(~nondetect)
    if how == "half" and (samples.upper[nondetect] < 0).any():
        raise InputError("Some limits are negative, and half of such a limit lies above it.")
    value = samples.upper * {"limit": 1.0, "half": 0.5}[how]
    return replace(
        samples, lower=np.where(nondetect, value, samples.lower), upper=np.where(nondetect, value, samples.upper)
    )
