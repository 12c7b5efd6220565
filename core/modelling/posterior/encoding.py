"""A fit as the document and arrays of the current `.ndfit` format.

Every key is spelled out, so that renaming a class or an attribute cannot change the format.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Floats
from ...reading.coordinates.boundary import Boundary
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples
from ...settings import FitSettings
from ...support.archive import without_arrays
from ..model.design import Design
from ..model.effects import Effect
from .fields import FittedComponent
from .fit import Fit
from .leftout import LeftOut

Arrays = dict[str, Floats]


def encode(fit: Fit) -> tuple[dict[str, Any], Arrays]:
    document, arrays = _one_analyte(fit)
    document["others"] = []
    for index, other in enumerate(fit.others):
        own, its_arrays = _one_analyte(other)
        document["others"].append(own)
        arrays.update({f"others/{index}/{name}": array for name, array in its_arrays.items()})
    arrays.update({f"correlations/{name}": matrix for name, matrix in fit.correlations.items()})
    return document, arrays


def _one_analyte(fit: Fit) -> tuple[dict[str, Any], Arrays]:
    table = fit.diagnostics.table
    arrays = {
        "points": fit.points,
        "coefficients": fit.coefficients,
        "parameters": np.array(list(fit.parameters.values())),
        "traces": np.array(list(fit.traces.values())),
        "mixing": np.array([(row.rhat, row.bulk_ess, row.tail_ess) for row in table]).reshape(-1, 3),
    }
    document = {
        "working_crs": fit.frame.crs,
        "samples": _samples(fit.samples, arrays),
        "boundary": _boundary(fit.boundary, arrays),
        "settings": _settings(fit.settings),
        "transform": {
            "name": fit.transform.name,
            "unit": float(fit.transform.unit),
            "floor": float(fit.transform.floor),
        },
        "design": _design(fit.design, arrays),
        "fields": [_component(part, f"fields/{index}", arrays) for index, part in enumerate(fit.fields)],
        "parameters": list(fit.parameters),
        "declared": {name: {"label": each.label, "unit": each.unit} for name, each in fit.declared.items()},
        "offset_sd": fit.offset_sd,
        "traces": list(fit.traces),
        "mixing": [row.name for row in table],
        "converged": bool(fit.diagnostics.converged),
        "range_resolved": bool(fit.range_resolved),
        "noise_kurtosis": fit.noise_kurtosis,
        "left_out": None if fit.left_out is None else _left_out(fit.left_out),
        "estimates": {name: [each.value, each.lower, each.upper] for name, each in fit.estimates.items()},
        "network": None if fit.network is None else _places(fit.network, "network", arrays),
        "notes": fit.notes,
        "evidence": fit.evidence,
        "warnings": fit.warnings,
        "engines": fit.engines,
        "timings": {name: float(seconds) for name, seconds in fit.timings.items()},
    }
    return document, arrays


def _places(places: Places, folder: str, arrays: Arrays) -> dict[str, Any]:
    own = {"x": places.points[:, 0].astype(float), "y": places.points[:, 1].astype(float), "date": places.date}
    own.update(depth=places.depth, known=places.known)
    names, columns = None, []
    if places.site is not None:
        names, own["site"] = np.unique(places.site, return_inverse=True)
    for index, (name, cells) in enumerate(places.columns.items()):
        levels, own[f"columns/{index}"] = (
            np.unique(cells, return_inverse=True) if cells.dtype == object else (None, cells)
        )
        columns.append({"name": name, "levels": None if levels is None else levels.tolist()})
    arrays.update({f"{folder}/{name}": array for name, array in own.items() if array is not None})
    return {"sites": None if names is None else names.tolist(), "columns": columns}


def _samples(samples: Samples, arrays: Arrays) -> dict[str, Any]:
    arrays["samples/lower"], arrays["samples/upper"] = samples.lower, samples.upper
    arrays["samples/rows"] = samples.rows
    return {
        **_places(samples.places, "samples", arrays),
        "crs": samples.crs,
        "name": samples.name,
        "units": samples.units,
        "skipped": [
            {"reason": item.reason, "count": int(item.count), "first_row": int(item.first_row)}
            for item in samples.skipped
        ],
        "warnings": samples.warnings,
    }


def _boundary(boundary: Boundary, arrays: Arrays) -> dict[str, Any]:
    rings = [ring for polygon in boundary.polygons for ring in polygon]
    arrays["boundary/vertices"] = np.concatenate(rings).astype(float)
    arrays["boundary/ring_sizes"] = np.array([len(ring) for ring in rings])
    arrays["boundary/polygon_sizes"] = np.array([len(polygon) for polygon in boundary.polygons])
    return {"crs": boundary.crs}


def _settings(settings: FitSettings) -> dict[str, Any]:
    counts = {
        "max_nodes": settings.max_nodes,
        "chains": settings.chains,
        "warmup": settings.warmup,
        "iterations": settings.iterations,
        "thin": settings.thin,
        "seed": settings.seed,
    }
    return {
        "transform": settings.transform,
        "trend": settings.trend,
        "structure": settings.structure,
        "site_effect": settings.site_effect,
        "priors": settings.priors,
        "method": settings.method,
        "max_edge": None if settings.max_edge is None else float(settings.max_edge),
        "anisotropy": settings.anisotropy,
        "azimuth": None if settings.azimuth is None else float(settings.azimuth),
        "smoothness": None if settings.smoothness == "auto" else float(settings.smoothness),
        "boundary_is_barrier": bool(settings.boundary_is_barrier),
        "select_covariates": bool(settings.select_covariates),
        **{name: None if count is None else int(count) for name, count in counts.items()},
    }


def _design(design: Design, arrays: Arrays) -> dict[str, Any]:
    arrays.update({f"covariates/{index}": each.values for index, each in enumerate(design.covariates)})
    return {
        "terms": [
            {"name": term.name, "source": term.source, "level": term.level, "centre": term.centre, "scale": term.scale}
            for term in design.terms
        ],
        "covariates": [
            {
                "name": each.name,
                "kind": each.kind,
                "crs": each.crs,
                "geotransform": [float(number) for number in each.geotransform],
                "period": float(each.period),
                "classes": design.classes.get(each.name, ()),
            }
            for each in design.covariates
        ],
        "effects": [
            without_arrays(_effect(each), f"effects/{index}", arrays) for index, each in enumerate(design.effects)
        ],
    }


def _effect(effect: Effect) -> dict[str, Any]:
    both = {"name": effect.name, "usual": effect.usual, "centres": effect.centres}
    if effect.ladder is None:
        return {**both, "levels": effect.levels}
    return {
        **both,
        "ladder": effect.ladder.table,
        "scale": effect.scale,
        "waves": effect.waves,
        "missing": effect.missing,
    }


def _component(part: FittedComponent, folder: str, arrays: Arrays) -> dict[str, Any]:
    own = {"shape": part.shape, "sd": part.sd, "role": part.role, "draws": part.draws}
    return without_arrays({**part.field.saved(), **own}, folder, arrays)


def _left_out(scores: LeftOut) -> dict[str, Any]:
    return {
        "log_score": scores.log_score,
        "level_score": scores.level_score,
        "error": scores.error,
        "sites": scores.sites,
    }
