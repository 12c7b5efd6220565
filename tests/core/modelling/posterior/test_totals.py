"""What the results themselves say of a sum of analytes."""

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.modelling.posterior.totals import summed_samples
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples


def term(weight, name, results, units="ng/L"):
    """`results` holds each site's value, or minus its limit."""
    sites, values = np.array(list(results)), np.array(list(results.values()), dtype=float)
    places = Places(np.column_stack([sites, sites]), known=sites)
    samples = Samples(places, np.where(values < 0, -np.inf, values), abs(values), sites + 1, name=name, units=units)
    return weight, samples, places.points


def test_a_nondetect_counts_as_anything_from_zero_to_its_limit():
    found, points = summed_samples([term(1, "A", {0: 5, 1: 4, 2: -2, 3: 9}), term(2, "B", {2: -1, 1: -1, 0: 3})])
    assert (found.lower.tolist(), found.upper.tolist()) == ([11, 4, -np.inf], [11, 6, 4])
    assert (found.name, points[:, 0].tolist()) == ("A + 2 × B", [0, 1, 2])


def test_analytes_that_were_never_sampled_together_still_bound_their_sum_from_below():
    found, points = summed_samples([term(2, "A", {0: 5, 1: -2}), term(1, "B", {2: 3})])
    assert (found.lower.tolist(), found.upper.tolist(), len(points)) == ([10, 0], [np.inf, np.inf], 2)


def test_different_units_are_not_simply_added():
    with pytest.raises(InputError, match=r"different units \(mg/L, ng/L\)"):
        summed_samples([term(1, "A", {0: 5}), term(1, "B", {0: 3}, "mg/L")])
