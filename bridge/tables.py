"""The core's columns as the layer OUTPUT."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from typing import TYPE_CHECKING, Any

from qgis.core import QgsGeometry

from ..core.arrays import Integers
from ..provider.compatibility import POINT
from .job import Job, qgis_crs
from .layers import point_geometry
from .outputs import make_fields

if TYPE_CHECKING:
    from ..core.modelling.posterior.fit import Fit
    from ..core.products.decisions.columns import Columns

_KINDS = {"f": float, "i": int, "b": bool}


def write_columns(
    job: Job, columns: Columns, shapes: Iterable[QgsGeometry | None], kind: Any, fit: Fit, whole: Container[str] = ()
) -> None:
    """In the samples' CRS. The `whole` columns hold whole numbers as floats, because some are missing."""
    kinds = {name: int if name in whole else _KINDS.get(cells.dtype.kind, str) for name, cells in columns.items()}
    cells = ([_cell(value, kinds[name]) for value in column.tolist()] for name, column in columns.items())
    crs = qgis_crs(fit.frame.crs and fit.samples.crs)
    job.outputs.write_features("OUTPUT", make_fields(kinds), kind, crs, zip(shapes, zip(*cells)))


def write_sites(job: Job, fit: Fit, sites: Integers, columns: Columns, whole: Container[str] = ()) -> None:
    """A point for each of these sites of the fit."""
    x, y = fit.frame.unproject(fit.sites.points[sites], fit.samples.crs)
    write_columns(job, columns, map(point_geometry, x, y), POINT, fit, whole)


def _cell(value: Any, kind: type) -> Any:
    return None if value == "" or (isinstance(value, float) and math.isnan(value)) else kind(value)
