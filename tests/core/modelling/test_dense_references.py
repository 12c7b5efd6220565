"""Each model, from samples to predictions, against a dense reference with covariance functions written out here.

The reference is importance sampling of the hyperparameters, with the censored values drawn one after another from
their Gaussian conditionals (the GHK simulator). From the product it takes only what defines the model: the priors, the
design's columns, and the values that were held.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Callable

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import gamma, k1, kv, ndtr, ndtri, softmax

from nondetect.core.modelling import fitting
from nondetect.core.modelling.posterior.occasion import Request
from nondetect.core.products.prediction.predict import predict
from nondetect.core.reading.samples.places import Places
from nondetect.core.reading.samples.samples import Analyte, Samples
from nondetect.core.settings import FitSettings

PLAIN = FitSettings(transform="log", anisotropy="off", smoothness=1)
WELLS = np.random.default_rng(1).random((24, 2))
NEW = np.array([[0.5, 0.5], [0.15, 0.8], [1.2, 0.3]])
STEP = 120  # days between rounds of sampling


def matern(distance, length, smoothness=1.0):
    """(draws, places, places), from a length for each draw. Each distinct distance is worked out once."""
    distinct, index = np.unique(distance, return_inverse=True)
    return of_scaled(distinct / length[:, 0], smoothness)[:, index.reshape(distance.shape)]


def of_scaled(ranges, smoothness=1.0):
    scaled = np.maximum(np.sqrt(8 * smoothness) * ranges, 1e-9)
    if smoothness == 0.5:
        return np.exp(-scaled)
    bessel = k1(scaled) if smoothness == 1 else kv(smoothness, scaled)
    return scaled**smoothness * bessel / (2 ** (smoothness - 1) * gamma(smoothness))


def apart(values):
    return cdist(*[np.reshape(values, (len(values), -1))] * 2)


def regional(places, p, fit, model):
    return p["field_sd"] ** 2 * matern(apart(places.points), p["range"], fit.settings.smoothness)


def own_offsets(places, p, fit, model):
    return regional(places, p, fit, model) + p["site_sd"] ** 2 * (apart(places.points) == 0)


def fading(places, p, fit, model):
    return regional(places, p, fit, model) + p["site_sd"] ** 2 * matern(apart(places.points), p["site_range"], 0.5)


def turned(places, p, fit, model):
    angle, ratio = np.radians(fit.estimates["azimuth"].value), fit.estimates["ratio"].value
    assert ratio > 1.5
    along, across = places.points @ [np.sin(angle), np.cos(angle)], places.points @ [np.cos(angle), -np.sin(angle)]
    distance = np.sqrt(apart(along) ** 2 / ratio + apart(across) ** 2 * ratio)
    return p["field_sd"] ** 2 * matern(distance, p["range"])


def layered(places, p, fit, model):
    """Depths of 10, 20 and 30 are equally common. One that is unknown lies as far off as if they were uniform."""
    unknown = np.isnan(places.depth)
    vertical = apart(np.column_stack([np.where(unknown, 20, places.depth), unknown * 20 / np.sqrt(12)]))
    ranges = np.hypot(apart(places.points) / p["local_range"], vertical / p["depth_range"])
    return regional(places, p, fit, model) + p["local_sd"] ** 2 * of_scaled(ranges)


def changing(places, p, fit, model):
    """The course is the autoregression of order 2 with a double root (Box and Jenkins, section 3.2.4)."""
    lags, distance, year = apart(places.date) / STEP, apart(places.points), 365.2425 / STEP
    roots = (np.exp(-np.sqrt(12) / (p[name] * year)) for name in ("course_duration", "duration"))
    level, change = (root**lags * (1 + lags * (1 - root**2) / (1 + root**2)) for root in roots)
    courses = p["course_sd"] ** 2 * level + p["change_sd"] ** 2 * matern(distance, p["change_range"]) * change
    drift = p["drift_sd"] ** 2 * np.exp(-2 * lags / (p["drift_duration"] * year)) * (distance == 0)
    return fading(places, p, fit, model) + courses + drift


def shared(places, p, fit, model):
    broad, sample = (
        (root @ root.T)[np.ix_(places.analyte, places.analyte)]
        for root in (part.field.along.root() for part in model.latent.components)
    )
    return regional(places, p, fit, model) * broad + p["sample_sd"] ** 2 * sample * (apart(places.points) == 0)


@dataclass(frozen=True)
class Case:
    """`signal` is added to a smooth surface. New measurements are predicted at `wanted`."""

    covariance: Callable
    sampled: Places
    wanted: Places
    settings: FitSettings = PLAIN
    signal: np.ndarray | float = 0.0


def cases():
    rng, twice = np.random.default_rng(2), Places(np.tile(WELLS[:14], (2, 1)))
    offsets, revisits = np.tile(rng.normal(0, 0.5, 14), 2), Places(np.vstack([WELLS[:3], NEW]))
    revisits = replace(revisits, known=np.array([0, 1, 2, -1, -1, -1]))
    rounds, depths = np.repeat(np.arange(4.0), 8), np.append(np.repeat([10.0, 20, 30], 7), [np.nan] * 2)
    ph, kinds = rng.normal(7, 1, 24), rng.choice(np.array(["a", "b", "c"], dtype=object), 24)
    analyte, site = np.repeat([0, 1], [12, 20]), np.r_[0:12, 0:20]
    yield "default priors", Case(regional, Places(WELLS), Places(NEW))
    yield "rough", Case(regional, Places(WELLS), Places(NEW), replace(PLAIN, smoothness=0.5))
    yield "smooth", Case(regional, Places(WELLS), Places(NEW), replace(PLAIN, smoothness=2))
    bands = 2 * np.sin(6 * WELLS @ [0.87, -0.5])
    yield "direction", Case(turned, Places(WELLS), Places(NEW), replace(PLAIN, azimuth=30, anisotropy="on"), bands)
    yield "own offsets", Case(own_offsets, twice, revisits, replace(PLAIN, site_effect="on"), offsets)
    yield "fading", Case(fading, twice, revisits, signal=offsets)
    yield (
        "time",
        Case(
            changing,
            Places(np.tile(WELLS[:8], (4, 1)), date=STEP * rounds),
            Places(WELLS[[0, 1, 2, 3]], date=STEP * np.array([1.0, 3, 5, -1]), known=np.arange(4)),
            signal=rounds * np.tile(rng.normal(-0.3, 0.3, 8), 4),
        ),
    )
    nests = WELLS[np.r_[0:7, 0:7, 0:7, 7, 8]]
    yield (
        "depth",
        Case(
            layered,
            Places(nests, depth=depths),
            Places(np.vstack([NEW, WELLS[[0, 7]]]), depth=np.array([10, 30, np.nan, 15, 30])),
            signal=np.nan_to_num(depths - 20) * (nests[:, 1] - 0.3) / 5,
        ),
    )
    yield (
        "columns",
        Case(
            regional,
            Places(WELLS, columns={"ph": np.where(np.arange(24) < 3, np.nan, ph), "kind": kinds}),
            Places(NEW, columns={"ph": np.array([6, np.nan, 8]), "kind": np.array(["a", "b", "new"], dtype=object)}),
            signal=0.6 * (ph - 7) + (kinds == "a"),
        ),
    )
    yield (
        "analytes",
        Case(
            shared,
            Places(WELLS[site], analyte=analyte, specimen=site),
            # At the last two points, only the second analyte was measured.
            Places(np.vstack([NEW, NEW, WELLS[[12, 13]]]), analyte=np.array([0, 0, 0, 1, 1, 1, 0, 0])),
            signal=rng.normal(0, 0.6, 20)[site] + 0.5 * analyte * WELLS[site, 1],
        ),
    )


CASES = dict(cases())


def survey(case):
    """The lowest fifth are non-detects. They come last, as the reference needs."""
    x, y = case.sampled.points.T
    logs = np.sin(4 * x) + np.cos(3 * y) + case.signal + np.random.default_rng(3).normal(0, 0.25, len(x))
    values, limit = np.exp(logs), np.exp(np.quantile(logs, 0.2))
    analytes = () if case.sampled.analyte is None else (Analyte("A"), Analyte("B"))
    lower, upper = np.where(values < limit, -np.inf, values), np.maximum(values, limit)
    samples = Samples(case.sampled, lower, upper, np.arange(len(x)) + 1, analytes=analytes)
    return samples.take(np.argsort(values < limit, kind="stable"))


def joined(first, second):
    parts = {
        name: np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("points", "date", "depth", "analyte")
        if getattr(first, name) is not None
    }
    return Places(
        **parts, columns={name: np.append(first.columns[name], second.columns[name]) for name in first.columns}
    )


def reference(case, samples, fit, model, thetas, count):
    """Weights, θ, and for each θ the mean and the covariance of the wanted measurements' logs."""
    rng, data, rows = np.random.default_rng(4), model.observations, len(samples)
    proposal = stats.multivariate_t(thetas.mean(axis=0), 1.2 * np.cov(thetas.T), df=6, seed=rng)
    theta = np.clip(proposal.rvs(count), -9, 5)
    log_weight = model.log_priors(theta) - proposal.logpdf(theta)
    p = {name: np.exp(values)[:, None, None] for name, values in zip(model.names, theta.T)}
    places = joined(samples.places, case.wanted)
    analyte = np.zeros(len(places), dtype=int) if places.analyte is None else places.analyte
    design = np.hstack([fit.design.matrix(places) * (analyte == each)[:, None] for each in np.unique(analyte)])
    covariance = case.covariance(places, p, fit, model) + p["nugget_sd"] ** 2 * np.eye(len(places))
    factor = np.linalg.cholesky(covariance + design / model._prior_precision @ design.T)
    scores = np.zeros((count, rows))
    for row, (lower, upper) in enumerate(zip(data.lower, data.upper)):
        mean, sd = (factor[:, row, :row] * scores[:, :row]).sum(axis=1), factor[:, row, row]
        if lower == upper:
            scores[:, row] = (lower - mean) / sd
            log_weight += stats.norm.logpdf(lower, mean, sd)
        else:
            below = np.maximum(ndtr((upper - mean) / sd), 1e-300)
            scores[:, row] = ndtri(below * rng.random(count))
            log_weight += np.log(below)
    # Each analyte's logs were standardised along a straight line.
    alike = analyte[rows:, None] == analyte[:rows]
    scale, centre = np.transpose([np.polyfit(data.upper[own], np.log(samples.upper[own]), 1) for own in alike])
    mean = centre + scale * np.einsum("nij,nj->ni", factor[:, rows:, :rows], scores)
    rest = scale[:, None] * factor[:, rows:, rows:]
    return softmax(log_weight), theta, mean, rest @ rest.transpose(0, 2, 1)


