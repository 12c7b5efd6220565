"""A fit from the current format of the `.ndfit` file. The document of an earlier format is migrated to it first."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...reading.coordinates.boundary import Boundary
from ...reading.coordinates.crs import parse_crs
from ...reading.coordinates.frame import Frame
from ...reading.covariates.covariate import KINDS, Covariate
from ...reading.samples.places import Places
from ...reading.samples.samples import Samples, Skipped
from ...settings import FitSettings
from ...support.archive import Archive, Damaged, Folder, Record, require
from ..fields import curves, drift, knots, levels, product, spde  # noqa: F401 (each registers its kind)
from ..fields.field import ROLES, Field
from ..fields.parameters import NUMBER, UNITS, Quantity
from ..inference.diagnostics import Diagnostics, Mixing
from ..model.design import Design, Term
from ..model.transforms import Transform
from .fields import FittedComponent
from .fit import Fit
from .leftout import LeftOut

_TRANSFORMS = ("none", "sqrt", "log", "log1p", "loglog")


def decode(archive: Archive, document: Record) -> Fit:
    try:
        return _fit(archive, document)
    except InputError as error:
        raise Damaged(str(error).split(". ")[0]) from error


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
    require(fields and fields[0].field.kind == "mesh", "its first field is not a mesh")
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
        warnings=document.sequence("warnings", str),
        engines=document.mapping("engines", str),
        timings=document.mapping("timings", float),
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
        places=_places(archive, record),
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
    )


def _transform(record: Record) -> Transform:
    name, unit = record.get("name", str), record.get("unit", float)
    require(name in _TRANSFORMS and unit > 0, "its transform is not valid")
    return Transform(name, unit)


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
    return Design(frame, terms, tuple(covariates), classes)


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


def _places(archive: Archive, record: Record) -> Places:
    site = None
    if record.get("sites", list, optional=True) is not None:
        names, index = record.sequence("sites", str), archive.array("samples/site", int, "samples")
        require(index.min() >= 0 and index.max() < len(names), "a sample names a site that does not exist")
        site = np.array(names, dtype=object)[index]
    date = archive.array("samples/date", float, "samples") if archive.has("samples/date") else None
    return Places(np.column_stack([archive.array(f"samples/{axis}", float, "samples") for axis in "xy"]), site, date)
