"""A joint fit as one fit for each analyte. They share their draws' axis, so little downstream knows of analytes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ...arrays import Floats
from ...progress import Progress
from ..fields.analytes import Analytes, Specimens
from ..fields.levels import SiteLevels
from ..fields.product import Product
from ..model.transforms import Stacked
from .fit import Fit
from .leftout import LeftOut


def split_by_analyte(
    joint: Fit, stacked: Stacked, skills: Sequence[tuple[LeftOut | None, float]], progress: Progress
) -> Fit:
    """The main analyte's fit, with the others' beside it."""
    roots = {part.sd: cast(Analytes, cast(Product, part.field).along).root() for part in joint.fields}
    covariances: dict[str, Floats] = {name: root @ root.T for name, root in roots.items()}
    covariances["nugget_sd"] = np.eye(len(skills))
    # A sample that is taken again has noise of its own. One that never is also stands for its site.
    retaken = isinstance(cast(Product, joint.fields[-1].field).space, Specimens)
    fits = [
        replace(_own(joint, stacked, index, covariances, retaken), left_out=left_out, noise_kurtosis=kurtosis)
        for index, (left_out, kurtosis) in enumerate(skills)
    ]
    scaled = {name: each * np.mean(joint.parameters[name] ** 2) for name, each in covariances.items()}
    names, total = [each.samples.name for each in fits], _correlation(sum(scaled.values()))
    note = (
        f"Correlation of {names[0]} with "
        + ", ".join(f"{name} {value:.2f}" for name, value in zip(names[1:], total[0, 1:]))
        + "."
    )
    progress.info(note)
    if retaken:
        scaled["nugget_sd"] += scaled.pop("sample_sd")
    correlations = {name: _correlation(each) for name, each in scaled.items()}
    return replace(fits[0], others=tuple(fits[1:]), correlations=correlations, notes=(*joint.notes, note))


def _correlation(covariance: Floats | int) -> Floats:
    sds = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sds, sds)


def _own(joint: Fit, stacked: Stacked, index: int, covariances: Mapping[str, Floats], retaken: bool) -> Fit:
    count, scale, centre = len(stacked.scales), stacked.scales[index], stacked.centres[index]
    rows, prefix = joint.samples.places.analyte == index, f"{joint.samples.analytes[index].name}: "
    samples, site = joint.samples.of_analyte(index), joint.places.known_sites[rows]
    samples = replace(samples, places=replace(samples.places, known=site))

    def rescaled(values: Mapping[str, Floats]) -> dict[str, Floats]:
        own = {name: values[name] for name in joint.declared}
        own.update({name: own[name] * scale * np.sqrt(each[index, index]) for name, each in covariances.items()})
        if retaken:
            own["nugget_sd"] = np.hypot(own["nugget_sd"], own.pop("sample_sd"))
        return own

    fields = [
        replace(part, field=cast(Product, part.field).space, draws=part.draws[index::count] * np.float32(scale))
        for part in joint.fields[: len(joint.fields) - retaken]
    ]
    if not retaken:
        # It is kept where it tells something: where this analyte is missing or censored. The last site does not exist.
        unknown = np.setdiff1d(np.arange(len(joint.sites) + 1), site[~samples.censored])
        fields[-1] = replace(
            fields[-1], field=SiteLevels(unknown), draws=fields[-1].draws.take(unknown, 0, mode="clip")
        )
    coefficients = np.split(joint.coefficients, count, axis=1)[index] * scale
    coefficients[:, 0] += centre
    traces = {name[len(prefix) :]: trace * scale for name, trace in joint.traces.items() if name.startswith(prefix)}
    traces["intercept"] += centre
    table = tuple(replace(row, name=row.name.removeprefix(prefix)) for row in joint.diagnostics.table)
    parameters = rescaled(joint.parameters)
    return replace(
        joint,
        samples=samples,
        points=joint.points[rows],
        transform=stacked.transforms[index],
        fields=tuple(fields),
        coefficients=coefficients,
        parameters=parameters,
        declared={name: joint.declared[name] for name in parameters},
        traces={**rescaled(joint.traces), **traces},
        diagnostics=replace(joint.diagnostics, table=table),
        network=replace(joint.sites, analyte=None, specimen=None),
    )