def fitted(samples, settings):
    """The fit, with the model that was drawn from and its draws of θ."""
    seen, draw = [], fitting.draw_posterior

    def watched(model, *rest):
        draws, verdict = draw(model, *rest)
        seen.extend([model, draws.thetas])
        return draws, verdict

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "draw_posterior", watched)
        return fitting.fit_samples(samples, settings), *seen


def predicted(fit, wanted):
    """The mean and the SD at each place."""
    if wanted.known is not None:
        site = np.argmin(cdist(wanted.points, fit.sites.points), axis=1)
        wanted = replace(wanted, known=np.where(wanted.known < 0, -1, site))
    each = [predict(one, replace(wanted, analyte=None)) for one in (fit, *fit.others)]
    found = np.array([[one.mean, one.sd] for one in each])
    return found[0] if wanted.analyte is None else found[wanted.analyte, :, np.arange(len(wanted))].T


def moments(weights, values, variances=0.0):
    mean = weights @ values
    return mean, np.sqrt(weights @ ((values - mean) ** 2 + variances))


@cache
def compared(name, method):
    """The fit, its draws of θ, and the reference."""
    case, samples = CASES[name], survey(CASES[name])
    # A well of the dated case has only non-detects, and both sides need more draws to measure its long lower tail.
    steps, count = (2500, 10_000) if (name, method) == ("time", "mcmc") else (500, 6000 if name == "depth" else 2000)
    fit, model, thetas = fitted(samples, replace(case.settings, method=method, chains=2, iterations=steps))
    return fit, thetas, reference(case, samples, fit, model, thetas, count)


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, "approximate") for name in CASES]
    + [pytest.param(name, "mcmc", marks=[] if name == "default priors" else pytest.mark.slow) for name in CASES],
)
def test_parameters_and_predictions_match_the_dense_reference(name, method):
    fit, thetas, (weights, theta, means, covariances) = compared(name, method)
    assert 1 / np.sum(weights**2) > 100
    centre, spread = moments(weights, theta)
    # In posterior SDs. With 100 effective draws on each side, a mean has a standard error of 0.14, and an SD of 10%.
    np.testing.assert_allclose((thetas.mean(axis=0) - centre) / spread, 0, atol=0.4)
    np.testing.assert_allclose(thetas.std(axis=0), spread, rtol=0.35)
    mean, sd = moments(weights, means, np.einsum("nii->ni", covariances))
    found = predicted(fit, CASES[name].wanted)
    # Predictions depend little on θ, so their Monte Carlo error is about a third of that.
    np.testing.assert_allclose((found[0] - mean) / sd, 0, atol=0.15)
    # Fields are read at their median range in every draw. Beyond the samples, that makes SDs up to 13% too large.
    # A normal also cuts short the lower tail at a well with only non-detects, so `approximate` can be 16% too small.
    assert (found[1] < 1.15 * sd).all() and (found[1] > (0.85 if method == "mcmc" else 0.8) * sd).all()


