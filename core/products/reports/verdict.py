"""Whether a fit can be relied on, in a few lines with advice."""

from __future__ import annotations

import numpy as np

from ...modelling.inference.diagnostics import ESS_TARGET, RHAT_TARGET
from ...modelling.posterior.fit import Fit
from ...modelling.posterior.leftout import LeftOut
from ...modelling.selection.suitability import FEW_DETECTS
from ...reading.samples.change import unused_dates_warning
from ...reading.samples.samples import Samples
from .agreement import judge_agreement
from .maps import length_text
from .page import Finding

_UNSETTLED = "the fit has not converged"


def judge_fit(fit: Fit) -> list[Finding]:
    of_the_map = [judge_agreement(fit), *([] if fit.left_out is None else [_skill(fit.left_out)])]
    if text := unused_dates_warning(fit.samples):
        of_the_map.append(Finding("Dates used", False, f"No. {text}", "the map blends dates"))
    return [*of_the_map, _convergence(fit), _resolution(fit), _detects(fit.samples), skipped_rows(fit.samples)]


def skipped_rows(samples: Samples) -> Finding:
    if not samples.skipped:
        return Finding("Rows skipped", True, f"None. All {len(samples):,} rows were used.")
    reasons = " ".join(map(str, samples.skipped))
    return Finding(
        "Rows skipped",
        False,
        f"{reasons} Correct those rows, or confirm that they should be left out.",
        "some rows were skipped",
    )


def _skill(left_out: LeftOut) -> Finding:
    topic, gain = "Predicts left-out sites", left_out.level_score - left_out.log_score
    figures = (
        f"Leaving out each of {left_out.sites:,} sites in turn, the log score is {left_out.log_score:.2f} against "
        f"{left_out.level_score:.2f} for the overall level (lower is better; the gap's standard error is "
        f"{left_out.error:.2f})."
    )
    if gain > left_out.error:
        return Finding(topic, True, f"Yes, better than their overall level does. {figures}")
    answer = "Not clearly better than" if gain > 0 else "No better than"
    advice = "Between the sites, rely on the intervals and not on the pattern, or add sites."
    fault = f"between sites the map is {answer.lower()} their overall level"
    return Finding(topic, False, f"{answer} their overall level does. {figures} {advice}", fault)


def _convergence(fit: Fit) -> Finding:
    diagnostics, method = fit.diagnostics, fit.settings.method
    if method == "approximate":
        if not diagnostics.converged:
            return Finding(
                "Converged", False, "No. The approximation did not settle. Run again with METHOD=mcmc.", _UNSETTLED
            )
        text = "The approximation settled. It has no chains to check. For a final map, run again with METHOD=mcmc."
        return Finding("Converged", True, text)
    figures = (
        f"The largest R-hat is {diagnostics.max_rhat:.3f} (at most {RHAT_TARGET} is needed) and the smallest "
        f"effective sample size is {diagnostics.min_ess:,.0f} (at least {ESS_TARGET:.0f})."
    )
    if diagnostics.converged:
        return Finding("Converged", True, f"Yes. {figures}")
    advice = "use METHOD=mcmc" if method == "gibbs" else "raise ITERATIONS"
    return Finding("Converged", False, f"No. {figures} Treat the maps as provisional, and {advice}.", _UNSETTLED)


def _resolution(fit: Fit) -> Finding:
    figures = f"The range is {length_text(float(np.median(fit.parameters['range'])), fit.frame)}, and the "
    if fit.mesh is None:
        figures += "field is held at the sites themselves."
    else:
        figures += f"mesh's edges near the sites are {length_text(fit.mesh.edge, fit.frame)}."
    if "local_range" in fit.parameters:
        figures += f" The local range is {length_text(float(np.median(fit.parameters['local_range'])), fit.frame)}."
    if fit.range_resolved:
        return Finding("Range resolved", True, f"Yes. {figures}")
    advice = "The maps are too smooth. Raise MAX_NODES, and lower MAX_EDGE if it is set."
    return Finding("Range resolved", False, f"No. {figures} {advice}", "the map is too smooth")


def _detects(samples: Samples) -> Finding:
    detects = int(np.count_nonzero(np.isfinite(samples.lower) & np.isfinite(samples.upper)))
    figures = f"{detects:,} of the {len(samples):,} samples ({detects / len(samples):.1%}) have a measured value."
    if detects >= max(FEW_DETECTS, 0.05 * len(samples)):
        return Finding("Enough detects", True, f"Yes. {figures}")
    advice = "Rely on the probability of exceeding a threshold near the detects, not on the median, or add samples."
    return Finding("Enough detects", False, f"No. {figures} {advice}", "there are few detects")
