"""The automatic choices recover a known truth, and do not depend on units."""

from dataclasses import replace

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.modelling.fitting import choose_mesh, choose_transform, fit_samples
from nondetect.core.modelling.posterior.ndfit import load_fit, save_fit
from nondetect.core.products.prediction.predict import summarise
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import FitSettings, PredictionSettings

QUICK = FitSettings(transform="none", structure="single", method="approximate")


@pytest.fixture(scope="module")
def survey(matern_field):
    rng = np.random.default_rng(0)
    sites = rng.random((300, 2)) * 1000
    return sites, matern_field(sites, 300, rng) + rng.normal(0, 0.3, 300)


@pytest.mark.parametrize(("name", "inverse"), [("log", np.exp), ("none", lambda z: z - 1)])
def test_the_true_transform_is_chosen(survey, samples_at, name, inverse):
    sites, z = survey
    transform, reason = choose_transform(samples_at(sites, inverse(z), inverse(np.quantile(z, 0.2))))
    assert transform.name == name
    assert reason.startswith(f"Transform: {name}.") and "likelihood" not in reason


def test_a_heavier_tail_than_the_log_normal_gets_the_flexible_transform(survey, samples_at):
    sites, z = survey
    values = 50 * np.expm1(np.expm1(np.maximum(0.9 + 0.6 * (z - z.mean()), 0)))
    assert choose_transform(samples_at(sites, values, 30))[0].name == "loglog"


@pytest.mark.parametrize(("local_sd", "structure"), [(0, "single"), (0.8, "two-scale")])
def test_the_true_structure_and_parameters_are_found(matern_field, samples_at, local_sd, structure):
    rng = np.random.default_rng(1)
    sites, site = np.repeat(rng.random((120, 2)) * 1000, 5, axis=0) + rng.normal(0, 8, (600, 2)), np.r_[0:600, 0:300]
    surface = matern_field(sites, 400, rng) + local_sd * matern_field(sites, 20, rng)
    values = (surface + rng.normal(0, 0.3, 600))[site] + rng.normal(0, 0.15, 900)
    fit = fit_samples(
        samples_at(sites[site], values, np.quantile(values, 0.3)), replace(QUICK, structure="auto", site_effect="on")
    )
    assert (fit.structure, fit.has_site_effect, fit.diagnostics.converged) == (structure, True, True)
    truth = {"range": 400, "field_sd": 1, "local_range": 20, "local_sd": local_sd, "site_sd": 0.3, "nugget_sd": 0.15}
    for name, draws in fit.parameters.items():
        # Within three posterior SD, in a posterior that is not vague.
        assert abs(np.log(draws / truth[name]).mean()) < 3 * np.log(draws).std() < 1.5, name


def test_other_units_give_the_same_map(survey, samples_at):
    sites, z = survey
    points, maps = np.random.default_rng(2).random((200, 2)) * 1000, []
    for length, amount in (1, 1), (3.28084, 1e-3):
        samples = samples_at(sites * length + 5e5, np.expm1(np.exp(z / 2)) * amount, 1.2 * amount)
        fit = fit_samples(samples, FitSettings(method="approximate"))
        found = summarise(fit, Places(points * length + 5e5), PredictionSettings(threshold=2 * amount))
        maps.append([found["prediction"] / amount, found["uncertainty"] / amount, found["exceedance"]])
    # Nothing is random here, but rounding can reorder a tie in the mesh, and so the draws: 3% in an SD.
    np.testing.assert_allclose(maps[0][0], maps[1][0], rtol=0.03)
    np.testing.assert_allclose(maps[0][1], maps[1][1], rtol=0.15)
    np.testing.assert_allclose(maps[0][2], maps[1][2], atol=0.02)


def test_the_mesh_refines_to_a_short_range_and_warns_when_it_may_not(matern_field, samples_at):
    rng = np.random.default_rng(3)
    sites = np.repeat(rng.random((25, 2)) * 1000, 12, axis=0) + rng.normal(0, 3, (300, 2))
    samples = samples_at(sites, matern_field(sites, 8, rng) + rng.normal(0, 0.2, 300))
    _, mesh, found = choose_mesh(samples, QUICK)
    assert 5 < found < 13
    assert mesh.edge < found / 3.5
    coarse = fit_samples(samples, replace(QUICK, max_nodes=150))
    assert len(coarse.mesh.nodes) <= 150
    assert not coarse.range_resolved
    assert any("not resolved" in warning for warning in coarse.warnings)


def test_a_given_edge_is_kept_or_refused_with_one_that_works(survey, samples_at):
    samples = samples_at(*survey)
    with pytest.raises(InputError, match="MAX_EDGE=0.01 needs more") as refusal:
        choose_mesh(samples, replace(QUICK, max_edge=0.01, max_nodes=800))
    suggested = float(str(refusal.value).split("Set MAX_EDGE to ")[1].split()[0])
    assert choose_mesh(samples, replace(QUICK, max_edge=suggested, max_nodes=800))[1].edge == suggested


def test_the_log_gets_plain_sentences_and_the_saved_fit_keeps_the_figures(survey, samples_at, tmp_path):
    sites, z = (each[:40] for each in survey)
    fit = fit_samples(samples_at(sites, np.exp(z)), FitSettings(method="approximate"))
    assert [note.split(":")[0] for note in fit.notes[:2]] == ["Transform", "Structure"]
    assert not any("likelihood" in note for note in fit.notes)
    assert ["marginal likelihood" in line for line in fit.evidence] == [True, True]
    save_fit(fit, tmp_path / "a.ndfit")
    assert load_fit(tmp_path / "a.ndfit").evidence == fit.evidence
