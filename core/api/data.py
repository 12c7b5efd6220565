"""From the arguments of `Interpolator.fit` to samples, a boundary and covariates."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

from ..errors import InputError
from ..progress import Progress, Stage
from ..reading.coordinates.barriers import Barriers
from ..reading.coordinates.boundary import Boundary
from ..reading.covariates.covariate import Covariate
from ..reading.covariates.loading import load_covariates
from ..reading.samples.analytes import choose_analyte, find_analytes
from ..reading.samples.cells import Column
from ..reading.samples.descriptors import covariate_roles
from ..reading.samples.options import PLACE_PARAMETERS, ReadSettings
from ..reading.samples.reading import as_columns, read_columns, require_filled, require_results
from ..reading.samples.samples import Samples
from ..reading.samples.together import Source, read_together
from ..support.files import PathLike
from .inputs import crs_text, flat_cells, split_coordinates

_RESULT_ROLES = ("values", "flags", "limits", "lower", "upper", "units", "limit_units")
_ONE_FOR_ALL = ("limits", "units", "limit_units")


def gather(given: Mapping[str, Any], progress: Progress) -> tuple[Samples, Boundary | None, tuple[Covariate, ...]]:
    """`given` has every argument of `Interpolator.fit`, by name."""
    samples, area = _read_samples(given, Stage(progress, 0, 0.5)), None
    boundary = given["boundary"]
    if boundary is not None:
        known = [
            crs for crs in (given["boundary_crs"], getattr(boundary, "crs", None), given["crs"]) if crs is not None
        ]
        area = Boundary.from_geo(boundary, crs_text(known[0]) if known else None)
    continuous, classes = _paths(given["covariates"]), _paths(given["class_covariates"])
    return samples, area, load_covariates(continuous, classes, samples, area, Stage(progress, 0.5, 1))


def gather_barriers(given: Mapping[str, Any]) -> Barriers | None:
    if given["barriers"] is None:
        return None
    own = getattr(given["barriers"], "crs", None)
    return Barriers.from_geo(given["barriers"], crs_text(given["crs"] if own is None else own))


def _read_samples(given: Mapping[str, Any], progress: Progress) -> Samples:
    x, y = split_coordinates(given["coordinates"])
    stated = {field.name: given[field.name] for field in fields(ReadSettings)}
    settings = ReadSettings(**{**stated, "analyte": given["analyte"] or "", "units": given["convert_to"] or ""})
    amounts, classes, co_values = (_named(given, key) for key in ("covariate_fields", "class_fields", "co_values"))
    covariates, further = covariate_roles(amounts, classes), {**amounts, **classes}
    shared = {"x": x, "y": y, **{role: given[role] for role in (*PLACE_PARAMETERS, "analytes")}}
    shared.update({role: further[name] for role, name in covariates.items()})

    def table(results: Mapping[str, Any], name: str) -> dict[str, Column]:
        require_results(results)
        names = {**covariates, "values": name}
        cells = {
            role: flat_cells(each, x.shape, names[role] if role in covariates else role, role in _ONE_FOR_ALL)
            for role, each in {**shared, **results}.items()
            if each is not None
        }
        return as_columns(cells, None, names)

    def read(columns: dict[str, Column], name: str | None, settings: ReadSettings, progress: Progress) -> Samples:
        if "analytes" in columns:
            keep, found = choose_analyte(columns["analytes"], settings.analyte, progress)
            columns, name = {role: column.take(keep) for role, column in columns.items()}, name or found
        return replace(read_columns(columns, crs_text(given["crs"]), settings, progress=progress), name=name or "value")

    def read_row(name: str, settings: ReadSettings, progress: Progress) -> Samples:
        return read(columns, name, replace(settings, analyte=name), progress)

    def read_column(name: str, settings: ReadSettings, progress: Progress) -> Samples:
        return read(table(_results(co_values[name]), name), name, settings, progress)

    columns = table({role: given[role] for role in _RESULT_ROLES}, given["name"])
    wanted = [given["co_analytes"]] if isinstance(given["co_analytes"], str) else list(given["co_analytes"])
    if "analytes" in columns:
        wanted = find_analytes(columns["analytes"], wanted, "`co_analytes`")
    elif wanted or settings.analyte:
        raise InputError("`analyte` and `co_analytes` choose from a long table. Give each row's in `analytes`.")
    samples = read(columns, None if given["name"] == "value" else given["name"], settings, progress)
    readers = {name: partial(read_row, name) for name in wanted}
    readers |= {name: partial(read_column, name) for name in co_values}
    rows = columns["x"].rows
    if "analytes" in columns:
        rows = rows[choose_analyte(columns["analytes"], settings.analyte)[0]]
    return require_filled(read_together(samples, readers, Source(rows, wide=not wanted), settings, progress))


def _results(given: Any) -> Mapping[str, Any]:
    """A further analyte's columns by role, from its values alone or from a mapping."""
    if not isinstance(given, Mapping):
        return {"values": given}
    unknown = [key for key in given if key not in _RESULT_ROLES]
    if unknown:
        raise InputError(f'`co_values` has the key "{unknown[0]}". Choose from: {", ".join(_RESULT_ROLES)}.')
    return given


def _named(given: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A DataFrame has `items` too."""
    if given[key] is not None and not hasattr(given[key], "items"):
        raise InputError(f'`{key}` maps names to columns. Give a dictionary such as {{"name": cells}}.')
    return {} if given[key] is None else {str(name): cells for name, cells in given[key].items()}


def _paths(paths: PathLike | Sequence[PathLike]) -> Sequence[PathLike]:
    return [paths] if isinstance(paths, (str, os.PathLike)) else paths
