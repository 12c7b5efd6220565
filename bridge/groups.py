"""The groups of parameters that several algorithms share."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
)

from ..core import settings
from ..provider.compatibility import ANY_SHAPES, RASTER_LAYER
from ..provider.translation import tr
from .parameters import boolean, choice, crs, explained, file_output, layer, number, text


def transform_parameter() -> Any:
    hint = tr(
        "The scale on which the values are modelled. auto: the one that fits best. none, sqrt, log: as named. "
        "log1p: log(1 + y). loglog: log(1 + log(1 + y)), for very skewed values."
    )
    return choice("TRANSFORM", tr("Transform"), hint, settings.TRANSFORMS, advanced=True)


def mesh_parameters(advanced: bool = True) -> list[Any]:
    """MAX_EDGE and MAX_NODES."""
    return [
        number(
            "MAX_EDGE",
            tr("Mesh edge near the samples"),
            tr("In metres, or in the unit of local coordinates. Setting it turns automatic refinement off."),
            advanced=advanced,
        ),
        number(
            "MAX_NODES",
            tr("Most mesh nodes"),
            tr("The budget for refinement, {0} if unset.").format(settings.DEFAULT_MAX_NODES),
            integer=True,
            advanced=advanced,
        ),
    ]


def model_parameters() -> list[Any]:
    """TRANSFORM, TREND, the covariates, the geometry, STRUCTURE, SITE_EFFECT, PRIORS and the mesh."""
    trend = tr("constant: one mean level. linear: a plane in the coordinates.")
    structure = tr("single: one spatial field. two-scale: a regional and a local field. auto: the one that fits best.")
    site = tr("auto: the map follows each site that has repeated samples. on: an independent offset for each site.")
    priors = tr("default: weak priors that do not depend on the units. paper: those of the original method.")
    anisotropy = tr("Whether values stay alike further in one direction, as along a plume. auto: if the data show it.")
    azimuth = tr("The direction of flow, in degrees clockwise from true north. If unset, it is estimated.")
    smoothness = tr("auto, or the Matérn smoothness from 0.4 (rough) to 2.5 (smooth).")
    barriers = tr("Lines or polygons that correlation must go round, such as a fault or a cut-off wall.")
    shore = tr("Correlation stays inside the area to map, as it does in a lake.")
    select = tr("Shrinks the effects of the covariates that do not help.")
    return [
        transform_parameter(),
        choice("TREND", tr("Trend"), trend, settings.TRENDS, advanced=True),
        _rasters("COVARIATES", tr("Continuous covariates"), tr("Rasters such as depth, in any CRS and resolution.")),
        _rasters("CLASS_COVARIATES", tr("Class covariates"), tr("Rasters of class codes, such as soil type.")),
        boolean("SELECT_COVARIATES", tr("Select covariates"), select, advanced=True),
        choice("ANISOTROPY", tr("Direction"), anisotropy, settings.ANISOTROPIES, advanced=True),
        number("AZIMUTH", tr("Known direction"), azimuth, advanced=True),
        text("SMOOTHNESS", tr("Smoothness"), smoothness, advanced=True),
        layer("BARRIERS", tr("Barriers"), barriers, ANY_SHAPES, required=False, advanced=True),
        boolean("BOUNDARY_IS_BARRIER", tr("The area's edge is a barrier"), shore, advanced=True),
        choice("STRUCTURE", tr("Spatial structure"), structure, settings.STRUCTURES, advanced=True),
        choice("SITE_EFFECT", tr("Site effect"), site, settings.SITE_EFFECTS, advanced=True),
        choice("PRIORS", tr("Priors"), priors, settings.PRIORS, advanced=True),
        *mesh_parameters(),
    ]


def method_parameter(default: str = "mcmc", advanced: bool = False) -> Any:
    hint = tr("mcmc: exact, for final maps. approximate: a quick preview. gibbs: the original method's slow sampler.")
    return choice("METHOD", tr("Method"), hint, settings.METHODS, default, advanced=advanced)


def seed_parameter() -> Any:
    hint = tr("The same inputs and seed give the same result.")
    return number("SEED", tr("Random seed"), hint, settings.DEFAULT_SEED, integer=True, advanced=True)


def workers_parameter() -> Any:
    hint = tr("If unset, one for each core, up to four. The result does not depend on it.")
    return number("WORKERS", tr("Worker processes"), hint, integer=True, advanced=True)


def inference_parameters(method: str = "mcmc") -> list[Any]:
    """METHOD, the sampler's settings, SEED and WORKERS."""
    defaults = settings.FitSettings()
    counts = [
        ("CHAINS", tr("Chains"), tr("Independent runs of the sampler."), defaults.chains),
        ("WARMUP", tr("Warm-up steps"), tr("Steps discarded at the start of each chain."), None),
        ("ITERATIONS", tr("Steps after warm-up"), tr("For each chain. If unset, mcmc runs until converged."), None),
        ("THIN", tr("Thinning"), tr("Keep one step in this many."), defaults.thin),
    ]
    return [
        method_parameter(method),
        *(number(*count, integer=True, advanced=True) for count in counts),
        seed_parameter(),
        workers_parameter(),
    ]