def test_a_sum_of_analytes_matches_dense_joint_draws():
    fit, _, (weights, _, means, covariances) = compared("analytes", "approximate")
    rng, count = np.random.default_rng(5), 20_000
    chosen, scores = rng.choice(len(weights), count, p=weights), rng.normal(size=(count, means.shape[1]))
    values = np.exp(means[chosen] + np.einsum("nij,nj->ni", np.linalg.cholesky(covariances)[chosen], scores))
    sums = values[:, :2] + 0.5 * values[:, 3:5]
    found = predict(fit.at(Request(weights={"A": 1, "B": 0.5})), Places(NEW[:2]))
    for share in (0.1, 0.5, 0.9):
        # Three standard errors of 1,000 draws, and what an SD that is 8% too large adds.
        tolerance = 3 * np.sqrt(share * (1 - share) / 1000) + 0.02
        np.testing.assert_allclose(found.exceedance(np.quantile(sums, share, axis=0)), 1 - share, atol=tolerance)
        np.testing.assert_allclose((sums <= found.quantile(share)).mean(axis=0), share, atol=tolerance)
    # The check can tell: taken as independent, the analytes would make the sum's lower tail much too thin.
    independent = values[:, :2] + 0.5 * values[::-1, 3:5]
    assert (independent <= np.quantile(sums, 0.1, axis=0)).mean() < 0.06
