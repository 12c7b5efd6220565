import numpy as np
import pytest

from nondetect.core.products.maps.classes import Legend, usual_limit


def test_a_plume_gets_round_classes_with_its_limit_and_threshold():
    classes = Legend("µg/L", threshold=70, limit=1).classes(np.geomspace(0.003, 42_000))
    assert classes.labels == (
        "Below the detection limit (1 µg/L)",
        "1 – 10 µg/L",
        "10 – 70 µg/L",
        "70 – 1,000 µg/L (above the threshold)",
        "1,000 – 10,000 µg/L",
        "Above 10,000 µg/L",
    )
    assert list(classes.index(np.array([0, 0.9, 70, 70.1, 1e9]))) == [0, 0, 2, 3, 5]
    assert [red > blue for red, _, blue, _ in classes.colours] == [False] * 3 + [True] * 3


def test_a_threshold_under_the_limit_keeps_its_break_and_both_classes_say_so():
    classes = Legend("µg/L", threshold=5, limit=10).classes(np.geomspace(0.1, 900))
    assert classes.breaks[:2] == (5, 10)
    assert ["below the detection limit" in label for label in classes.labels[:3]] == [True, True, False]


def test_levels_far_from_zero_get_even_steps():
    assert Legend("m").breaks(np.linspace(993.7, 1006.2)) == (994, 996, 998, 1000, 1002, 1004, 1006)


@pytest.mark.parametrize("values", [[], [np.nan], [0, 0], [3.3], [-4, -4], [0, 0, 0, 7], [1e-30, 1e37]])
def test_flat_or_empty_maps_still_get_a_legend(values):
    classes = Legend().classes(np.array(values, dtype=float))
    assert 2 <= len(classes.labels) == len(classes.colours) == len(classes.breaks) + 1 <= 9


def test_any_values_get_few_round_breaks_and_none_under_the_limit():
    rng = np.random.default_rng(1)
    for _ in range(300):
        values = 10 ** rng.uniform(-6, 6) * np.exp(rng.uniform(0.3, 5) * rng.standard_normal(200))
        limit, threshold = np.sort(np.quantile(values, rng.uniform(0, 0.8, 2)))
        classes = Legend("u", threshold, limit).classes(values)
        assert classes.breaks[0] == limit and threshold in classes.breaks and (np.diff(classes.breaks) > 0).all()
        assert 3 <= len(classes.breaks) <= 8
        assert all(float(f"{value:.2g}") == value for value in set(classes.breaks) - {limit, threshold})
        assert len(set(classes.labels)) == len(set(classes.colours)) == len(classes.breaks) + 1


@pytest.mark.parametrize(
    ("limits", "expected"), [([1, 1, 1, 0.5, 50], 1), ([50, 50], None), ([50, 50, 1], 1), ([], None)]
)
def test_the_usual_limit_is_the_commonest_that_hides_few_detects(samples_at, limits, expected):
    detects = [2, 3, 5, 8, 90]
    lower, upper = detects + [-np.inf] * len(limits), np.array(detects + limits, dtype=float)
    assert usual_limit(samples_at(np.zeros((len(lower), 2)), lower, upper=upper)) == expected
