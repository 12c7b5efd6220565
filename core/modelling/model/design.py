"""The design matrix X: an intercept, a trend, a column for each raster or class, and the table's effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...progress import SILENT, Progress, checkpoint
from ...reading.coordinates.frame import Frame
from ...reading.covariates.covariate import Covariate
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from .effects import CLASS, CLASS_LIMIT, CURVE, LINE, Effect
from .shrinkage import Shrinkage

# Shares of a column's variance that the earlier columns leave unexplained. The first is what rounding to Float32 and
# resampling can leave of an exact copy; the second is a variance inflation factor of 50.
_COLLINEAR = 1e-6
_NEARLY_COLLINEAR = 0.02
# Coefficients share a table with the hyperparameters.
_TAKEN_NAMES = "intercept x y chain draw range field_sd local_range local_sd site_sd nugget_sd phi tau gamma"


@dataclass(frozen=True)
class Term:
    """One column, which holds (value - `centre`) / `scale`.

    `source` is "x", "y" or a covariate's name. With a `level`, the value is 1 in that class and 0 elsewhere.
    """

    name: str
    source: str
    level: float | None
    centre: float
    scale: float


@dataclass(frozen=True, eq=False)
class Design:
    """The columns after the intercept. `classes` holds each class covariate's sampled classes, the reference first."""

    frame: Frame
    terms: tuple[Term, ...]
    covariates: tuple[Covariate, ...]
    classes: dict[str, tuple[float, ...]]
    effects: tuple[Effect, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (
            "intercept",
            *(term.name for term in self.terms),
            *(name for each in self.effects for name in each.names),
        )

    def matrix(self, places: Places) -> Floats:
        """A row for each place. It is all NaN where a covariate has no data, or a class that no sample lies in."""
        sources = _sources(places.points, self.covariates, self.frame)
        matrix = np.ones((len(places), 1 + len(self.terms)))
        for index, term in enumerate(self.terms, start=1):
            matrix[:, index] = _column(term, sources)
        bases = []
        for effect in self.effects:
            cells = effect.cells(places)
            if cells is None:
                cells = np.full(len(places), effect.usual, dtype=float if effect.ladder else object)
            bases.append(effect.basis(cells))
        matrix = np.hstack([matrix, *bases])
        for covariate in self.covariates:
            values, classes = sources[covariate.name], self.classes.get(covariate.name)
            matrix[np.isnan(values) if classes is None else ~np.isin(values, classes)] = np.nan
        return matrix

    def in_user_units(self, coefficients: Floats) -> Floats:
        """Coefficients for each unit of the raw covariates and coordinates, along the last axis."""
        own = [[each.scale, *[1.0] * (len(each.kinds) - 1)] for each in self.effects]
        result = coefficients / np.concatenate([[1.0], [term.scale for term in self.terms], *own])
        centres = np.array([term.centre for term in self.terms], dtype=float)
        result[..., 0] -= result[..., 1 : 1 + len(centres)] @ centres
        return result

    def columns_of(self, effect: Effect) -> slice:
        start = 1 + len(self.terms) + sum(len(each.kinds) for each in self.effects[: self.effects.index(effect)])
        return slice(start, start + len(effect.kinds))

    def shrinkage(self, select: bool) -> Shrinkage | None:
        """Curves and the table's classes are always shrunk. To `select` is to shrink every covariate."""
        rasters = {each.name for each in self.covariates} if select else set()
        keys: list[tuple[str, str] | None] = [None]
        keys += [(term.source, LINE) if term.source in rasters else None for term in self.terms]
        for effect in self.effects:
            keys += [(effect.name, kind) if select or kind in (CURVE, CLASS) else None for kind in effect.kinds]
        groups = list(dict.fromkeys(filter(None, keys)))
        if not groups:
            return None
        family = np.unique([kind for _, kind in groups], return_inverse=True)[1]
        return Shrinkage(np.array([groups.index(key) if key else -1 for key in keys]), family)


def skip_uncovered(
    samples: Samples, frame: Frame, covariates: Sequence[Covariate], progress: Progress = SILENT
) -> Samples:
    """The samples at which every covariate has data. The others are counted as skipped."""
    for covariate in covariates:
        checkpoint(progress)
        missing = np.isnan(covariate.sample(frame.project(samples.x, samples.y, samples.crs), frame))
        if missing.all():
            raise InputError(
                f'The covariate "{covariate.name}" has no data at any sample. '
                "Check its CRS and extent, or leave it out."
            )
        if missing.any():
            samples = samples.skip(missing, f'the covariate "{covariate.name}" has no data there')
            progress.warn(str(samples.skipped[-1]))
    return samples


def build_design(
    site_points: Floats, trend: str, covariates: Sequence[Covariate], frame: Frame, progress: Progress = SILENT
) -> Design:
    """Choose and standardise the columns. One that adds nothing to those before it is left out, with a warning."""
    covariates = _distinctly_named(covariates)
    sources = _sources(site_points, covariates, frame)
    terms = _trend_terms(site_points) if trend == "linear" else []
    classes = {}
    for covariate in covariates:
        checkpoint(progress)
        name, values = covariate.name, sources[covariate.name]
        if np.isnan(values).any():
            raise InputError(f'The covariate "{name}" has no data at {np.isnan(values).sum():,} of the sites.')
        if np.ptp(values) <= (0 if covariate.kind == "class" else 1e-7 * np.abs(values).max()):
            progress.warn(f'The covariate "{name}" is constant ({values[0]:g}) at the samples, so it is left out.')
        elif covariate.kind == "class":
            classes[name] = _sampled_classes(covariate, values, progress)
            terms += [_term(f"{name}={level:.0f}", name, level, values == level) for level in classes[name][1:]]
        else:
            terms.append(_term(name, name, None, values))
    if terms and len(terms) + 3 > len(site_points):
        raise InputError(
            f"The trend and covariates need {len(terms) + 1} coefficients, too many for {len(site_points)} sites. "
            "Choose TREND=constant, use fewer covariates, or merge classes."
        )
    terms = _independent(terms, sources, progress)
    used = {term.source for term in terms}
    return Design(
        frame,
        tuple(terms),
        tuple(covariate for covariate in covariates if covariate.name in used),
        {name: levels for name, levels in classes.items() if name in used},
    )


def _distinctly_named(covariates: Sequence[Covariate]) -> list[Covariate]:
    taken, named = set(_TAKEN_NAMES.split()), []
    for covariate in covariates:
        name, number = covariate.name, 1
        while name in taken:
            number += 1
            name = f"{covariate.name}_{number}"
        taken.add(name)
        named.append(replace(covariate, name=name))
    return named


def _sources(points: Floats, covariates: Sequence[Covariate], frame: Frame) -> dict[str, Floats]:
    return {"x": points[:, 0], "y": points[:, 1], **{each.name: each.sample(points, frame) for each in covariates}}


def _column(term: Term, sources: dict[str, Floats]) -> Floats:
    values = sources[term.source]
    return ((values if term.level is None else values == term.level) - term.centre) / term.scale


def _term(name: str, source: str, level: float | None, values: Floats) -> Term:
    return Term(name, source, level, float(values.mean()), float(values.std()))


def _trend_terms(sites: Floats) -> list[Term]:
    narrow, wide = np.linalg.eigvalsh(np.cov(sites.T, bias=True))
    if narrow <= _COLLINEAR * wide:
        raise InputError(
            "The sites lie on one line, so x and y are collinear and a linear trend across it cannot be estimated. "
            "Choose TREND=constant."
        )
    # One scale for both axes keeps the prior the same however the axes are turned.
    scale = float(np.sqrt((narrow + wide) / 2))
    return [Term(axis, axis, None, float(centre), scale) for axis, centre in zip("xy", sites.mean(axis=0))]


def _sampled_classes(covariate: Covariate, values: Floats, progress: Progress) -> tuple[float, ...]:
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) > CLASS_LIMIT:
        raise InputError(
            f'The class covariate "{covariate.name}" has {len(levels):,} classes at the samples, and the limit is '
            f"{CLASS_LIMIT}. Merge classes or, if its values are amounts, give it under COVARIATES."
        )
    reference = levels[np.argmax(counts)]
    progress.info(f'The classes of "{covariate.name}" are compared with class {reference:.0f}, which has most sites.')
    unsampled = np.unique(covariate.values[~np.isnan(covariate.values) & ~np.isin(covariate.values, levels)])
    if len(unsampled):
        listed = ", ".join(f"{level:.0f}" for level in unsampled[:10]) + (", …" if len(unsampled) > 10 else "")
        progress.warn(
            f'No sample lies in {"class" if len(unsampled) == 1 else "classes"} {listed} of "{covariate.name}", so '
            "nothing is predicted there. To map those places, merge each such class with a sampled one."
        )
    return (float(reference), *levels[levels != reference].tolist())


def _independent(terms: list[Term], sources: dict[str, Floats], progress: Progress) -> list[Term]:
    if len(terms) < 2:
        return terms
    correlation = np.corrcoef([_column(term, sources) for term in terms])
    kept = [0]
    for index, term in enumerate(terms[1:], start=1):
        weights = np.linalg.solve(correlation[np.ix_(kept, kept)], correlation[kept, index])
        unexplained = 1 - weights @ correlation[kept, index]
        if term.source != "y" and unexplained < _NEARLY_COLLINEAR:
            matters = np.abs(weights) >= 0.05 * np.abs(weights).max()
            partners = ", ".join(f'"{terms[other].name}"' for other in np.array(kept)[matters])
            if unexplained < _COLLINEAR:
                progress.warn(f'"{term.name}" is collinear with {partners} at the samples, so it is left out.')
                continue
            progress.warn(
                f'"{term.name}" is nearly collinear with {partners} at the samples (R² = {1 - unexplained:.4f}). '
                "Their coefficients cannot be told apart: consider leaving one out."
            )
        kept.append(index)
    return [terms[index] for index in kept]
