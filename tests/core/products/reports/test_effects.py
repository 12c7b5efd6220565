import re

import numpy as np
import pytest

from nondetect import Interpolator


def table_under(heading, page):
    table = re.search(rf"<h2>{heading}</h2>.*?</thead>(.*?)</table>", page, re.S)[1]
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in table.splitlines()]


def report(model, path):
    model.write_report(path)
    return path.read_text(encoding="utf-8")


@pytest.fixture
def quick():
    settings = {"transform": "log", "anisotropy": "off", "max_nodes": 400}
    return Interpolator(method="approximate", workers=1, progress=False, **settings)


def test_effects_are_told_in_the_results_units(quick, tmp_path):
    rng = np.random.default_rng(1)
    points, acidity, kind = 100 * rng.random((150, 2)), rng.uniform(5, 9, 150), rng.choice(["deep", "deep", "dug"], 150)
    values = (
        10
        * np.exp(np.sin(points[:, 0] / 30) + 0.25 * acidity + 0.2 * rng.standard_normal(150))
        * np.where(kind == "dug", 0.5, 1)
    )
    page = report(
        quick.fit(points, values, covariate_fields={"ph": acidity}, class_fields={"kind": kind}), tmp_path / "r"
    )
    rows = {row[0]: (float(row[2].split()[0]) / np.median(values), row[3]) for row in table_under("Effects", page)}
    # The last row of an amount is that of its 90th percentile. Each factor has a standard error of about 5%.
    assert rows["ph"] == (pytest.approx(np.exp(0.25 * np.ptp(np.quantile(acidity, [0.5, 0.9]))), rel=0.15), "higher")
    assert rows["kind"] == (pytest.approx(0.5, rel=0.15), "lower")


def test_the_correlation_of_two_analytes_is_reported(quick, tmp_path):
    rng = np.random.default_rng(1)
    points, noise = 100 * rng.random((150, 2)), rng.multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], 150)
    first, second = np.exp(noise + np.sin(points[:, :1] / 20)).T
    page = report(quick.fit(points, first, name="As", co_values={"Se": second}), tmp_path / "r")
    ((pair, *correlations),) = table_under("The analytes together", page)
    # The noise comes last. Its correlation has a standard error of 0.04.
    assert pair == "As and Se" and float(correlations[-1]) == pytest.approx(-0.7, abs=0.15)
