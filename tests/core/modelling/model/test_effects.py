"""The table's columns as covariates, against a known truth."""

from dataclasses import replace

import numpy as np
import pytest

from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.model.effects import build_effects
from nondetect.core.products.prediction.predict import predict
from nondetect.core.progress import SILENT, Recorder
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import FitSettings

QUICK = FitSettings("none", structure="single", method="approximate", anisotropy="off", smoothness=1, max_nodes=100)


def with_columns(samples, **columns):
    return replace(samples, places=replace(samples.places, columns=columns))


def test_a_curve_classes_and_missing_cells_are_recovered_and_cost_no_rows(samples_at):
    rng = np.random.default_rng(1)
    ph, kind = rng.uniform(5, 9, 160), rng.choice(np.array(["deep", "shallow", ""], dtype=object), 160)
    ph[:20] = np.nan
    values = np.nan_to_num((ph - 7) ** 2 / 2, nan=3) + (kind == "deep") - 0.5 * (kind == "") + rng.normal(0, 0.1, 160)
    fit = fit_samples(with_columns(samples_at(rng.random((160, 2)), values, 0), ph=ph, kind=kind), QUICK)
    wanted = {
        "ph": np.array([5.5, 7, 8.5, np.nan, 7, 7, 7, np.nanmax(ph), 14]),
        "kind": np.array([*["shallow"] * 4, "deep", "", "unseen", "deep", "deep"], dtype=object),
    }
    found = predict(fit, Places(np.full((9, 2), 0.5), columns=wanted)).mean
    average = np.mean(kind == "deep") - 0.5 * np.mean(kind == "")
    assert len(fit.samples) == 160
    # The noise is 0.1, and each of these rests on at least twenty samples.
    np.testing.assert_allclose(found[:7], [1.125, 0, 1.125, 3, 1, -0.5, average], atol=0.12)
    assert found[7] == found[8]


def test_three_real_covariates_are_found_among_twenty(samples_at):
    rng = np.random.default_rng(2)
    cells, truth = rng.normal(size=(60, 20)), np.r_[1, -0.7, 0.5, np.zeros(17)]
    values = cells @ truth + rng.normal(0, 0.3, 60)
    samples = with_columns(samples_at(rng.random((60, 2)), values), **{f"c{k}": cells[:, k] for k in range(20)})
    fit = fit_samples(samples, replace(QUICK, select_covariates=True))
    slopes = np.array([fit.traces[f"c{k}"].mean() for k in range(20)])
    least_squares = np.linalg.lstsq(np.column_stack([cells, np.ones(60)]), values, rcond=None)[0][:20]
    np.testing.assert_allclose(slopes[:3], truth[:3], atol=0.12)  # three standard errors
    assert np.linalg.norm(slopes[3:]) < 0.5 * np.linalg.norm(least_squares[3:])


@pytest.mark.parametrize(
    ("cells", "warning", "kept"),
    [
        (np.r_[np.full(59, 7.0), np.nan], "same or missing at all the samples", 0),
        (np.full(60, np.nan), "same or missing at all the samples", 0),
        (np.full(60, "well", dtype=object), "same or missing at all the samples", 0),
        (np.arange(60).astype(str).astype(object), "The 10 rarest, with 10 samples, get the average", 1),
    ],
)
def test_what_a_column_cannot_give_is_said(cells, warning, kept):
    log = Recorder(SILENT)
    assert len(build_effects(Places(np.zeros((60, 2)), columns={"c": cells}), log)) == kept
    assert warning in log.warnings[0]
