"""Hard data, refusals and cross-validation for the models beyond the paper's, through the Python API."""

import numpy as np
import pytest

from nondetect import InputError, Interpolator
from nondetect.tests.core.api.monitored_site import SETTINGS

QUICK = {**SETTINGS, "structure": "single"}
X, Y, NOISE = np.random.default_rng(1).random((3, 30)) * [[100], [100], [0.3]]
VALUES = np.exp(X / 30 + NOISE)
WALL = {"type": "LineString", "coordinates": [[50, 0], [50, 100]]}


@pytest.mark.parametrize(
    ("settings", "data", "named"),
    [
        ({}, {"date": 2000 + np.arange(30) % 5}, "dates"),
        ({}, {"depth": Y}, "depths"),
        ({}, {"covariate_fields": {"ph": NOISE}}, "columns of the table"),
        ({}, {"co_values": {"zinc": VALUES[::-1]}}, "several analytes"),
        ({}, {"barriers": WALL}, "barriers"),
        ({"anisotropy": "on"}, {}, "a direction"),
        ({"azimuth": 45}, {}, "a direction"),
        ({"smoothness": 0.5}, {}, "another smoothness"),
        ({"select_covariates": True}, {}, "a selection of covariates"),
    ],
)
def test_gibbs_refuses_each_newer_model_by_name(settings, data, named):
    with pytest.raises(InputError, match=f"METHOD=gibbs .* cannot fit {named}. Choose METHOD=mcmc"):
        Interpolator(method="gibbs", workers=1, progress=QUICK["progress"], **settings).fit((X, Y), VALUES, **data)


@pytest.mark.parametrize(
    ("settings", "data", "message"),
    [
        ({"boundary_is_barrier": True}, {}, "there is no BOUNDARY"),
        ({}, {"barriers": {"type": "Point", "coordinates": [5, 5]}}, "no line and no polygon"),
        ({}, {"barriers": "wall.shp"}, "A str is not a barrier"),
        ({}, {"barriers": {**WALL, "coordinates": [[5e5, 0], [5e5, 9]]}}, "No barrier lies near the samples"),
        ({}, {"barriers": {**WALL, "coordinates": [[0, 0], [np.nan, 9]]}}, "not a finite number"),
        ({}, {"depth": Y, "covariate_fields": {"depth": X}}, "names both the depth and a covariate"),
        ({}, {"co_values": {"zinc": np.r_[0, VALUES[1:]]}}, "1 of zinc are not"),
        ({"smoothness": 7}, {}, "SMOOTHNESS"),
        ({"azimuth": 45, "anisotropy": "off"}, {}, "ANISOTROPY is off"),
    ],
)
def test_impossible_models_are_explained(settings, data, message):
    with pytest.raises(InputError, match=message):
        Interpolator(**{**QUICK, **settings}).fit((X, Y), VALUES, **data)


@pytest.fixture(scope="module", params=[(30, 0), (30, 1), pytest.param((1000, 1), marks=pytest.mark.slow)], ids=str)
def rare(request):
    """A joint fit, and the numbers of samples and of the second analyte's detects."""
    count, detects = request.param
    x, y, noise = np.random.default_rng(1).random((3, count)) * [[100], [100], [0.3]]
    results = ["0.9"] * detects + ["<0.5"] * (count - detects)
    return Interpolator(**QUICK).fit((x, y), np.exp(x / 30 + noise), co_values={"rare": results}), count, detects


def test_an_analyte_that_is_hardly_ever_detected_does_not_break_the_fit(rare):
    model, points = rare[0], (np.array([20, 50, 80]), np.full(3, 50))
    assert any("rare has too few detects" in line for line in model.summary_["warnings"])
    np.testing.assert_allclose(np.log(model.predict(points)), points[0] / 30 + 0.15, atol=0.15)
    # In a sum it counts for more than nothing and less than its limit.
    added = model.predict(points, weights={"value": 1e-9, "rare": 1})
    assert ((added > 1e-6) & (added < 0.5)).all()


def test_its_chance_of_a_detect_is_near_its_rate_of_detects(rare, request):
    model, count, detects = rare
    if count == 1000:
        reason = "It gives 1.2% where 0.1% were detects."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    chance = model.summarise(100 * np.random.default_rng(2).random((200, 2)), analyte="rare", threshold=0.5)[
        "exceedance"
    ]
    # Laplace's rule of succession gives about (detects + 1) / count.
    assert chance.min() > 0 and chance.mean() < 3 * (detects + 1) / count


def test_the_direction_of_bands_is_found():
    rng = np.random.default_rng(2)
    points = 100 * rng.random((60, 2))
    across = points @ [np.cos(np.radians(120)), -np.sin(np.radians(120))]
    model = Interpolator(**{**QUICK, "anisotropy": "auto"}).fit(
        points, np.exp(np.sin(across / 8) + rng.normal(0, 0.1, 60))
    )
    assert model.summary_["estimates"]["azimuth"][0] == pytest.approx(120, abs=8)
    assert model.summary_["estimates"]["ratio"][1] > 2


def test_cross_validation_shows_what_a_column_and_a_second_analyte_are_worth():
    rng = np.random.default_rng(3)
    ph, shared = rng.normal(size=(2, 30))
    first, second = np.exp(ph + 0.4 * shared + rng.normal(0, 0.05, (2, 30)))
    data = {"covariate_fields": {"ph": ph}, "co_values": {"zinc": second}}
    result = Interpolator(**QUICK).cross_validate((X, Y), first, **data, folds=2)
    plain, known = (result["comparisons"][name]["log_score"] for name in ("plain", "others_known"))
    # The SDs left are 1.08, 0.4 and 0.07. The ideal gains are the logs of their ratios, 1 and 1.7.
    assert plain - 0.5 > result["log_score"] > known + 0.5
    assert result["samples"]["index"].tolist() == list(range(30))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"fold_by": "years"}, "Choose one of: sites, forecast"),
        ({"fold_by": "forecast"}, "needs DATE_FIELD"),
        ({"fold_by": "forecast", "date": 2000 + np.arange(30) % 5}, "later half of the record has 2 dates"),
        ({"fold_by": "forecast", "date": 2000 + np.arange(30), "block_size": 10}, "Unset one of them"),
    ],
)
def test_impossible_forecasts_are_explained(data, message):
    with pytest.raises(InputError, match=message):
        Interpolator(**QUICK).cross_validate((X, Y), VALUES, **data)
