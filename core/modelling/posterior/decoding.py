"""A fit from the current format of the `.ndfit` file. The document of an earlier format is migrated to it first."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Labels
from ...errors import InputError
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.crs import parse_crs
from ...reading.coordinates.frame import Frame
from ...reading.covariates.covariate import KINDS, Covariate
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples, Skipped
from ...settings import FitSettings
from ...support.archive import Archive, Damaged, Folder, Record, require
from ..fields import curves, drift, knots, layers, levels, product, spde  # noqa: F401 (each registers its kind)
from ..fields.field import ROLES, Field
from ..fields.ladder import Ladder
from ..fields.parameters import NUMBER, UNITS, VALUE, Estimate, Quantity
from ..inference.diagnostics import Diagnostics, Mixing
from ..model.design import Design, Term
from ..model.effects import Effect
from ..model.transforms import Transform
from .fields import FittedComponent
from .fit import Fit
from .leftout import LeftOut

_TRANSFORMS = ("none", "sqrt", "log", "log1p", "loglog")


def decode(archive: Archive, document: Record) -> Fit:
    try:
        fit = _fit(archive, document)
        others = [
            _fit(archive.under(f"others/{index}/"), each) for index, each in enumerate(document.records("others"))
        ]
    except InputError as error:
        raise Damaged(str(error).split(". ")[0]) from error
    alike = (len(each.coefficients) == len(fit.coefficients) and each.declared == fit.declared for each in others)
    require(all(alike), "its analytes do not share their draws")
    names, size = [name for name, each in fit.declared.items() if each.unit == VALUE and others], len(others) + 1
    correlations = {name: archive.array(f"correlations/{name}", float, size, size) for name in names}
    require(all(np.linalg.eigvalsh(each)[0] > 0 for each in correlations.values()), "a correlation is not possible")
    return replace(fit, others=tuple(others), correlations=correlations)


def _fit(archive: Archive, document: Record) -> Fit:
    frame = Frame(_crs(document, "working_crs"))
    samples = _samples(archive, document.record("samples"))
    require((samples.crs is None) == (frame.crs is None), "only one of the samples and the frame has a CRS")
    design = _design(archive, document.record("design"), frame)
    names, offset_sd = document.sequence("parameters", str), document.get("offset_sd", str, optional=True)
    parameters = dict(zip(names, archive.array("parameters", float, len(names), "draws")))
    declared = {name: _quantity(name, document.record("declared").record(name)) for name in names}
    fields = tuple(
        _component(archive, item, f"fields/{index}") for index, item in enumerate(document.records("fields"))
    )
    require(fields and fields[0].shape == ("range",), "its first field is not the regional one")
    network = None
    if document.get("network", dict, optional=True) is not None:
        network = _places(archive, document.record("network"), "network")
        sites = samples.places.known_sites
        require(sites.min() >= 0 and sites.max() < len(network), "a sample lies at a site that does not exist")
    estimates = document.record("estimates")
    needed = {"nugget_sd", *filter(None, [offset_sd]), *(name for part in fields for name in (*part.shape, part.sd))}
    require(set(names) == needed, "its parameters are not those of its fields")
    positive = [parameters[name].min() > 0 for name in names if declared[name].unit != NUMBER]
    require(all(positive), "a range or standard deviation is not above 0")
    traced, checked = document.sequence("traces", str), document.sequence("mixing", str)
    require(traced, "it has no traces")
    mixing = archive.array("mixing", float, len(checked), 3, finite=False).tolist()
    require(document.get("noise_kurtosis", float) >= 0, "the kurtosis of its noise is negative")
    return Fit(
        samples=samples,
        frame=frame,
        points=archive.array("points", float, "samples", 2),
        boundary=_boundary(archive, document.record("boundary")),
        settings=_settings(document.record("settings")),
        transform=_transform(document.record("transform")),
        design=design,
        fields=fields,
        coefficients=archive.array("coefficients", float, "draws", len(design.names)),
        parameters=parameters,
        declared=declared,
        offset_sd=offset_sd,
        traces=dict(zip(traced, archive.array("traces", float, len(traced), "chains", "steps", finite=False))),
        diagnostics=Diagnostics(
            document.get("converged", bool), tuple(Mixing(name, *row) for name, row in zip(checked, mixing))
        ),
        range_resolved=document.get("range_resolved", bool),
        noise_kurtosis=document.get("noise_kurtosis", float),
        left_out=_left_out(document),
        notes=document.sequence("notes", str),
        evidence=document.sequence("evidence", str) if "evidence" in document.content else (),
        warnings=document.sequence("warnings", str),
        engines=document.mapping("engines", str),
        timings=document.mapping("timings", float),
        estimates={name: Estimate(*estimates.sequence(name, float)) for name in estimates.content},
        network=network,
    )


def _crs(record: Record, key: str = "crs") -> str | None:
    crs = record.get(key, str, optional=True)
    if crs is not None:
        parse_crs(crs)
    return crs


def _samples(archive: Archive, record: Record) -> Samples:
    lower, upper = (archive.array(f"samples/{end}", float, "samples", finite=False) for end in ("lower", "upper"))
    require(((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all(), "a sample's bounds are not an interval")
    return Samples(
        places=_places(archive, record, "samples"),
        lower=lower,
        upper=upper,
        rows=archive.array("samples/rows", int, "samples"),
        crs=_crs(record),
        name=record.get("name", str),
        units=record.get("units", str),
        skipped=tuple(
            Skipped(item.get("reason", str), item.get("count", int), item.get("first_row", int))
            for item in record.records("skipped")
        ),
        warnings=record.sequence("warnings", str),
    )


def _boundary(archive: Archive, record: Record) -> Boundary:
    vertices = archive.array("boundary/vertices", float, "vertices", 2)
    ring_sizes = archive.array("boundary/ring_sizes", int, "rings").tolist()
    polygon_sizes = archive.array("boundary/polygon_sizes", int, "polygons").tolist()
    require(min(ring_sizes) >= 3 and sum(ring_sizes) == len(vertices), "the boundary's rings do not add up")
    require(min(polygon_sizes) >= 1 and sum(polygon_sizes) == len(ring_sizes), "the boundary's parts do not add up")
    rings = iter(np.split(vertices, np.cumsum(ring_sizes)[:-1]))
    return Boundary(tuple(tuple(next(rings) for _ in range(size)) for size in polygon_sizes), _crs(record))


def _settings(record: Record) -> FitSettings:
    return FitSettings(
        transform=record.get("transform", str),
        trend=record.get("trend", str),
        structure=record.get("structure", str),
        site_effect=record.get("site_effect", str),
        priors=record.get("priors", str),
        max_edge=record.get("max_edge", float, optional=True),
        max_nodes=record.get("max_nodes", int, optional=True),
        method=record.get("method", str),
        chains=record.get("chains", int),
        warmup=record.get("warmup", int, optional=True),
        iterations=record.get("iterations", int, optional=True),
        thin=record.get("thin", int),
        seed=record.get("seed", int),
        anisotropy=record.get("anisotropy", str),
        azimuth=record.get("azimuth", float, optional=True),
        smoothness=record.get("smoothness", float, optional=True) or "auto",
        boundary_is_barrier=record.get("boundary_is_barrier", bool),
        select_covariates=record.get("select_covariates", bool),
    )


def _transform(record: Record) -> Transform:
    name, unit, floor = (
        record.get("name", str),
        record.get("unit", float),
        record.get("floor", float, optional=True) or 0.0,
    )
    require(name in _TRANSFORMS and unit > 0 and floor >= 0, "its transform is not valid")
    return Transform(name, unit, floor)


def _design(archive: Archive, record: Record, frame: Frame) -> Design:
    covariates, classes = [], {}
    for index, item in enumerate(record.records("covariates")):
        name, kind, place = item.get("name", str), item.get("kind", str), item.sequence("geotransform", float)
        placed = len(place) == 6 and place[1] * place[5] != place[2] * place[4]
        values = archive.array(f"covariates/{index}", float, f"rows {index}", f"columns {index}", finite=False)
        require(kind in KINDS and placed and not np.isinf(values).any(), f'the covariate "{name}" is not valid')
        covariates.append(Covariate(name, kind, values, place, _crs(item), item.get("period", float)))
        if kind == "class":
            classes[name] = item.sequence("classes", float)
    terms = tuple(
        Term(
            name=item.get("name", str),
            source=item.get("source", str),
            level=item.get("level", float, optional=True),
            centre=item.get("centre", float),
            scale=item.get("scale", float),
        )
        for item in record.records("terms")
    )
    sources = {"x", "y", *(covariate.name for covariate in covariates)}
    require(all(term.source in sources and term.scale > 0 for term in terms), "a term of the design is not valid")
    effects = (
        _effect(Folder(archive, item, f"effects/{index}")) for index, item in enumerate(record.records("effects"))
    )
    return Design(frame, terms, tuple(covariates), classes, tuple(effects))


def _effect(folder: Folder) -> Effect:
    get = folder.record.get
    if not folder.has("ladder"):
        levels = folder.record.sequence("levels", str)
        return Effect(get("name", str), get("usual", str), folder.array("centres", float, len(levels)), levels=levels)
    ladder, waves = Ladder.from_table(folder.array("ladder", float, 2, "rungs")), get("waves", int)
    require(get("scale", float) > 0, "the scale of a covariate is not above 0")
    centres = folder.array("centres", float, waves + 1)
    return Effect(
        get("name", str), get("usual", float), centres, ladder, get("scale", float), waves, get("missing", bool)
    )


def _component(archive: Archive, record: Record, path: str) -> FittedComponent:
    field, shape = Field.load_any(Folder(archive, record, path)), record.sequence("shape", str)
    require(
        len(shape) == field.arity and record.get("role", str) in ROLES, "a field's parameters or role are not valid"
    )
    draws = archive.array(f"{path}/draws", float, field.size, "draws")
    return FittedComponent(field, shape, record.get("sd", str), draws, record.get("role", str))


def _quantity(name: str, record: Record) -> Quantity:
    require(record.get("unit", str) in UNITS, f'the unit of "{name}" is not known')
    return Quantity(name, record.get("label", str), record.get("unit", str))


def _left_out(document: Record) -> LeftOut | None:
    if document.get("left_out", dict, optional=True) is None:
        return None
    get = document.record("left_out").get
    return LeftOut(get("log_score", float), get("level_score", float), get("error", float), get("sites", int))


def _places(archive: Archive, record: Record, folder: str) -> Places:
    def optional(name: str, kind: type, finite: bool = True) -> Any:
        path = f"{folder}/{name}"
        return archive.array(path, kind, folder, finite=finite) if archive.has(path) else None

    def labels(name: str, words: tuple[str, ...]) -> Labels:
        index = archive.array(f"{folder}/{name}", int, folder)
        require(index.min() >= 0 and index.max() < len(words), "a sample has a name that does not exist")
        return np.array(words, dtype=object)[index]

    columns = {
        item.get("name", str): archive.array(f"{folder}/columns/{index}", float, folder, finite=False)
        if item.get("levels", list, optional=True) is None
        else labels(f"columns/{index}", item.sequence("levels", str))
        for index, item in enumerate(record.records("columns"))
    }
    return Places(
        np.column_stack([archive.array(f"{folder}/{axis}", float, folder) for axis in "xy"]),
        site=None
        if record.get("sites", list, optional=True) is None
        else labels("site", record.sequence("sites", str)),
        date=optional("date", float),
        known=optional("known", int),
        depth=optional("depth", float, finite=False),
        columns=columns,
    )
