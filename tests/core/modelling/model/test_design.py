import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.modelling.model.design import build_design, skip_uncovered
from nondetect.core.progress import Silent
from nondetect.core.reading.coordinates.frame import Frame
from nondetect.core.reading.covariates.covariate import Covariate
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Samples

LOCAL = Frame(None)
X, Y = np.meshgrid(np.arange(10) + 0.5, np.arange(10) + 0.5)
SITES = np.column_stack([X.ravel(), Y.ravel()])
FIRST, SECOND, THIRD = np.random.default_rng(3).normal(size=(3, 10, 10))


class Log(Silent):
    def __init__(self):
        self.warnings = []
        self.warn = self.warnings.append


def covariate(name, values, kind="continuous"):
    return Covariate(name, kind, np.asarray(values, dtype=np.float32), (0, 1, 0, 0, 0, 1))


def test_coefficients_come_back_in_the_users_units():
    soil = np.where(THIRD > 1, 7, np.where(THIRD < -1, 2, 5))
    covariates = [covariate("depth", 100 + 30 * FIRST), covariate("soil", soil, "class")]
    design = build_design(SITES, "linear", covariates, LOCAL)
    assert design.names == ("intercept", "x", "y", "depth", "soil=2", "soil=7")
    truth = 4 + 0.5 * X - 2 * Y + 0.1 * (100 + 30 * FIRST) + 3 * (soil == 2) - (soil == 7)
    matrix = design.matrix(Places(SITES))
    coefficients = np.linalg.lstsq(matrix, truth.ravel(), rcond=None)[0]
    # The tolerance is the covariate's rounding to Float32.
    np.testing.assert_allclose(design.in_user_units(coefficients[None]), [[4, 0.5, -2, 0.1, 3, -1]], atol=1e-5)
    np.testing.assert_allclose([matrix.mean(axis=0)[1:], matrix.std(axis=0)[1:]], [[0] * 5, [1] * 5], atol=1e-12)


def test_a_constant_mean_is_one_column_even_for_one_site():
    design = build_design(SITES[:1], "constant", (), LOCAL)
    assert design.matrix(Places(SITES[:2])).tolist() == [[1], [1]]
    assert design.in_user_units(np.array([[2.0], [3.0]])).tolist() == [[2], [3]]


def test_constant_and_collinear_covariates_are_named_and_left_out():
    columns = {"a": FIRST, "b": SECOND, "flat": 0 * FIRST + 3, "sum": FIRST - 2 * SECOND, "east": 3 * X}
    log = Log()
    covariates = [covariate(*column) for column in {**columns, "twin": FIRST + 0.05 * THIRD}.items()]
    design = build_design(SITES, "linear", covariates, LOCAL, log)
    assert design.names[3:] == tuple(each.name for each in design.covariates) == ("a", "b", "twin")
    expected = [
        '"flat" is constant (3)',
        '"sum" is collinear with "a", "b" at',
        '"east" is collinear with "x" at',
        '"twin" is nearly collinear with "a" at',
    ]
    assert len(log.warnings) == 4 and all(part in line for part, line in zip(expected, log.warnings))


def test_no_data_and_a_class_with_no_sample_give_nan_rows():
    soil, depth, log = np.floor(X / 4), np.where(Y > 9, np.nan, FIRST), Log()
    sampled = (soil < 2) & (Y < 9)
    covariates = [covariate("soil", soil, "class"), covariate("depth", depth)]
    matrix = build_design(SITES[sampled.ravel()], "constant", covariates, LOCAL, log).matrix(Places(SITES))
    assert np.isfinite(matrix[sampled.ravel()]).all() and np.isnan(matrix[~sampled.ravel()]).all()
    assert 'No sample lies in class 2 of "soil"' in log.warnings[0]


def test_names_never_collide():
    covariates = [covariate("range", FIRST), covariate("dem", SECOND), covariate("dem", THIRD)]
    design = build_design(SITES, "constant", covariates, LOCAL)
    assert design.names == ("intercept", "range_2", "dem", "dem_2")
    assert np.linalg.matrix_rank(design.matrix(Places(SITES))) == 4


@pytest.mark.parametrize(
    ("sites", "trend", "covariates", "message"),
    [
        (SITES[::11], "linear", [], "lie on one line"),
        (SITES[:1], "linear", [], "lie on one line"),
        (SITES, "constant", [covariate("id", 10 * X + 1000 * Y, "class")], '"id" has 100 classes'),
        (SITES[:5], "constant", [covariate("id", 10 * X, "class")], "too many for 5 sites"),
    ],
)
def test_designs_that_cannot_be_estimated_are_refused(sites, trend, covariates, message):
    with pytest.raises(InputError, match=message):
        build_design(sites, trend, covariates, LOCAL)


def test_samples_with_no_covariate_are_counted_and_explained():
    samples, log = Samples(Places(SITES), np.ones(100), np.ones(100), np.arange(1, 101)), Log()
    kept = skip_uncovered(samples, LOCAL, [covariate("depth", np.where(X > 8, np.nan, 1))], log)
    assert (len(kept), kept.n_skipped) == (80, 20)
    assert log.warnings == ['Skipped 20 rows: the covariate "depth" has no data there (first: row 9).']
    with pytest.raises(InputError, match='"depth" has no data at any sample'):
        skip_uncovered(samples, LOCAL, [covariate("depth", X * np.nan)])
