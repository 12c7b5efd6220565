"""The fit report's evidence: how the chains mixed, and how the intervals compare with the samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...modelling.posterior.fit import Fit
from ...progress import Progress, checkpoint
from ..prediction.predict import predict
from ..validation.scores import covered, hold_out, pit_below
from .figures import COLOURS, draw_calibration, label, new_figure
from .page import Page
from .wording import parameter_text

_MOST_STEPS = 1500
_MOST_ROWS = 30_000


def add_traces(page: Page, fit: Fit) -> None:
    names = [name for name in (*fit.parameters, "intercept") if name in fit.traces]
    rows = -(-len(names) // 3)
    figure, panels = new_figure(rows, 3, 2.1 * rows)
    has_chains = fit.settings.method != "approximate"
    for axes, name in zip(panels, names):
        chains = fit.traces[name]
        title = parameter_text(fit, name)
        if has_chains:
            steps = np.arange(0, chains.shape[1], 1 + chains.shape[1] // _MOST_STEPS)
            for index, chain in enumerate(chains):
                axes.plot(steps + 1, chain[steps], color=COLOURS[index % len(COLOURS)], linewidth=0.5, alpha=0.8)
        else:
            axes.hist(chains.ravel(), bins=20, color=COLOURS[0])
            axes.locator_params(axis="x", nbins=4)
        label(axes, title, "Kept step" if has_chains else "", "" if has_chains else "Draws")
    for axes in panels[len(names) :]:
        axes.set_axis_off()
    if has_chains:
        page.heading("Traces")
        caption = "Each chain after warm-up, in its own colour. Chains that have converged overlap and do not drift."
    else:
        page.heading("Posterior distributions")
        caption = "The draws of each parameter. The approximate method has no chains, so there are no traces."
    page.figure(figure, caption)


def add_calibration(page: Page, fit: Fit, level: float, progress: Progress) -> None:
    rows = np.sort(np.random.default_rng(0).permutation(len(fit.samples))[:_MOST_ROWS])
    unnamed = replace(fit.places.take(rows), site=None, known=None)
    results = hold_out(predict(fit, unnamed), fit.transform, fit.samples.take(rows), None, level)
    checkpoint(progress)
    stated = np.linspace(0, 1, 41)
    figure, (left, right) = new_figure(1, 2, 3.6, 8.0)
    below = np.array([pit_below(results, probability).mean() for probability in stated])
    draw_calibration(left, stated, {"": below}, "Quantiles, in-sample", "Stated probability", "Share of samples below")
    inside = below[::-1][:21] - below[:21]
    central = 1 - 2 * stated[:21]
    draw_calibration(
        right, central, {"": inside}, "Intervals, in-sample", "Stated probability", "Share of samples inside"
    )
    used = "the samples" if len(rows) == len(fit.samples) else f"{len(rows):,} samples chosen at random"
    page.heading("Calibration (in-sample)")
    page.paragraph(
        f"The {100 * level:g}% intervals hold {covered(results, level).mean():.1%} of {used}. This check is in-sample: "
        "the model was fitted to these same samples, so its intervals should hold more of them than stated. It can "
        "reveal a poor transform or outliers, but it does not show how well new places are predicted. For that, run "
        "nondetect:crossvalidate."
    )
    page.figure(
        figure,
        "The samples against the predictions at their own sites. A censored sample is spread evenly over the part of "
        "the predictive distribution that its bounds allow. A curve of intervals below the diagonal is a bad sign.",
    )
