"""The cross-validation report: scores, calibration plots and what each fold chose."""

from __future__ import annotations

import math
from itertools import cycle
from typing import Any

import numpy as np

from ...support.files import PathLike
from ..validation.comparisons import COMPARISONS, OTHERS_KNOWN, PLAIN
from ..validation.result import CrossValidation, Variant
from ..validation.scores import exceeded, pit_below
from ..validation.substitution import SUBSTITUTIONS
from .figures import COLOURS, draw_calibration, new_figure
from .page import Finding, Page, number

# A reliability curve has at most this many points, and each stands on about this many samples or more.
_MOST_BINS, _BIN_ROWS = 10, 30


def write_validation_report(result: CrossValidation, path: PathLike, command: str | None = None) -> None:
    samples = result.samples
    held = "sites" if result.block_size is None else f"blocks of {number(result.block_size)} {result.frame.unit}"
    held = "dates, each predicted from the earlier ones" if result.forecast else held
    page = Page(
        f"Cross-validation of {samples.name}",
        f"{len(samples):,} samples, {samples.n_censored:,} of them censored, in {len(result.folds)} folds of whole "
        f"{held}. Method: {result.settings.method}.",
    )
    page.verdict(_findings(result))
    page.items([*map(str, samples.skipped), *samples.warnings, *result.warnings()])

    page.heading("Scores")
    brier = "Brier score" if result.threshold is None else f"Brier score for {result.threshold:g}"
    page.table(map(_score_row, result.variants), ("Treatment", "Log score", brier, f"{100 * result.level:g}% coverage"))
    page.paragraph(
        f"The log score is the mean negative log predictive density on the scale {result.scale.formula}; a censored "
        "sample counts by the probability of its interval. The Brier score is the mean squared error of the "
        "probability of exceeding the threshold. Lower is better for both. For coverage, a censored sample counts by "
        "the chance that its value lies in the interval. Every treatment is scored on the same held-out results, as "
        "they were reported."
    )

    page.heading("Calibration")
    _add_calibration(page, result)

    page.heading("Folds")
    page.paragraph("Each fold's model was chosen and fitted without that fold's samples.")
    page.table(
        (
            (index, f"{fold.n_held_out:,}", fold.transform.label, fold.structure)
            + ("on" if fold.has_site_effect else "off", f"{fold.mesh_nodes:,}")
            for index, fold in enumerate(result.folds, 1)
        ),
        ("Fold", "Samples held out", "Transform", "Structure", "Site effect", "Mesh nodes"),
    )
    if command:
        page.heading("To repeat this run")
        page.code(command)
    page.write(path)


def _findings(result: CrossValidation) -> list[Finding]:
    level, coverage = result.level, result.scores.coverage
    # Two standard errors, counting sites and not rows because a site's samples miss together. With thousands of
    # sites that would flag a gap too small to matter, hence the least allowance.
    sites = len(np.unique(result.points, axis=0))
    allowance = max(2 * math.sqrt(level * (1 - level) / sites), 0.02)
    text = f"The {100 * level:g}% intervals hold {coverage:.1%} of the held-out results."
    if coverage < level - allowance:
        text += " They are too narrow: look for outliers, and try another TRANSFORM or STRUCTURE=two-scale."
    elif coverage > level + allowance:
        text += " They are wider than they need to be, so the uncertainty errs on the safe side."
    findings = [Finding("Intervals", abs(coverage - level) <= allowance, text)]

    scored = {item.name: (item.scores.log_score, item.label) for item in result.variants if item.scores is not None}
    if PLAIN in scored:
        ours, plain = result.scores.log_score, scored[PLAIN][0]
        text = f"The log score is {ours:.3f}, against {plain:.3f} {COMPARISONS[PLAIN].lower()}."
        if OTHERS_KNOWN in scored:
            text += f" {COMPARISONS[OTHERS_KNOWN]}, it is {scored[OTHERS_KNOWN][0]:.3f}."
        findings.append(Finding("The further columns help", ours < plain, f"{'Yes' if ours < plain else 'No'}. {text}"))
    rivals = [each for name, each in scored.items() if name in SUBSTITUTIONS]
    if rivals:
        (best, name), ours = min(rivals), result.scores.log_score
        text = f"The log score is {ours:.3f}, against {best:.3f} for the best shortcut ({name.lower()})."
        if best < ours:
            text += " A small gap can be chance. A large one suggests that another TRANSFORM suits the low values."
        findings.append(Finding("Non-detects", ours <= best, text))
    return findings


def _score_row(variant: Variant) -> tuple[str, ...]:
    scores = variant.scores
    if scores is None:
        return variant.label, "not fitted", "–", "–"
    brier = "–" if scores.brier is None else f"{scores.brier:.4f}"
    return variant.label, f"{scores.log_score:.3f}", brier, f"{scores.coverage:.1%}"


def _add_calibration(page: Page, result: CrossValidation) -> None:
    fitted = {item.label: item.held_out for item in result.variants if item.held_out is not None}
    stated = np.linspace(0, 1, 51)[1:-1]
    curves = {name: np.array([pit_below(held_out, p).mean() for p in stated]) for name, held_out in fitted.items()}
    threshold = None if result.scores.brier is None else result.threshold
    columns = 1 if threshold is None else 2
    figure, panels = new_figure(columns=columns, height=4.6)
    draw_calibration(panels[0], stated, curves, "Quantiles", "Predicted quantile", "Share of results below it")
    caption = "A calibrated model follows the diagonal. A curve above it predicts too high, and one below it too low."
    if threshold is not None:
        title = f"Exceeding {threshold:g}"
        draw_calibration(panels[1], stated, {}, title, "Predicted probability", "Share of results that exceed")
        outcome = exceeded(result.samples, threshold)
        known = ~np.isnan(outcome)
        for held_out, colour in zip(fitted.values(), cycle(COLOURS)):
            _draw_reliability(panels[1], held_out.exceedance[known], outcome[known], colour)
        caption = (
            "A calibrated model follows the diagonals. On the left, a curve above the diagonal predicts too high. On "
            "the right, each point is an equal share of the samples, and one above the diagonal understates the risk."
        )
    page.figure(figure, caption)


def _draw_reliability(axes: Any, chance: Any, outcome: Any, colour: str) -> None:
    bins = np.array_split(np.argsort(chance), np.clip(len(chance) // _BIN_ROWS, 1, _MOST_BINS))
    x, y = ([values[rows].mean() for rows in bins] for values in (chance, outcome))
    axes.plot(x, y, color=colour, marker="o", markersize=4, clip_on=False)