def threshold_parameter(required: bool = False, advanced: bool = False) -> Any:
    hint = tr("A limit of concern, in the data's units, for the probability of exceeding it.")
    return number("THRESHOLD", tr("Threshold"), hint, required=required, advanced=advanced)


def level_parameter(advanced: bool = True) -> Any:
    hint = tr("Between 0 and 1. With 0.9, an interval runs from the 5th to the 95th percentile.")
    return number("LEVEL", tr("Probability of the intervals"), hint, 0.9, advanced=advanced)


def occasion_parameters(advanced: bool = False, *, weights: bool = False, analyte: bool = True) -> list[Any]:
    """What a map is made for: DATE, DEPTH, AT and, if asked, ANALYTE and WEIGHTS. All but DATE are advanced."""
    date = tr("Such as 2024-06-30, for a fit with dates. If unset, the last sampling date.")
    depth = tr("For a fit with depths. If unset, the median depth.")
    at = tr("Such as category=MUNICIPAL; ph=7. If unset, the commonest class and the median amount.")
    one = tr("For a fit of several analytes. If unset, the main one.")
    several = tr("Such as PFOS=1; PFOA=1, for a fit of several analytes.")
    return [
        text("DATE", tr("Date to map"), date, advanced=advanced),
        number("DEPTH", tr("Depth to map"), depth, advanced=True),
        text("AT", tr("Covariate values to map"), at, advanced=True),
        *[text("ANALYTE", tr("Analyte to map"), one, advanced=True)] * analyte,
        *[text("WEIGHTS", tr("Weighted sum to map"), several, advanced=True)] * weights,
    ]


def prediction_parameters(advanced_date: bool = False, analyte: bool = True) -> list[Any]:
    """THRESHOLD, the occasion, PREDICT, SCALE and LEVEL."""
    target = tr("measurement: a new sample at a new site. surface: the underlying level, without a sample's noise.")
    scale = tr("data: the median, in the data's units. model: the mean and SD on the transformed scale.")
    return [
        threshold_parameter(),
        *occasion_parameters(advanced_date, weights=True, analyte=analyte),
        choice("PREDICT", tr("Predict a"), target, settings.TARGETS, advanced=True),
        choice("SCALE", tr("Scale of the outputs"), scale, settings.SCALES, advanced=True),
        level_parameter(),
    ]


def grid_parameters() -> list[Any]:
    """PIXEL_SIZE, TARGET_CRS and EXTENT."""
    extent = QgsProcessingParameterExtent("EXTENT", tr("Extent of the maps"), optional=True)
    return [
        number("PIXEL_SIZE", tr("Pixel size"), tr("In the units of the maps' CRS. If unset, chosen to suit the area.")),
        crs(
            "TARGET_CRS",
            tr("CRS of the maps"),
            tr("If unset, the samples' CRS when it is projected, and otherwise a local projection in metres."),
            advanced=True,
        ),
        explained(extent, tr("If unset, that of the area to map."), advanced=True),
    ]


def saved_fit_parameter() -> Any:
    """MODEL, as an input."""
    parameter = QgsProcessingParameterFile("MODEL", tr("Saved fit"), fileFilter=tr("Nondetect fits (*.ndfit)"))
    return explained(parameter, tr("A .ndfit file from Fit model or Interpolate."))


def report_output(required: bool = False, by_default: bool = False) -> Any:
    hint = tr("One HTML page that needs no other file or connection.")
    return file_output(
        "REPORT", tr("Report"), hint, tr("HTML files (*.html)"), required=required, by_default=by_default
    )


def count_outputs() -> list[Any]:
    """N_USED, N_CENSORED and N_SKIPPED."""
    return [
        QgsProcessingOutputNumber("N_USED", tr("Samples used")),
        QgsProcessingOutputNumber("N_CENSORED", tr("Censored samples among them")),
        QgsProcessingOutputNumber("N_SKIPPED", tr("Rows skipped")),
    ]


def fit_value_outputs() -> list[Any]:
    """The counts, and what a script needs to judge a fit."""
    return [
        *count_outputs(),
        QgsProcessingOutputNumber("MESH_NODES", tr("Mesh nodes")),
        QgsProcessingOutputNumber("MIN_ESS", tr("Smallest effective sample size")),
        QgsProcessingOutputNumber("MAX_RHAT", tr("Largest R-hat")),
        QgsProcessingOutputBoolean("CONVERGED", tr("Converged")),
    ]


def _rasters(name: str, label: str, hint: str) -> Any:
    return explained(QgsProcessingParameterMultipleLayers(name, label, RASTER_LAYER, optional=True), hint, True)
