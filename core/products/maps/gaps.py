"""Where knowledge is thin, apart from how high the values are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...modelling.posterior.fit import Fit
from ...reading.samples.places import Places
from ..prediction.predict import predict
from .classes import Classes, usual_limit

# With this share of the SD left, the samples have removed less than a fifth of the variance.
NEXT_TO_NOTHING = 0.9
# A detect is unlikely where it falls outside a one-sided interval of the default LEVEL.
_UNLIKELY = 0.1


@dataclass(frozen=True)
class Gaps:
    """Measures the share of the surface's prior SD that the samples leave: 0 where they fix it, and 1 far from them.

    Among non-detects the SD stays large, because the surface may lie at any depth under the limit. Nobody needs that
    depth, so the share falls in step with the chance of a detect once that chance is below `unlikely`.
    """

    prior_sd: float
    limit: float | None
    unlikely: float

    @classmethod
    def of(cls, fit: Fit) -> Gaps:
        fit = _one_analyte(fit)
        limit, prior_sd = usual_limit(fit.samples), _prior_sd(fit)
        if limit is None:
            return cls(prior_sd, None, _UNLIKELY)
        # Where detects are rare everywhere, a small chance of one is no sign of samples nearby.
        site = fit.places.sites()[1]
        detected = float(np.mean(np.bincount(site, fit.samples.lower >= limit) / np.bincount(site)))
        return cls(prior_sd, limit if detected else None, min(_UNLIKELY, detected / 2))

    def at(self, fit: Fit, places: Places) -> Floats:
        fit = _one_analyte(fit)
        share = np.minimum(predict(fit, places, "surface").sd / self.prior_sd, 1)
        if self.limit is None:
            return share
        chance = predict(fit, places, "measurement").exceedance(fit.transform.forward(self.limit))
        return share * np.minimum(chance / self.unlikely, 1)


def _one_analyte(fit: Fit) -> Fit:
    """A sum's analytes were sampled together, so its first stands for all."""
    return fit.summed[0][1] if fit.summed else fit


def _prior_sd(fit: Fit) -> float:
    """What all places share, such as a common course in time, is learnt even far from every site, so it is left out."""
    far = fit.points.max(axis=0) + 1000 * np.ptp(fit.points, axis=0).max()
    return float(np.fmin(fit.surface_sd, predict(fit, Places(far[None]), "surface").sd[0]))


def gap_classes() -> Classes:
    """A grey veil, so that the layer fades a map that lies under it."""
    labels = (
        "Well known (up to 30%)",
        "Fairly well known (30 – 50%)",
        "Partly known (50 – 70%)",
        "Little known (70 – 90%)",
        "Next to nothing known (above 90%)",
    )
    # They differ in shade too, since QGIS's legend ignores opacity.
    veils = ((1.0, 0.0), (0.91, 0.2), (0.81, 0.4), (0.7, 0.65), (0.56, 0.92))
    colours = tuple((shade, shade, shade, opacity) for shade, opacity in veils)
    return Classes((0.3, 0.5, 0.7, NEXT_TO_NOTHING), labels, colours)
