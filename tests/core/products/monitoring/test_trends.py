from dataclasses import replace

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.modelling.fields.curves import Season
from nondetect.core.modelling.model.transforms import Transform
from nondetect.core.modelling.posterior.fields import FittedComponent
from nondetect.core.products.decisions.rates import Rates, read_period
from nondetect.core.products.decisions.trends import find_trends
from nondetect.core.reading.samples.dates import format_date


def by_well(trends):
    rows = (dict(zip(trends.columns, cells)) for cells in zip(*trends.columns.values()))
    return {row["site"]: row for row in rows}


def test_wells_fall_at_the_true_rate(fading):
    wells = by_well(find_trends(fading.fit, threshold=100))
    seen = [row for row in wells.values() if row["detects"] == 8]
    assert len(seen) >= 10 and {row["trend"] for row in seen} == {"falling"}
    # One well's own eight results give the rate with a standard error of 2.3 points.
    assert [row["change"] for row in seen] == pytest.approx([fading.percent] * len(seen), abs=4)
    assert np.mean([row["change_lo"] < fading.percent < row["change_hi"] for row in seen]) >= 0.8
    assert all(row["p_rising"] < 0.01 and row["mk_s"] <= -20 and row["mk_p"] < 0.02 for row in seen)
    for row in seen:
        truth = fading.truth(fading.wells[row["site"]][None], fading.days[-1])[0]
        assert row["latest"] == pytest.approx(truth, rel=0.2)  # Twice the noise of one result.
    assert wells["W12"]["p_exceed"] > 0.99 and wells["W2"]["p_exceed"] < 0.01


def test_wells_that_cannot_show_a_trend_get_none(fading):
    wells = by_well(find_trends(fading.fit))
    assert (wells["W0"]["trend"], wells["W0"]["mk_s"], wells["late"]["trend"]) == ("not detected", 0, "too few results")
    assert np.isnan([wells["W0"]["change"], wells["late"]["change"], wells["late"]["mk_p"]]).all()


def test_a_period_takes_only_its_own_results(fading):
    wells = by_well(find_trends(fading.fit, fading.days[1], fading.days[4] + 20))
    assert (wells["W12"]["results"], wells["W12"]["last_date"]) == (4, format_date(fading.days[4]))
    assert (wells["late"]["results"], wells["late"]["trend"]) == (0, "too few results")
    with pytest.raises(InputError, match="Fewer than two sampling dates"):
        find_trends(fading.fit, fading.days[4], fading.days[1])
    assert list(map(format_date, read_period("2020", "2024-02"))) == ["2020-01-01", "2024-02-29"]


def test_a_season_is_no_trend(fading):
    fit = fading.fit
    wave = FittedComponent(Season(), (), "season_sd", np.full((2, len(fit.coefficients)), 3, dtype=np.float32))
    parameters = {**fit.parameters, "season_sd": np.full(len(fit.coefficients), 3.0)}
    seasonal = replace(fit, fields=(*fit.fields, wave), parameters=parameters)
    assert by_well(find_trends(seasonal))["W12"]["change"] == pytest.approx(fading.percent, abs=4)


def test_the_map_has_the_rate_in_the_plume_and_none_below_the_limit(fading):
    inside, outside = Rates.of(fading.fit).at(np.array([[40.0, 45], [-5, -5]]))
    assert inside == pytest.approx(fading.percent, abs=4) and outside == 0


def test_without_a_transform_the_rate_is_in_the_datas_units(fading):
    # The fit's draws are logarithms. Read as plain values, they fall by the rate of decay.
    well = by_well(find_trends(replace(fading.fit, transform=Transform("none"))))["W12"]
    assert (well["change"], well["unit"]) == (pytest.approx(-0.5, abs=0.07), "ug/L a year")
