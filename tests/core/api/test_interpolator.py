import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest

import nondetect
from nondetect import InputError, Interpolator, NondetectError
from nondetect.core.api.console import Console
from nondetect.core.progress import SILENT

QUICK = {"transform": "log", "structure": "single", "method": "approximate", "max_nodes": 400, "progress": SILENT}
PLAIN = {"anisotropy": "off", "smoothness": 1}
X, Y, NOISE = np.random.default_rng(8).uniform(size=(3, 150)) * [[10_000], [10_000], [1]]


def truth(x, y):
    return 2 * np.exp(-((x - 3000) ** 2 + (y - 7000) ** 2) / 3000**2) + 0.5 * np.sin(x / 1500)


AMOUNTS = np.exp(truth(X, Y) + 0.3 * (NOISE - 0.5))
DATA = {"coordinates": (X, Y), "values": np.maximum(AMOUNTS, 1), "flags": AMOUNTS < 1, "crs": 3310}


@pytest.fixture(scope="module")
def model():
    return Interpolator(**QUICK, workers=1).fit(**DATA)


def test_the_public_names_are_few_and_cost_nothing_to_import():
    assert nondetect.core.__all__ == ["Cancelled", "InputError", "Interpolator", "NondetectError", "Progress"]
    assert all(getattr(nondetect, name) is getattr(nondetect.core, name) for name in nondetect.core.__all__)
    code = (
        "import sys, nondetect.core; print('numpy' in sys.modules)\n"
        "nondetect.Interpolator; print(sorted({'qgis', 'PyQt5', 'osgeo', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "[]"]


def test_predictions_recover_the_surface_in_the_shape_of_the_input(model):
    x, y = np.meshgrid(np.linspace(1000, 6000, 6), np.linspace(5000, 9000, 4))
    predicted = model.predict((x, y))
    # The noise has an SD of 0.09, and the surface spans 2.5.
    assert predicted.shape == (4, 6) and np.abs(np.log(predicted) - truth(x, y)).mean() < 0.09
    np.testing.assert_array_equal(model.predict(np.column_stack([x.ravel(), y.ravel()])), predicted.ravel())
    degrees = pyproj.Transformer.from_crs(3310, 4326, always_xy=True).transform(x, y)
    np.testing.assert_allclose(model.predict(degrees, crs=pyproj.CRS(4326)), predicted, rtol=1e-5)
    assert (model.summary_["n_used"], model.summary_["n_censored"]) == (150, (AMOUNTS < 1).sum())


def test_a_saved_model_predicts_the_same_and_missing_places_are_reported(model, tmp_path):
    model.save(tmp_path / "a.ndfit")
    loaded = Interpolator.load(tmp_path / "a.ndfit").set_params(progress=False)
    assert repr(loaded).startswith("Interpolator(transform='log', structure='single', max_nodes=400, method=")
    with pytest.warns(UserWarning, match="1 of 3 points get NaN"):
        found = loaded.summarise(([X[0], None, X[1]], [Y[0], 5, Y[1]]), threshold=2)
    for name, values in model.summarise((X[:2], Y[:2]), threshold=2).items():
        np.testing.assert_array_equal(found[name], [values[0], np.nan, values[1]])


def test_points_in_the_wrong_crs_bring_a_warning(model, monkeypatch):
    monkeypatch.setattr(model, "progress", False)
    with pytest.warns(UserWarning, match="1 of 2 points lie far from every sample"):
        model.predict(([X[0], 500_000], [Y[0], 4_000_000]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.predict((X, Y)), "not fitted"),
        (lambda model: model.fit((X, Y[1:]), AMOUNTS), "one y for each x"),
        (lambda model: model.fit((X, Y), AMOUNTS[1:]), "`values` has the shape"),
        (lambda model: model.fit(np.array([X, Y]), AMOUNTS), r"tuple \(x, y\) or an \(n, 2\) array"),
        (lambda model: model.set_params(method="quick").fit(**DATA), "Choose one of: mcmc"),
        (lambda model: model.set_params(metod="mcmc"), 'no setting "metod"'),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(NondetectError, match=message):
        call(Interpolator(workers=1))


def test_a_failed_fit_does_not_leave_the_earlier_one_to_be_mapped(model, tmp_path):
    model.save(tmp_path / "a.ndfit")
    loaded = Interpolator.load(tmp_path / "a.ndfit")
    with pytest.raises(InputError):
        loaded.fit((X, Y), ["ND"] * 150)
    with pytest.raises(NondetectError, match="not fitted"):
        loaded.predict((X, Y))


def test_cross_validation_scores_held_out_samples():
    values = [None, *DATA["values"][1:]]
    result = Interpolator(**{**QUICK, "max_nodes": 100}, **PLAIN, workers=1).cross_validate(
        **{**DATA, "values": values}, folds=2, threshold=2
    )
    held_out = result["samples"]
    assert held_out["index"].tolist() == list(range(1, 150))
    assert result["brier"] == pytest.approx(np.mean((held_out["p_exceed"] - (AMOUNTS[1:] > 2)) ** 2))
    assert len(result["substitutions"]) == 3


def sampled(**options):
    settings = {**QUICK, "method": "mcmc", "max_nodes": 100, "chains": 3, "warmup": 10, "iterations": 15}
    model = Interpolator(**settings, **options).fit(**DATA)
    return {**model.draws_, **model.summarise((X, Y))}


@pytest.fixture(scope="module")
def expected():
    return sampled(workers=1)


def test_one_worker_two_workers_and_threads_give_the_same_fit(expected):
    assert np.ptp(expected["range"][:, -1]) > 0
    np.testing.assert_equal(sampled(workers=2), expected)
    with ThreadPoolExecutor(2) as threads:
        np.testing.assert_equal(sampled(executor=threads), expected)


def test_a_dask_cluster_gives_the_same_fit(expected):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    local["scheduler_kwargs"]["dashboard"] = False
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:  # noqa: SIM117
        with distributed.Client(cluster) as client:
            np.testing.assert_equal(sampled(executor=client.get_executor()), expected)
            assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3


def test_the_console_is_quiet_on_short_work_and_brief_in_a_file():
    short, long, terminal = io.StringIO(), io.StringIO(), io.StringIO()
    terminal.isatty = lambda: True
    for stream, patience in ((short, 1e9), (long, 0), (terminal, 0)):
        console = Console("Fitting", stream, patience)
        for fraction in np.linspace(0, 1, 200):
            console.update(fraction)
        console.warn("Few detects.")
    assert short.getvalue() == "Warning: Few detects.\n"
    assert len(long.getvalue().splitlines()) == 12 and "100%" in long.getvalue()
    assert terminal.getvalue().count("\n") == 1 and terminal.getvalue().endswith(" \rWarning: Few detects.\n")
