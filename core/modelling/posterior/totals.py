"""What the results themselves say of a weighted sum of analytes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...reading.coordinates.points import distinct_rows
from ...reading.samples.samples import Samples


def summed_samples(terms: Sequence[tuple[float, Samples, Floats]]) -> tuple[Samples, Floats]:
    """The bounds on the sum at the first term's samples, and their points. A term is a weight, samples and points.

    A non-detect lies anywhere from 0 to its limit. Samples that lack a term have no upper bound, and are left out
    unless all do.
    """
    weights, parts, points = zip(*terms)
    keys = np.vstack([np.column_stack([each.places.known_sites, np.nan_to_num(each.places.years)]) for each in parts])
    visits = np.split(distinct_rows(keys)[1], np.cumsum([len(each) for each in parts])[:-1])
    lower, upper, detected = np.zeros((3, len(parts[0])))
    for weight, part, own in zip(weights, parts, visits):
        found = np.tile([[0], [np.nan], [0]], len(keys))
        found[:, own] = np.where(part.nondetect, 0, part.lower), part.upper, ~part.nondetect
        found = found[:, visits[0]]
        lower, upper, detected = lower + weight * found[0], upper + weight * found[1], detected + found[2]
    name = " + ".join(part.name if weight == 1 else f"{weight:g} × {part.name}" for weight, part in zip(weights, parts))
    units = {part.units for part in parts}
    if len(units - {""}) > 1 and set(weights) == {1}:
        raise InputError(
            f"The analytes of WEIGHTS are in different units ({', '.join(sorted(units))}), so they cannot simply be "
            "added. Give weights that convert them, or fit again with UNITS."
        )
    if np.isnan(upper).all():
        upper[:] = np.inf
    else:
        lower[detected == 0] = -np.inf
    whole = replace(parts[0], lower=lower, upper=upper, name=name)
    whole = replace(whole, units=parts[0].units if set(weights) == {1} else "")
    return whole.take(~np.isnan(upper)), points[0][~np.isnan(upper)]
