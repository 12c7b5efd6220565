"""The report's account of the model that was fitted, and of the figures behind its automatic choices."""

from __future__ import annotations

from ...modelling.fields.matern import Kernel
from ...modelling.model.effects import DEPTH
from ...modelling.posterior.fit import Fit
from .page import Page

_METHODS = {
    "mcmc": "The posterior was sampled by exact Markov chain Monte Carlo.",
    "gibbs": "The posterior was sampled by the paper's Gibbs sampler, which imputes the censored values.",
    "approximate": (
        "The posterior was approximated by a mixture of Gaussian distributions, which includes the uncertainty of the "
        "parameters."
    ),
}
_IN_TIME = {
    "course_sd": "a course through time that all the sites share",
    "season_sd": "a yearly wave",
    "change_sd": "a pattern that changes through time",
    "drift_sd": "each site's own drift",
}


def add_method(page: Page, fit: Fit) -> None:
    page.heading("Method")
    page.paragraph(
        f"On the scale {fit.transform.formula}, each result y is modelled as the sum of {_listed(_terms(fit), ';')}. "
        "A censored result enters as the probability of lying within its bounds: no value is substituted for it."
    )
    page.paragraph(" ".join(_fields(fit)))
    page.paragraph(
        f"{_METHODS[fit.settings.method]} The model extends that of Sahoo, Majumder, Hazra, Rappold and Bandyopadhyay, "
        "“Computationally Scalable Bayesian SPDE Modeling for Censored Spatial Responses”."
    )
    page.paragraph(" ".join(_limits(fit)))
    page.items(fit.notes)


def add_evidence(page: Page, fit: Fit) -> None:
    tails = f"A new measurement's noise has an excess kurtosis of {fit.noise_kurtosis:g}, judged on left-out sites."
    if lines := [*fit.evidence, *[tails] * (fit.noise_kurtosis > 0)]:
        page.heading("Appendix: the figures behind the automatic choices")
        page.items(lines)


def _terms(fit: Fit) -> list[str]:
    columns = [each.name for each in fit.design.effects if not (fit.depths and each.name == DEPTH)]
    covariates = [*(each.name for each in fit.design.covariates), *columns]
    terms = ["a linear trend" if fit.settings.trend == "linear" else "a constant mean"]
    terms += ["a smooth curve in depth"] * fit.depths
    terms += [f"the effects of {_listed(covariates)}"] if covariates else []
    terms.append("a regional and a local spatial field" if fit.structure == "two-scale" else "a spatial field")
    if "site_range" in fit.parameters:
        terms.append("an effect of each site that fades with distance")
    if "nested_sd" in fit.parameters or (fit.has_site_effect and "site_range" not in fit.parameters):
        terms.append("an independent offset for each site")
    return [*terms, *(words for name, words in _IN_TIME.items() if name in fit.parameters), "independent noise"]


def _finest(fit: Fit) -> Kernel:
    """That of the field whose smoothness is chosen. All the fields share its geometry."""
    part = next((each for each in fit.fields if each.sd == "local_sd"), fit.fields[0])
    return part.field.kernel(fit.shape_of(part))


def _fields(fit: Fit) -> list[str]:
    kernel, north = _finest(fit), "true north" if fit.frame.crs else "the y axis"
    geometry, finest = kernel.geometry, "local field" if fit.structure == "two-scale" else "spatial field"
    lines = [
        f"Fields are Gaussian with Matérn correlation, and the {finest} has a smoothness of {kernel.smoothness:g}."
    ]
    if geometry.ratio == 1:
        lines.append("Correlation is the same in every direction.")
    else:
        lines.append(
            f"Correlation reaches {geometry.ratio:.1f} times as far along the line {geometry.azimuth % 180:.0f}° "
            f"clockwise from {north} as across it. A range in this report is the geometric mean of the two."
        )
    if geometry.barriers is not None:
        lines.append("It goes round the barriers, and not through them.")
    if "depth_range" in fit.parameters:
        lines.append("The short-range detail also differs between depths; the broad pattern does not.")
    if fit.network is not None:
        others = _listed([each.samples.name for each in fit.others]) if fit.others else "other analytes"
        lines.append(
            f"{fit.samples.name} was fitted together with {others}, each on its own scale with its own limits."
        )
    return lines


def _limits(fit: Fit) -> list[str]:
    geometry = _finest(fit).geometry
    held = {
        "the direction": "ratio" in fit.estimates,
        "the smoothness": "smoothness" in fit.estimates,
        "the analytes' correlations": fit.network is not None,
        "how far the effects are shrunk": fit.design.shrinkage(fit.settings.select_covariates) is not None,
    }
    chosen = _listed(["the form of the model", *(name for name, found in held.items() if found)])
    missing = {"time": not fit.dated, "depth": not fit.depths, "barriers": geometry.barriers is None, "flow": True}
    return [
        f"The intervals leave out doubt about what was settled first and then held fixed: {chosen}.",
        f"The model knows nothing of {_listed([name for name, absent in missing.items() if absent], last='or')}, and "
        "assumes that sites were not chosen for their values.",
        "If sampling sought out contamination, the maps overstate it in unsampled places.",
    ]


def _listed(items: list[str], mark: str = ",", last: str = "and") -> str:
    *others, final = items
    return f"{f'{mark} '.join(others)}{mark * (mark == ';')} {last} {final}" if others else final
