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
from ..core.samples.numerals import DECIMAL_MARKS
from ..provider.compatibility import ANY_TABLE, POLYGON_LAYER, RASTER_LAYER
from ..provider.translation import tr
from .parameters import choice, column, crs, explained, file_output, layer, number, text


def coordinate_parameters() -> list[Any]:
    """X_FIELD, Y_FIELD and SOURCE_CRS."""
    return [
        column("X_FIELD", tr("X or longitude, for a table"), tr("Leave empty for a point layer.")),
        column("Y_FIELD", tr("Y or latitude, for a table"), tr("Leave empty for a point layer.")),
        crs(
            "SOURCE_CRS",
            tr("CRS of X and Y"),
            tr("EPSG:4326 for longitude and latitude. Leave empty for a point layer, or for local coordinates."),
        ),
    ]


def decimal_mark_parameter() -> Any:
    hint = tr("Settles numbers such as 1,234. auto: as the rest of the column shows.")
    return choice("DECIMAL_MARK", tr("Decimal mark"), hint, DECIMAL_MARKS, advanced=True)


def reading_parameters() -> list[Any]:
    """How results are written: FLAG_MEANS, DEFAULT_LIMIT, NONPOSITIVE, FLAG_CODES and DECIMAL_MARK."""
    return [
        choice(
            "FLAG_MEANS",
            tr("A flag of 1 or true means"),
            tr("censored: 1 marks a non-detect. detected: 1 marks a detect and 0 a non-detect."),
            ("censored", "detected"),
            advanced=True,
        ),
        number(
            "DEFAULT_LIMIT",
            tr("Detection limit for rows that have none"),
            tr("Used for results such as ND when the row gives no limit."),
            advanced=True,
        ),
        choice(
            "NONPOSITIVE",
            tr("Zero or a negative number is a"),
            tr("value: a measurement like any other. nondetect: the laboratory's code for a non-detect."),
            ("value", "nondetect"),
            advanced=True,
        ),
        text(
            "FLAG_CODES",
            tr("Meaning of other flags"),
            tr("For a laboratory's own codes, such as X=nondetect; Q=detect."),
            advanced=True,
        ),
        decimal_mark_parameter(),
    ]


def sample_parameters() -> list[Any]:
    """INPUT, its columns, and BOUNDARY."""
    return [
        layer("INPUT", tr("Samples"), tr("A point layer, or a table with columns for X and Y."), ANY_TABLE),
        column(
            "VALUE_FIELD",
            tr("Result"),
            tr("Numbers, or text such as ND or 0.5 U. For a flagged non-detect with no limit column, the limit."),
        ),
        column(
            "CENSOR_FIELD",
            tr("Non-detect flag"),
            tr("A less-than or greater-than sign, ND, U, 1, true and so on. Not needed if the result has the mark."),
        ),
        column("LIMIT_FIELD", tr("Detection limit"), tr("Each row's limit, where it has a column of its own.")),
        *coordinate_parameters(),
        layer(
            "BOUNDARY",
            tr("Area to map"),
            tr("Polygons in any CRS. Without them, a margin around the samples."),
            POLYGON_LAYER,
            required=False,
        ),
        *reading_parameters(),
        column("LOWER_FIELD", tr("Lower bound"), tr("For results known to lie above a bound."), advanced=True),
        column("UPPER_FIELD", tr("Upper bound"), tr("For results known to lie below a bound."), advanced=True),
        column("UNITS_FIELD", tr("Units"), tr("Labels the outputs, and warns of mixed units."), advanced=True),
    ]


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
    """TRANSFORM, TREND, the covariates, STRUCTURE, SITE_EFFECT, PRIORS and the mesh."""
    trend = tr("constant: one mean level. linear: a plane in the coordinates.")
    structure = tr("single: one spatial field. two-scale: a regional and a local field. auto: the one that fits best.")
    site = tr("An offset shared by the samples of one site. auto: on where sites have repeated samples.")
    priors = tr("default: weak priors that do not depend on the units. paper: those of the original method.")
    return [
        transform_parameter(),
        choice("TREND", tr("Trend"), trend, settings.TRENDS, advanced=True),
        _rasters("COVARIATES", tr("Continuous covariates"), tr("Rasters such as depth, in any CRS and resolution.")),
        _rasters("CLASS_COVARIATES", tr("Class covariates"), tr("Rasters of class codes, such as soil type.")),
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


def prediction_parameters() -> list[Any]:
    """THRESHOLD, PREDICT, SCALE and LEVEL."""
    target = tr("measurement: a new sample at a new site. surface: the underlying level, without site effect or noise.")
    scale = tr("data: the median, in the data's units. model: the mean and SD on the transformed scale.")
    return [
        threshold_parameter(),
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
