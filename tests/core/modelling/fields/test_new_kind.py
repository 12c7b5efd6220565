"""A kind of field that the core knows nothing of, all the way from a fit to hotspots."""

from dataclasses import dataclass

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.modelling.fields.field import Component, Field
from nondetect.core.modelling.fields.parameters import IDENTITY, NUMBER, VALUE, Parameter
from nondetect.core.modelling.fitting import fit_samples
from nondetect.core.modelling.model.priors import Exponential, LogNormal, Normal
from nondetect.core.modelling.posterior.ndfit import load_fit, save_fit
from nondetect.core.products.decisions.hotspots import find_excursions
from nondetect.core.products.maps.grid import Grid
from nondetect.core.products.prediction.predict import predict
from nondetect.core.reading.samples.places import Places
from nondetect.core.settings import FitSettings, PredictionSettings

COUNT = 12
# Ridges and furrows, which are higher in the east.
LEVELS = (-1.0) ** np.arange(COUNT) * np.linspace(1, 2, COUNT)


@dataclass(frozen=True, eq=False)
class Furrows(Field):
    """A level for each strip of unit width. Neighbours have the correlation tanh(`link`), and SDs grow eastwards."""

    kind = "furrows"
    arity = 2

    count: int

    @property
    def size(self):
        return self.count

    def entries(self):
        return np.tril_indices(self.count)

    def precision(self, shape):
        return np.linalg.inv(self._covariance(*shape))[self.entries()]

    def log_determinant(self, shape):
        return -np.linalg.slogdet(self._covariance(*shape))[1]

    def tie(self, places):
        return np.clip(places.points[:, :1].astype(int), 0, self.count - 1), np.ones((len(places), 1))

    def save(self):
        return {"count": self.count}

    @classmethod
    def load(cls, folder):
        return cls(folder.record.get("count", int))

    def _covariance(self, link, growth):
        strips, sds = np.arange(self.count), growth ** np.linspace(-0.5, 0.5, self.count)
        return (0.999 * np.tanh(link)) ** abs(strips[:, None] - strips) * np.outer(sds, sds)


FURROWS = Component(
    "furrows",
    Furrows(COUNT),
    (
        Parameter("link", "Link between strips", NUMBER, Normal(2), 0.0, IDENTITY),
        Parameter("growth", "Growth of the furrows", NUMBER, LogNormal(1, 1), 1.0),
    ),
    Parameter("furrow_sd", "SD of the furrows", VALUE, Exponential(), 0.5),
)


@pytest.fixture(scope="module")
def samples(samples_at):
    rng = np.random.default_rng(1)
    points = np.column_stack([np.arange(48) % COUNT + rng.random(48), COUNT * rng.random(48)])
    return samples_at(points, LEVELS[np.arange(48) % COUNT] + rng.normal(0, 0.1, 48), limit=-1.9)


@pytest.fixture(scope="module", params=["approximate", pytest.param("mcmc", marks=pytest.mark.slow)])
def saved(request, samples, tmp_path_factory):
    settings = FitSettings("none", structure="single", anisotropy="off", smoothness=1, method=request.param)
    fit, path = fit_samples(samples, settings, extra=[FURROWS]), tmp_path_factory.mktemp("new") / "furrows.ndfit"
    save_fit(fit, path)
    return fit, path


def test_its_parameters_are_estimated_each_through_its_own_link(saved):
    found = {name: np.median(draws) for name, draws in load_fit(saved[1]).parameters.items()}
    assert found["link"] < -1.5 and 1.3 < found["growth"] < 3
    assert found["nugget_sd"] == pytest.approx(0.1, abs=0.04)


def test_it_is_predicted_alike_before_and_after_saving(saved):
    places = Places(np.column_stack([np.arange(COUNT) + 0.02, np.full(COUNT, 6.0)]))
    before, after = (predict(fit, places) for fit in (saved[0], load_fit(saved[1])))
    np.testing.assert_array_equal([before.mean, before.sd], [after.mean, after.sd])
    # Each strip's mean has a standard error of 0.05, and the last is known only to be below the limit.
    np.testing.assert_allclose(after.mean, LEVELS, atol=0.25)


def test_hotspots_are_its_ridges(saved):
    grid = Grid(None, 0.125, 9.0, 0.25, 47, 24)
    found = find_excursions(load_fit(saved[1]), grid, PredictionSettings(threshold=0))
    for boxes, parity in (found.above, 0), (found.below, 1):
        assert set(boxes[:, [0, 2]].astype(int).ravel()) == set(range(parity, COUNT, 2))
        assert (np.ptp(boxes[:, [0, 2]], axis=1) < 1).all()


def test_it_is_refused_by_name_where_it_is_not_known(saved, samples, monkeypatch):
    with pytest.raises(InputError, match=r"METHOD=gibbs .* cannot fit furrows"):
        fit_samples(samples, FitSettings("none", method="gibbs"), extra=[FURROWS])
    monkeypatch.delitem(Field._kinds, "furrows")
    with pytest.raises(InputError, match='kind "furrows", which this Nondetect does not know'):
        load_fit(saved[1])
