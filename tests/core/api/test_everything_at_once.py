"""Dates, depths, columns, two analytes and a barrier in one fit, through the Python API."""

import numpy as np
import pytest

from nondetect import InputError, Interpolator
from nondetect.core.modelling.posterior.ndfit import load_fit
from nondetect.tests.core.api.monitored_site import DATES, SETTINGS, pfoa, survey, truth
from nondetect.tests.core.modelling.posterior.test_ndfit import assert_same

X, Y = np.array([20.0, 48, 52, 80]), np.full(4, 50.0)
# The noise has an SD of 0.16, and every effect is at least 0.5.
CLOSE = {"atol": 0.25}


@pytest.fixture(scope="module", params=["approximate", pytest.param("mcmc", marks=pytest.mark.slow)])
def model(request):
    return Interpolator(**{**SETTINGS, "method": request.param}).fit(**survey())


def test_maps_are_for_the_last_date_the_commonest_class_and_the_main_analyte_unless_asked(model):
    assert (model.summary_["n_used"], model.summary_["analytes"]) == (72, ["PFOS", "PFOA"])
    asked = {"date": DATES[-1], "at": {"kind": "monitoring"}, "analyte": "pfos"}
    np.testing.assert_array_equal(model.predict((X, Y)), model.predict((X, Y), **asked))


@pytest.mark.parametrize(("year", "depth", "kind"), [(0, 5, "monitoring"), (1, 25, "pumped"), (2, 15, "monitoring")])
def test_every_effect_is_recovered_for_both_analytes(model, year, depth, kind):
    for analyte, logs in ("PFOS", truth), ("PFOA", pfoa):
        found = model.predict((X, Y), date=DATES[year], depth=depth, at={"kind": kind}, analyte=analyte)
        np.testing.assert_allclose(np.log(found), logs(X, year, depth, kind == "pumped"), **CLOSE)


def test_each_point_may_have_its_own_date_depth_and_class(model):
    years, depths, pumped = np.array([0, 1, 2, 0]), np.array([5, 25, 25, 5]), np.array([True, False, False, True])
    own = {"date": np.array(DATES)[years], "depth": depths, "at": {"kind": np.where(pumped, "pumped", "monitoring")}}
    np.testing.assert_allclose(np.log(model.predict((X, Y), **own)), truth(X, years, depths, pumped), **CLOSE)
    expected = np.exp(truth(X, years, depths, pumped)) + 3 * np.exp(pfoa(X, years, depths, pumped))
    found = model.predict((X, Y), **own, weights={"PFOS": 1, "PFOA": 3})
    np.testing.assert_allclose(np.log(found), np.log(expected), **CLOSE)


def test_a_named_well_is_predicted_with_its_own_class(model):
    x, y = (axis[[0, 6]] for axis in survey()["coordinates"])
    found = model.predict((x, y), site=["W0", "W1"], depth=[5, 25])
    np.testing.assert_allclose(np.log(found), truth(x, 2, np.array([5, 25]), np.array([True, False])), **CLOSE)


def test_the_analytes_share_the_noise_of_a_sample_so_their_errors_add_up(model):
    parts = [model.summarise((X, Y), analyte=name)["uncertainty"] for name in ("PFOS", "PFOA")]
    whole = model.summarise((X, Y), weights={"PFOS": 1, "PFOA": 2})["uncertainty"]
    # The true correlation of 0.9 gives 0.97, and independent errors would give 0.71. The draws add 3% of doubt.
    np.testing.assert_allclose(whole / (parts[0] + 2 * parts[1]), 0.97, atol=0.1)


def test_uncertainty_grows_beyond_the_last_date(model):
    spread = [
        model.summarise((X, Y), date=f"{year}-01-01", scale="model")["uncertainty"] for year in (2022, 2023, 2030)
    ]
    assert (np.diff(spread, axis=0) > 0).all()


def test_unseen_classes_and_missing_cells_are_counted_and_still_predicted(model, monkeypatch):
    monkeypatch.setattr(model, "progress", False)
    with pytest.warns(UserWarning) as caught:
        found = model.predict(
            ([20] * 4, Y), depth=[15, 15, 15, None], at={"kind": ["monitoring", "spring", "pumped", "monitoring"]}
        )
    said = " ".join(str(each.message) for each in caught)
    assert '1 of the 4 places have a class of "kind"' in said and '1 of the 4 places have no "depth"' in said
    assert found[0] > found[1] > found[2] and np.isfinite(found[3])


def test_it_comes_back_whole_from_a_file(model, tmp_path):
    model.save(tmp_path / "site.ndfit")
    assert_same(model._fitted(), load_fit(tmp_path / "site.ndfit"))
    loaded = Interpolator.load(tmp_path / "site.ndfit")
    for request in {"depth": 7}, {"weights": {"PFOS": 1, "PFOA": 2}}:
        np.testing.assert_equal(loaded.summarise((X, Y), **request), model.summarise((X, Y), **request))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"analyte": "PFNA"}, 'ANALYTE names "PFNA".*Choose from: PFOS, PFOA'),
        ({"weights": {"PFOS": 1, "PFNA": 1}}, 'WEIGHTS names "PFNA"'),
        ({"weights": {"PFOS": 1, "PFOA": -1}}, "WEIGHTS must be above 0"),
        ({"weights": {"PFOS": 1, "pfos": 1}}, "WEIGHTS names PFOS twice"),
        ({"weights": {"PFOS": float("nan")}}, "WEIGHTS of PFOS"),
        ({"weights": {"PFOS": 1}, "analyte": "PFOA"}, "both set"),
        ({"at": {"kind": "spring"}}, "Choose from: monitoring, pumped"),
        ({"at": {"ph": "acid"}}, 'AT of ph is "acid"'),
        ({"at": {"colour": "red"}}, 'AT names "colour"'),
        ({"at": {"colour": ["red"] * 4}}, '`at` names "colour"'),
        ({"depth": "deep"}, 'DEPTH is "deep"'),
        ({"depth": [1, 2]}, "`depth` has the shape"),
        ({"date": "soon"}, "DATE"),
    ],
)
def test_bad_requests_are_explained(model, request_, message):
    with pytest.raises(InputError, match=message):
        model.predict((X, Y), **request_)
