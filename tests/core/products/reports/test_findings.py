import csv
import html
import re
from dataclasses import replace

import numpy as np
import pytest

from nondetect import Interpolator
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.posterior.ndfit import load_fit
from nondetect.core.modelling.posterior.occasion import Request
from nondetect.core.products.reports.agreement import judge_agreement
from nondetect.core.products.reports.fit import write_fit_report
from nondetect.core.products.reports.verdict import judge_fit
from nondetect.core.reading.coordinates.boundary import Boundary
from nondetect.core.settings import FitSettings, PredictionSettings

SETTINGS = FitSettings(method="approximate", transform="log", structure="single", max_nodes=400)


@pytest.fixture(scope="module")
def slope(samples_at):
    """36 wells, sampled three times, on a surface that passes 10 at x = 70 of 100."""
    wells = np.stack(np.meshgrid(*[np.linspace(0, 100, 6)] * 2), axis=-1).reshape(-1, 2)
    points = np.repeat(wells, 3, axis=0)
    values = 10 * np.exp((points[:, 0] - 70) / 20 + np.random.default_rng(1).normal(0, 0.1, len(points)))
    samples = samples_at(points, values, limit=0.5)
    places = replace(samples.places, site=np.repeat([f"{number:03}" for number in range(36)], 3))
    area = Boundary(((np.array([(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)], dtype=float),),), None)
    return fit_samples(replace(samples, places=places, name="TCE", units="µg/L"), SETTINGS, boundary=area)


def test_the_report_opens_with_what_is_true_of_a_known_surface(slope, tmp_path):
    write_fit_report(slope, tmp_path / "a.html", PredictionSettings(threshold=10))
    text = html.unescape(re.search('class="lead">(.*?)<', (tmp_path / "a.html").read_text("utf-8"))[1])
    assert text.startswith("TCE was detected at 30 of 36 sites, and exceeded 10 µg/L at 12 of them")
    assert f"at {slope.samples.places.site[slope.samples.lower.argmax()]}. " in text
    # The noise of three samples moves the line by about 1 in 100.
    assert int(re.search(r"puts (\d+)%", text)[1]) == pytest.approx(30, abs=3)
    assert len(re.findall(r"\.( |$)", text)) == 3


def test_only_a_map_with_a_pattern_predicts_left_out_sites(slope):
    def skill(fit):
        return [line.good for line in judge_fit(fit) if line.topic == "Predicts left-out sites"]

    rows = (3 * np.random.default_rng(1).permutation(36)[:, None] + np.arange(3)).ravel()
    shuffled = replace(slope.samples, lower=slope.samples.lower[rows], upper=slope.samples.upper[rows])
    assert skill(slope) == [True] and skill(fit_samples(shuffled, SETTINGS)) == [False]
    assert skill(replace(slope, left_out=None)) == []


def test_a_dated_map_is_named_and_judged_by_its_date(slope, tmp_path):
    # Each year the results fall tenfold, so no one map could agree with most of them.
    year = np.tile([0, 1, 2], 36)
    values = slope.samples.upper * 10.0 ** (2 - year)
    places = replace(slope.samples.places, date=365.0 * year)
    fit = fit_samples(replace(slope.samples, places=places, lower=values, upper=values), SETTINGS).at(Request(400))
    assert "At 36 of the 36 sites" in judge_agreement(fit).text
    write_fit_report(fit, tmp_path / "a.html")
    text = (tmp_path / "a.html").read_text("utf-8")
    assert "The map of TCE on 1971-02-05" in text and "nearest in time to the map (1971-01-01)" in text
    assert "(years)" in text


def scaled(fit, wells, factor):
    factors = np.where(np.isin(fit.samples.places.site, wells), factor, 1)
    samples = replace(fit.samples, lower=fit.samples.lower * factors, upper=fit.samples.upper * factors)
    return judge_agreement(replace(fit, samples=samples))


def test_a_map_may_miss_a_few_wells_but_not_many_or_the_highest(slope):
    assert "At 36 of the 36 sites" in judge_agreement(slope).text
    one = scaled(slope, ["003"], 0.1)
    assert one.good and "At 35 of the 36 sites" in one.text and "gap is at 003," in one.text
    assert not scaled(slope, ["003", "009", "015", "021"], 0.1).good
    assert not scaled(slope, ["005"], 10).good
    # A non-detect with a high limit contradicts nothing.
    assert "At 36 of the 36 sites" in scaled(slope, ["000", "006"], 100).text


def test_one_map_for_four_years_of_benzene_does_not_agree_with_its_wells(shared_data, tmp_path):
    with (shared_data / "gwsdat_basic.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["Constituent"] == "BENZENE"]
    x, y, results = ([row[name] for row in rows] for name in ("XCoord", "YCoord", "Result"))
    Interpolator(method="approximate", workers=1, progress=False).fit((x, y), results).save(tmp_path / "a.ndfit")
    finding = judge_agreement(load_fit(tmp_path / "a.ndfit"))
    assert not finding.good and "set DATE_FIELD" in finding.text
