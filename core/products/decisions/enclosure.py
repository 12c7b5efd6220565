"""The outline of a plume, and whether the wells surround it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import binary_erosion
from scipy.spatial import ConvexHull, cKDTree

from ...arrays import Floats
from ...modelling.posterior.fit import Fit
from ...reading.coordinates.boundary import Boundary, margin_around
from ...reading.samples.places import DAYS_A_YEAR, Places
from ..prediction.predict import predict
from .columns import site_names

_CELLS = 12_000
_STEPS_BETWEEN_WELLS = 12
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class PlumeOutline:
    """`polygons` are in the frame, each a ring and its holes. The plume passes the outer wells near `open_near`."""

    polygons: tuple[tuple[Floats, ...], ...]
    open_near: tuple[str, ...]
    cut: bool

    @property
    def enclosed(self) -> bool:
        return not self.open_near


def watched_ground(fit: Fit) -> tuple[Boundary, Boundary]:
    """A plume is measured where these two overlap: a margin round the wells, and the fit's boundary.

    Further out the surface returns to the wells' mean, which the plume itself has raised. With 12 wells inside a wide
    fence, counting that ground made the plume four times too large.
    """
    return margin_around(fit.points, fit.frame.crs), fit.boundary.to_crs(fit.frame.crs)


class Outliner:
    """Outlines where the surface is more probably above `cut` than below, which is the contour of its median."""

    def __init__(self, fit: Fit, cut: float) -> None:
        self._fit, self._cut, (near, boundary) = fit, cut, watched_ground(fit)
        low, high = np.clip(np.reshape(near.bounds, (2, 2)), boundary.bounds[:2], boundary.bounds[2:])
        counts = np.maximum((high - low) * np.sqrt(_CELLS / (high - low).prod()), 20).astype(int)
        self._axes = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts)]
        self._inside = near.mask(*self._axes) & boundary.mask(*self._axes)
        self._points = np.stack(np.meshgrid(*self._axes), axis=-1)[self._inside]

    def on(self, day: float) -> PlumeOutline:
        """`day` is NaN for a fit without dates."""
        height = np.full(self._inside.shape, np.nan)
        height[self._inside] = self._above(self._points, day)
        xs, ys = self._axes
        tracer = contour_generator(xs, ys, np.ma.masked_invalid(height), fill_type="OuterOffset")
        shapes = zip(*tracer.filled(0, np.nanmax(np.abs(height)) + 1))
        polygons = tuple(tuple(np.split(points, offsets[1:-1])) for points, offsets in shapes)
        cut = bool((height[~binary_erosion(~np.isnan(height))] > 0).any())
        return PlumeOutline(polygons, self._open_near(day), cut)

    def _above(self, points: Floats, day: float) -> Floats:
        return predict(self._fit, Places(points).on(day), "surface").quantile(0.5) - self._cut

    def _open_near(self, day: float) -> tuple[str, ...]:
        """The wells nearest to where the plume meets the convex hull of those that were in use within a year."""
        fit, dates = self._fit, self._fit.places.date
        apart = np.zeros(len(fit.places)) if dates is None or np.isnan(day) else np.abs(dates - day)
        sites = np.unique(fit.places.known_sites[apart <= apart.min() + DAYS_A_YEAR])
        wells = fit.sites.points[sites]
        # Joggling lets Qhull take wells that lie on one line.
        ring = wells[ConvexHull(wells - wells.mean(axis=0), qhull_options="QJ").vertices] if len(wells) > 3 else wells
        edge = np.linspace(ring, np.roll(ring, -1, axis=0), _STEPS_BETWEEN_WELLS, endpoint=False).reshape(-1, 2)
        height = self._above(edge, day)
        highest = np.argsort(-height)[: np.count_nonzero(height > 0)]
        nearest = sites[cKDTree(wells).query(edge[highest])[1]]
        return tuple(dict.fromkeys(site_names(fit)[nearest].tolist()))[:_MOST_NAMED]
