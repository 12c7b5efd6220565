"""Everything that a fit knows, as plain data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats
from ...progress import SILENT, Progress
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import Frame
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ...settings import FitSettings
from ..fields.field import APART, Shape
from ..fields.parameters import YEARS, Estimate, Quantity
from ..inference.diagnostics import Diagnostics
from ..mesh.mesh import Mesh
from ..model.design import Design
from ..model.effects import DEPTH
from ..model.transforms import Transform
from .fields import FittedComponent
from .leftout import LeftOut
from .occasion import Occasion, Request, choose_occasion, explain_occasion, find_name
from .recognition import by_name, by_place, explain_places, with_own_values
from .totals import summed_samples


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    `points` holds each sample's place in the working frame. `parameters`, `coefficients` (draws, design columns)
    and each field's draws share one axis of equally weighted joint draws. `declared` gives each parameter's label and
    unit. Standard deviations and coefficients are on the model's scale. `traces` holds every kept step of each chain,
    as (chains, steps), with the paper's φ, τ and γ and with the coefficients in the user's units.

    `offset_sd` names the SD of an independent site effect that was integrated out, and so has no draws.
    `noise_kurtosis` is the excess kurtosis of a new measurement around the surface. `left_out` is None in format 1.
    `notes` explain the automatic choices, and `evidence` gives the figures behind them. `warnings` includes those of
    the samples. `timings` is in seconds. `estimates` holds the direction, ratio and smoothness, found before the fit.

    A joint fit is that of its main analyte, with the `others` on the same axis of draws. `correlations` holds a matrix
    between the analytes under the name of each SD, and `network` all the sites of any of them.

    `at` sets what is `chosen` and, for a weighted sum, the fits that are `summed`. Neither is saved.
    """

    samples: Samples
    frame: Frame
    points: Floats
    boundary: Boundary
    settings: FitSettings
    transform: Transform
    design: Design
    fields: tuple[FittedComponent, ...]
    coefficients: Floats
    parameters: dict[str, Floats]
    declared: dict[str, Quantity]
    offset_sd: str | None
    traces: dict[str, Floats]
    diagnostics: Diagnostics
    range_resolved: bool
    noise_kurtosis: float
    left_out: LeftOut | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    engines: dict[str, str]
    timings: dict[str, float]
    estimates: dict[str, Estimate] = field(default_factory=dict)
    evidence: tuple[str, ...] = ()
    others: tuple[Fit, ...] = ()
    correlations: dict[str, Floats] = field(default_factory=dict)
    network: Places | None = None
    chosen: Occasion = field(default_factory=Occasion)
    summed: tuple[tuple[float, Fit], ...] = ()

    @cached_property
    def places(self) -> Places:
        """The samples' places in the working frame, each known as its own site."""
        places = self.samples.places.moved(self.points)
        return places if self.network is not None else replace(places, known=places.sites()[1])

    @cached_property
    def sites(self) -> Places:
        """Each site once, with no date."""
        if self.network is not None:
            return self.network
        return replace(self.places.take(np.unique(self.places.known_sites, return_index=True)[1]), date=None)

    @property
    def mesh(self) -> Mesh | None:
        """The regional field's, where its geometry has warped it. None if that field is held at the sites."""
        return getattr(self.fields[0].field, "mesh", None)

    @property
    def nodes(self) -> int:
        """The size of the regional field."""
        return self.fields[0].field.size

    @property
    def depths(self) -> bool:
        """Whether the surface changes with depth."""
        return self.samples.places.depth is not None and any(each.name == DEPTH for each in self.design.effects)

    @property
    def structure(self) -> str:
        return "two-scale" if "local_sd" in self.parameters else "single"

    @property
    def has_site_effect(self) -> bool:
        return "site_sd" in self.parameters

    @property
    def dated(self) -> bool:
        """Whether the surface changes through time."""
        return any(each.unit == YEARS for each in self.declared.values())

    @property
    def surface_sd(self) -> float:
        """How much the surface varies around its trend a priori, on the model's scale."""
        return math.sqrt(sum(np.mean(self.parameters[part.sd] ** 2) for part in self.fields if part.role != APART))

    @property
    def noise_variance(self) -> Floats:
        """For each draw, that of a measurement at a new site around the surface."""
        names = ["nugget_sd", *filter(None, [self.offset_sd]), *(part.sd for part in self.fields if part.role == APART)]
        return np.sum([self.parameters[name] ** 2 for name in names], axis=0)

    @cached_property
    def occasion(self) -> Occasion:
        """What its maps are for: what was chosen, and else the last date, and the median or commonest of the rest."""
        dates, date, depth = self.samples.places.date, self.chosen.date, self.chosen.depth
        usual = {each.name: each.usual for each in self.design.effects}
        if date is None and dates is not None and self.dated:
            date = float(dates.max())
        if self.depths:
            middle = float(usual.pop(DEPTH))
            depth = middle if depth is None else depth
        return Occasion(date, depth, {**usual, **self.chosen.values})

    @property
    def title(self) -> str:
        return self.samples.name + self.occasion.describe()

    def at(self, request: Request, progress: Progress = SILENT) -> Fit:
        """The same fit, making its maps for what was asked. The log says what was left to a default."""
        fits = {each.samples.name: each for each in (self, *self.others)}
        request.check(self.samples, list(fits))
        chosen = choose_occasion(self.chosen, request, self.samples.places)
        fit = self if request.analyte is None else fits[find_name(request.analyte, list(fits), "ANALYTE", "analyte")]
        # Analytes that were last sampled on different dates are still mapped for the same one.
        occasion = replace(self, chosen=chosen).occasion
        explain_occasion(occasion, chosen, self.samples.places, progress)
        chosen = replace(chosen, date=occasion.date) if self.others else chosen
        if request.weights:
            names = [find_name(name, list(fits), "WEIGHTS", "analyte") for name in request.weights]
            own = [list(fits).index(name) for name in names]
            terms = tuple(
                (weight, replace(fits[name], chosen=chosen, others=()))
                for name, weight in zip(names, request.weights.values())
            )
            samples, points = summed_samples(
                [(weight, replace(each.samples, places=each.places), each.points) for weight, each in terms]
            )
            correlations = {name: matrix[np.ix_(own, own)] for name, matrix in self.correlations.items()}
            fit = replace(terms[0][1], samples=samples, points=points, transform=Transform("none"))
            return replace(fit, correlations=correlations, summed=terms)
        if self.others and request.analyte is None:
            progress.info(
                f"ANALYTE is unset, so it is {self.samples.name}. The fit also has {', '.join(list(fits)[1:])}."
            )
        if self.summed:
            fit = replace(fit, summed=tuple((weight, replace(each, chosen=chosen)) for weight, each in self.summed))
        return fit if chosen == fit.chosen else replace(fit, chosen=chosen)

    def for_maps(self) -> Fit:
        """Without what can be large and is not needed to predict a place with no name."""
        return replace(
            self,
            samples=self.samples.take(np.arange(0)),
            points=self.points[:0],
            boundary=Boundary((), self.boundary.crs),
            traces={},
            others=(),
            network=None,
            chosen=self.occasion,
            summed=tuple((weight, each.for_maps()) for weight, each in self.summed),
        )

    def in_frame(self, places: Places, crs: str | None) -> Places:
        """Places that are given in `crs`, moved to the working frame."""
        return places.moved(self.frame.project(places.points[:, 0], places.points[:, 1], crs))

    def shape_of(self, part: FittedComponent) -> Shape:
        """The values at which a field is read between and beyond its elements: the posterior medians.

        A duration follows from the mean rate of change instead, with each draw counting by its variance. Draws with a
        large SD change slowly, so the median would make forecasts too unsure.
        """
        variances = self.parameters[part.sd] ** 2
        return [
            float(1 / np.average(1 / draws, weights=variances) if unit == YEARS else np.median(draws))
            for draws, unit in ((self.parameters[name], self.declared[name].unit) for name in part.shape)
        ]

    def recognise(self, places: Places) -> Places:
        """The places as the fields read them: each at the site that it names, and with what it lacks filled in."""
        if places.known is None and places.site is not None and self.sites.site is not None:
            places = by_name(places, self.sites)
        elif places.known is None and self.network is not None:
            # What the other analytes say of a site is lost unless it is recognised.
            lacking = np.bincount(self.places.known_sites, minlength=len(self.network)) == 0
            known = by_place(places, self.network).known_sites
            places = replace(places, known=np.where(lacking[known], known, -1))
        filled = self.occasion.fill(places)
        if (places.known_sites < 0).all():
            return filled
        return with_own_values(filled, self.sites, places, self.chosen)

    def welcome(self, places: Places, progress: Progress) -> Places:
        """`recognise` for a user's places, saying what was matched and what was filled in."""
        found = self.recognise(places)
        explain_places(places, found, self.sites, self.occasion, self.design.effects, progress)
        return found
