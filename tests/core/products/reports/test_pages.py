import base64
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from nondetect.core.errors import Cancelled
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.inference.diagnostics import Diagnostics, Mixing
from nondetect.core.products.reports.explore import detrend, write_explore_report
from nondetect.core.products.reports.figures import place_labels
from nondetect.core.products.reports.fit import write_fit_report
from nondetect.core.products.reports.variogram import fit_matern, sample_variogram
from nondetect.core.products.reports.verdict import judge_fit
from nondetect.core.products.simulation.example import ExampleSettings, simulate_example
from nondetect.core.products.simulation.fields import matern_grid
from nondetect.core.progress import Silent
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples, Skipped
from nondetect.core.settings import FitSettings, PredictionSettings

MARKUP = '<script>alert("x")</script> $\\nosuch{$ & co'


class Reader(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "|"


@pytest.fixture(scope="module")
def example():
    return simulate_example(ExampleSettings(sites=60, cells=60))


@pytest.fixture(scope="module")
def fit(example):
    settings = FitSettings(method="approximate", transform="log", structure="single", max_nodes=400)
    return fit_samples(example.samples, settings, boundary=example.boundary)


def test_the_fit_report_is_whole_offline_and_keeps_text_as_text(fit, tmp_path):
    places = replace(fit.samples.places, site=np.where(fit.samples.lower > 3, MARKUP, ""))
    samples = replace(fit.samples, places=places, name=MARKUP, units=MARKUP, skipped=(Skipped(MARKUP, 3, 7),))
    marked = replace(fit, samples=samples, notes=(MARKUP,), warnings=(MARKUP,))
    write_fit_report(marked, tmp_path / "a.html", PredictionSettings(threshold=3), f"run {MARKUP}")
    page = Reader(tmp_path / "a.html")
    sections = (
        "What was found",
        "Verdict",
        "Maps",
        "Data",
        "Parameters",
        "Calibration (in-sample)",
        "Method",
        "Repeating this run",
    )
    places = [page.text.index(f"|{section}|") for section in sections]
    assert places == sorted(places)
    assert f", at {MARKUP}. The map" in page.text
    assert "script" not in page.tags and f"run {MARKUP}" in page.text
    assert len(page.addresses) == 6
    for address in page.addresses:
        assert base64.b64decode(address.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    assert "no traces" in page.text and "Skipped 3 rows" in page.text and "SEED=1" in page.text
    assert not re.search(r"\b(nan|inf)\b", page.text)
    shown = re.search(r"range \(m\)\|[^|]*\|([\d,.]+)\|", page.text)[1]
    assert float(shown.replace(",", "")) == pytest.approx(np.median(fit.parameters["range"]), rel=0.01)


@pytest.mark.parametrize("method, advice", [("mcmc", "raise ITERATIONS"), ("gibbs", "use METHOD=mcmc")])
def test_a_short_run_is_reported_as_not_converged(fit, tmp_path, method, advice):
    short = fit_samples(fit.samples, FitSettings(method=method, chains=2, warmup=20, iterations=20), like=fit)
    write_fit_report(short, tmp_path / "a.html", PredictionSettings(scale="model"))
    text = Reader(tmp_path / "a.html").text
    assert "Check|Converged|No." in text and advice in text
    assert "|Traces|" in text and f"{short.diagnostics.max_rhat:.3f}" in text


def test_each_line_of_the_verdict_follows_its_own_evidence(fit):
    mixed = Diagnostics(True, (Mixing("range", 1.01, 500, 400),))
    good = replace(fit, range_resolved=True, diagnostics=mixed, settings=FitSettings())
    few = replace(fit.samples, lower=np.where(np.cumsum(~fit.samples.censored) > 4, -np.inf, fit.samples.lower))
    faults = [
        {"diagnostics": replace(mixed, converged=False)},
        {"range_resolved": False},
        {"samples": few},
        {
            "samples": fit.samples.skip(fit.samples.rows == 2, "the result is missing"),
            "points": fit.points[fit.samples.rows != 2],
        },
    ]
    assert all(line.good for line in judge_fit(good)[-4:])
    for index, fault in enumerate(faults):
        assert [line.good for line in judge_fit(replace(good, **fault))[-4:]] == [line != index for line in range(4)]


def test_a_cancelled_report_leaves_no_file(fit, tmp_path):
    class Stop(Silent):
        def cancelled(self):
            return True

    with pytest.raises(Cancelled):
        write_fit_report(fit, tmp_path / "a.html", progress=Stop())
    assert not list(tmp_path.iterdir())


def test_the_variogram_is_the_mean_of_half_squared_differences():
    rng = np.random.default_rng(1)
    points, values = rng.random((200, 2)), rng.standard_normal(200)
    variogram = sample_variogram(points, values)
    order = np.argsort(pdist(points))
    halves = pdist(values[:, None], "sqeuclidean")[order] / 2
    # The last bin starts where the mean distance of that many consecutive pairs is the bin's own.
    count = int(variogram.pairs[-1])
    running = np.convolve(pdist(points)[order], np.ones(count) / count, "valid")
    start = np.abs(running - variogram.distance[-1]).argmin()
    assert variogram.semivariance[-1] == pytest.approx(halves[start : start + count].mean())


def test_the_variogram_of_250000_rows_recovers_the_model():
    rng = np.random.default_rng(2)
    field = matern_grid((500, 500), 1.0, 20.0, rng).ravel()
    site = rng.integers(len(field), size=250_000)
    points = np.column_stack(np.divmod(site, 500)).astype(float)
    values = field[site] + 0.5 * rng.standard_normal(len(site)) + 0.05 * points[:, 0]
    variogram = sample_variogram(points, detrend(points, values))
    curve = fit_matern(variogram)
    # One field of 25 ranges across shows its own variance and range only to about a tenth.
    assert (curve.practical_range, curve.sill, curve.nugget) == pytest.approx((20, 1, 0.25), rel=0.2)
    assert variogram.within_site == pytest.approx(0.25, rel=0.03)


@pytest.mark.parametrize("case", ["all censored", "constant", "one place"])
def test_samples_that_cannot_be_mapped_can_still_be_explored(tmp_path, case):
    x, y, values = np.random.default_rng(3).random((3, 30))
    values = np.ones(30) if case == "constant" else values
    x, y = (np.zeros(30), np.zeros(30)) if case == "one place" else (x, y)
    lower = np.full(30, -np.inf) if case == "all censored" else values
    write_explore_report(
        Samples(Places(np.column_stack([x, y])), lower, values, np.arange(1, 31), units=MARKUP), tmp_path / "a.html"
    )
    page = Reader(tmp_path / "a.html")
    assert "cannot be mapped as they are" in page.text and "Practical range" not in page.text
    assert page.addresses and "script" not in page.tags


def test_the_names_of_close_wells_do_not_cover_each_other():
    dots, size = np.array([[0.0, 0], [1, 1], [2, -1]]), np.array([30.0, 9])
    corners = dots + place_labels(dots, np.tile(size, (3, 1)))
    assert all((np.abs(corners[a] - corners[b]) >= size).any() for a, b in ((0, 1), (0, 2), (1, 2)))
