"""The models that show whether depths, covariates and further analytes helped."""

from __future__ import annotations

from dataclasses import replace

from ...reading.samples.samples import Samples

PLAIN, OTHERS_KNOWN = "plain", "others_known"
COMPARISONS = {
    PLAIN: "Without depths, covariates or further analytes",
    OTHERS_KNOWN: "With the further analytes known in the held-out samples",
}


def comparisons(samples: Samples, rasters: bool) -> list[str]:
    """Those that apply."""
    places, joint = samples.places, samples.places.analyte is not None
    return [PLAIN] * (rasters or joint or places.depth is not None or bool(places.columns)) + [OTHERS_KNOWN] * joint


def without_extras(samples: Samples) -> Samples:
    main = samples.of_analyte(0)
    return replace(main, places=replace(main.places, depth=None, columns={}, known=None))
