"""Everything that a fit knows, as plain data."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Floats, Integers
from ...progress import SILENT, Progress
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.frame import Frame
from ...reading.samples.dates import format_date
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ...reading.samples.sites import site_key
from ...settings import FitSettings
from ..fields.field import APART, Shape
from ..fields.parameters import YEARS, Quantity
from ..inference.diagnostics import Diagnostics
from ..mesh.mesh import Mesh
from ..model.design import Design
from ..model.transforms import Transform
from .fields import FittedComponent
from .leftout import LeftOut
from .occasion import Occasion, Request


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model.

    `points` holds each sample's place in the working frame. `parameters`, `coefficients` (draws, design columns)
    and each field's draws share one axis of equally weighted joint draws. `declared` gives each parameter's label and
    unit. Standard deviations and coefficients are on the model's scale. `traces` holds every kept step of each chain,
    as (chains, steps), with the paper's φ, τ and γ and with the coefficients in the user's units.

    `offset_sd` names the SD of an independent site effect that was integrated out, and so has no draws.
    `noise_kurtosis` is the excess kurtosis of a new measurement around the surface. `left_out` is None in format 1.
    `notes` explain the automatic choices. `warnings` includes those of the samples. `timings` is in seconds.
    `chosen` is what `at` set, and is not saved.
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
    chosen: Occasion = Occasion()

    @cached_property
    def places(self) -> Places:
        """The samples' places in the working frame, each known as its own site."""
        places = self.samples.places.moved(self.points)
        return replace(places, known=places.sites()[1])

    @cached_property
    def sites(self) -> Places:
        """Each site once, with no date."""
        return replace(self.places.take(np.unique(self.places.known_sites, return_index=True)[1]), date=None)

    @property
    def mesh(self) -> Mesh:
        """The regional field's."""
        return self.fields[0].field.mesh  # type: ignore[attr-defined]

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
        """What its maps are for: what was chosen, and else the last sampling date."""
        dates = self.samples.places.date
        if self.chosen.date is not None or dates is None or not self.dated:
            return self.chosen
        return replace(self.chosen, date=float(dates.max()))

    @property
    def title(self) -> str:
        return self.samples.name + self.occasion.describe()

    def at(self, request: Request, progress: Progress = SILENT) -> Fit:
        """The same fit, making its maps for what was asked. The log says what was left to a default."""
        request.check(self.samples)
        fit = self if request.date is None else replace(self, chosen=replace(self.chosen, date=request.date))
        dates, date = self.samples.places.date, fit.occasion.date
        if dates is not None and date is not None:
            if request.date is None:
                progress.info(f"DATE is unset, so it is the last sampling date, {format_date(date)}.")
            elif not dates.min() <= date <= dates.max():
                progress.warn(
                    f"DATE ({format_date(date)}) lies outside the sampled dates, {format_date(dates.min())} to "
                    f"{format_date(dates.max())}, so the values are extrapolated, and less certain."
                )
        return fit

    def in_frame(self, places: Places, crs: str | None) -> Places:
        """Places that are given in `crs`, moved to the working frame."""
        return places.moved(self.frame.project(places.points[:, 0], places.points[:, 1], crs))

    def shape_of(self, part: FittedComponent) -> Shape:
        """The posterior medians, at which a field is read between its elements."""
        return [float(np.median(self.parameters[name])) for name in part.shape]

    def recognise(self, places: Places) -> Places:
        """The places as the fields read them: on the occasion unless dated, and at the site that each one names."""
        places = self.occasion.fill(places)
        if places.known is not None or places.site is None or self.sites.site is None:
            return places
        numbers = {site_key(name): number for number, name in enumerate(self.sites.site)}
        numbers[""] = -1
        names, index = np.unique(places.site, return_inverse=True)
        known: Integers = np.array([numbers.get(site_key(name), -1) for name in names], dtype=int)[index]
        return replace(places.moved(np.where(known[:, None] < 0, places.points, self.sites.points[known])), known=known)

    def welcome(self, places: Places, progress: Progress) -> Places:
        """`recognise` for a user's places, saying what was matched and what was filled in."""
        found, total = self.recognise(places), f"of the {len(places):,} places"
        if places.date is not None and not self.dated:
            progress.warn("The places have dates, but this fit does not change through time, so they are not used.")
        elif places.date is not None and (count := np.isnan(places.date).sum()):
            progress.warn(
                f"{count:,} {total} have no date, and are predicted{Occasion(self.occasion.date).describe()}."
            )
        if places.site is not None and self.sites.site is None:
            progress.warn("The places have names, but the fit was made without SITE_FIELD, so each is a new site.")
        elif places.site is not None:
            known = found.known_sites >= 0
            progress.info(f"{known.sum():,} {total} name a site of the fit, and are predicted as that site.")
            astray = np.hypot(*(places.points - found.points).T) > 0.02 * np.ptp(self.points, axis=0).max()
            if astray.any():
                progress.warn(
                    f'{astray.sum():,} {total} (first: "{places.site[astray][0]}") lie far from the site of that '
                    "name. They are predicted where the fit has it. Check the names and the coordinates."
                )
        return found
