"""What a raster says about itself, so that it can be understood without the log."""

from __future__ import annotations

from dataclasses import asdict

from ...modelling.posterior.fit import Fit
from ...settings import PredictionSettings
from ..prediction.predict import allow_for_rounding

MAPS = ("prediction", "uncertainty", "lower", "upper", "exceedance", "gaps")


def describe_map(name: str, fit: Fit, settings: PredictionSettings) -> str:
    """The band's description."""
    units = f" {fit.samples.units}" if fit.samples.units else ""
    if name == "exceedance":
        rounded = ", as rounded in the results" * (allow_for_rounding(fit.samples, settings) != settings)
        return f"{fit.title}: probability of exceeding {settings.threshold:g}{units}{rounded}"
    if name == "gaps":
        return f"{fit.title}: share of the surface's prior SD that the samples leave"
    on_data_scale = settings.scale == "data"
    meaning = {
        "prediction": "predictive median" if on_data_scale else "predictive mean",
        "uncertainty": "half the width of the central 68.3% interval" if on_data_scale else "predictive SD",
        "lower": f"lower end of the {100 * settings.level:g}% interval",
        "upper": f"upper end of the {100 * settings.level:g}% interval",
    }[name]
    if not on_data_scale:
        return f"{fit.title}: {meaning}, on the scale {fit.transform.formula}"
    return f"{fit.title}: {meaning}" + (f", in{units}" if units else "")


def describe_run(fit: Fit, settings: PredictionSettings) -> dict[str, str]:
    """The file's metadata: the settings under their parameter names, with each `auto` replaced by its outcome."""
    entries = {
        **{name.upper(): value for name, value in asdict(fit.settings).items()},
        "VALUE": fit.samples.name,
        "UNITS": fit.samples.units,
        **fit.occasion.metadata(),
        "TRANSFORM": fit.transform.label,
        "STRUCTURE": fit.structure,
        "SITE_EFFECT": "on" if fit.has_site_effect else "off",
        "COVARIATES": ", ".join(each.name for each in fit.design.covariates if each.kind == "continuous"),
        "CLASS_COVARIATES": ", ".join(fit.design.classes),
        "PREDICT": settings.target,
        "SCALE": settings.scale,
        "THRESHOLD": settings.threshold,
        "LEVEL": settings.level,
        "N_USED": len(fit.samples),
        "N_CENSORED": fit.samples.n_censored,
        "N_SKIPPED": fit.samples.n_skipped,
        "MESH_NODES": fit.nodes,
        "CONVERGED": fit.diagnostics.converged,
        "RANGE_RESOLVED": fit.range_resolved,
        "TIFFTAG_SOFTWARE": "Nondetect",
    }
    return {name: str(value) for name, value in entries.items() if value not in (None, "")}
