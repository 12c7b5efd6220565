import numpy as np

from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Analyte, Samples

PLACES = Places(
    np.zeros((5, 2)),
    depth=np.array([1.0, 2.0, np.nan, 1.0, np.nan]),
    columns={"ph": np.array([7.0, 6.0, np.nan, 5.0, 4.0]), "kind": np.array(["a", "", "b", "a", "c"], dtype=object)},
    analyte=np.array([0, 0, 0, 1, 1]),
    specimen=np.array([0, 1, 2, 0, 2]),
)


def test_each_depth_at_a_point_is_a_site_and_unknown_depths_are_one():
    first, site = PLACES.sites()
    assert (first.tolist(), site.tolist()) == ([0, 1, 2], [0, 1, 2, 0, 2])


def test_a_subset_carries_every_part():
    part = PLACES.take(np.array([3, 1]))
    assert part.depth.tolist() == [1, 2]
    assert {name: column.tolist() for name, column in part.columns.items()} == {"ph": [5, 6], "kind": ["a", ""]}
    assert (part.analyte.tolist(), part.specimen.tolist(), part.date) == ([1, 0], [0, 1], None)


def test_one_analyte_comes_out_as_if_read_alone():
    values, analytes = np.arange(5.0), (Analyte("Cd", "mg/kg"), Analyte("Fe", "%"))
    iron = Samples(PLACES, values, values, np.arange(1, 6), name="Cd", units="mg/kg", analytes=analytes).of_analyte(1)
    assert (iron.name, iron.units, iron.upper.tolist()) == ("Fe", "%", [3, 4])
    assert (iron.analytes, iron.places.analyte) == ((), None)
