"""The report of a fit: what was found, the verdict, the evidence, and how to repeat it."""

from __future__ import annotations

import hashlib
import platform
from dataclasses import asdict
from datetime import datetime, timezone

import numpy as np
import scipy

from .... import __version__
from ...modelling.model.effects import CLASS, CURVE, LINE, MISSING
from ...modelling.posterior.fit import Fit
from ...progress import SILENT, Progress, Stage, checkpoint
from ...reading.coordinates.crs import crs_name
from ...settings import PredictionSettings
from ...support.files import PathLike
from .checks import add_calibration, add_traces
from .data import add_data_summary
from .effects import add_correlations, add_effects
from .histories import add_wells
from .method import add_evidence, add_method
from .overview import Overview
from .page import Page, number
from .section import add_section, section_line
from .verdict import judge_fit
from .wording import parameter_text

_DEFAULTS = PredictionSettings()
# Of the traces that the fit does not declare.
_MEANINGS = {
    "phi": "φ: the range divided by √8",
    "tau": "τ: one over the total variance",
    "gamma": "γ: the spatial share of the variance",
    "intercept": "Mean where the trend and every covariate are 0",
}
_KINDS = {
    LINE: "Change for each unit, without its curve",
    MISSING: "Difference where the cell is missing",
    CLASS: "Difference from the average class",
}


def write_fit_report(
    fit: Fit,
    path: PathLike,
    settings: PredictionSettings = _DEFAULTS,
    command: str | None = None,
    progress: Progress = SILENT,
) -> None:
    """`settings` shape the maps, and `command` is printed as the way to repeat the run."""
    samples = fit.samples
    name = f"{samples.name} ({samples.units})" if samples.units else samples.name
    written = datetime.now(timezone.utc).strftime("%Y-%m-%d %H:%M UTC")
    page = Page(f"Spatial model of {name}", f"{len(samples):,} samples, {samples.n_censored:,} censored · {written}")
    overview, verdict = Overview(fit, settings, Stage(progress, 0, 0.35)), judge_fit(fit)
    page.heading("What was found")
    page.lead(overview.findings(verdict))
    page.heading("Verdict")
    page.verdict(verdict)
    warnings = [line for line in dict.fromkeys(fit.warnings) if line not in map(str, samples.skipped)]
    if warnings:
        page.paragraph("The run gave these warnings:")
        page.items(warnings)
    overview.add_maps(page, Stage(progress, 0.4, 0.55), section_line(fit) if fit.depths else None)
    add_section(page, fit, settings)
    add_wells(page, fit, settings, Stage(progress, 0.55, 0.65))
    page.heading("Data")
    add_data_summary(page, samples, fit.points, settings.threshold)
    add_effects(page, fit, settings.level)
    add_correlations(page, fit)
    _add_parameters(page, fit, settings.level)
    checkpoint(progress, 0.65)
    add_traces(page, fit)
    checkpoint(progress, 0.8)
    add_calibration(page, fit, settings.level, progress)
    add_method(page, fit)
    _add_record(page, fit, settings, command)
    add_evidence(page, fit)
    checkpoint(progress, 1)
    page.write(path)


def _add_parameters(page: Page, fit: Fit, level: float) -> None:
    mixing = {row.name: row for row in fit.diagnostics.table}
    of_effects = {name: kind for each in fit.design.effects for name, kind in zip(each.names, each.kinds)}
    rows = []
    for name, chains in fit.traces.items():
        if of_effects.get(name) == CURVE:
            continue  # One wave means nothing alone. The effects' section draws their sum.
        meaning = _MEANINGS.get(name, "Difference from the reference class" if "=" in name else "Change for each unit")
        meaning = _KINDS[of_effects[name]] if name in of_effects else meaning
        meaning = fit.declared[name].label if name in fit.declared else meaning
        values = np.quantile(chains, [0.5, (1 - level) / 2, (1 + level) / 2])
        # A mean of 1,000 that is known to within 2 needs more than three digits.
        spread = values[2] - values[1]
        digits = int(np.clip(3 + np.log10(max(abs(values[0]) / spread, 1)), 3, 8)) if spread > 0 else 3
        median, low, high = (number(value, digits) for value in values)
        row = [parameter_text(fit, name), meaning, median, f"{low} to {high}"]
        if name in mixing:
            row += [f"{mixing[name].rhat:.3f}", f"{min(mixing[name].bulk_ess, mixing[name].tail_ess):,.0f}"]
        rows.append(row)
    page.heading("Parameters")
    scale = f"SDs and coefficients are on the scale {fit.transform.formula}, where y is the result."
    if fit.transform.name == "none":
        scale = "SDs and coefficients are in the data's units."
    elif fit.transform.name == "log":
        factor = float(np.exp(fit.surface_sd))
        scale += f" One SD of the surface multiplies or divides the result by {number(factor)}."
    page.paragraph(f"{scale} A practical range is the distance at which the correlation falls to 0.14.")
    header = ["Parameter", "Meaning", "Median", f"{100 * level:g}% interval"]
    page.table(rows, header + (["R-hat", "Effective size"] if mixing else []))


def _add_record(page: Page, fit: Fit, settings: PredictionSettings, command: str | None) -> None:
    page.heading("Repeating this run")
    if command:
        page.code(command)
    chosen = {**asdict(fit.settings), **fit.occasion.metadata(), "predict": settings.target, **asdict(settings)}
    unused = (
        ("target", "chains", "warmup", "iterations", "thin") if fit.settings.method == "approximate" else ("target",)
    )
    words = (f"{name.upper()}={value}" for name, value in chosen.items() if value is not None and name not in unused)
    samples = fit.samples
    numbers = np.column_stack([samples.x, samples.y, samples.lower, samples.upper]).astype("<f8")
    libraries = f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    rows = [
        ("Settings", " ".join(words)),
        ("Working CRS", "local coordinates" if fit.frame.crs is None else crs_name(fit.frame.crs)),
        ("Draws kept", f"{len(fit.coefficients):,}"),
        ("Engines", ", ".join(f"{engine} ({job})" for job, engine in fit.engines.items())),
        ("Software", f"Nondetect {__version__}, {libraries}, {platform.system()}"),
        ("Samples' SHA-256", hashlib.sha256(numbers.tobytes()).hexdigest()),
    ]
    if "total" in fit.timings:
        rows.append(("Time to fit", f"{number(fit.timings['total'])} s"))
    page.table(rows)
    page.paragraph(
        "The same samples, settings and software give the same result. The checksum covers the coordinates and bounds "
        "of the samples used, so two reports show whether they rest on the same data."
    )
