"""The parameters that say where samples are and how their results are written."""

from __future__ import annotations

from typing import Any

from ..core.reading.samples.dates import DATE_ORDERS
from ..core.reading.samples.numerals import DECIMAL_MARKS
from ..core.reading.samples.options import NONPOSITIVE
from ..provider.compatibility import ANY_TABLE, POLYGON_LAYER
from ..provider.translation import tr
from .parameters import choice, column, columns, crs, layer, number, text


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


def date_order_parameter() -> Any:
    hint = tr("Settles dates such as 03/04/2020. dmy: day first. mdy: month first. auto: as the other dates show.")
    return choice("DATE_ORDER", tr("Order of day and month"), hint, DATE_ORDERS, advanced=True)


def place_parameters(parent: str = "INPUT") -> list[Any]:
    """DATE_FIELD, DATE_ORDER, SITE_FIELD, DEPTH_FIELD and DEPTH_TO_FIELD, for the layer `parent`."""
    site = tr("The well or station. Without it, rows at the same place are one site.")
    depth = tr("For results that change with depth. Rows with none are still used.")
    middle = tr("The depth is then the middle of the two.")
    return [
        column("DATE_FIELD", tr("Date"), tr("For results that change through time."), parent=parent),
        date_order_parameter(),
        column("SITE_FIELD", tr("Site name"), site, parent=parent, advanced=True),
        column("DEPTH_FIELD", tr("Depth or elevation"), depth, parent=parent, advanced=True),
        column("DEPTH_TO_FIELD", tr("Other end of the screen or section"), middle, parent=parent, advanced=True),
    ]


def reading_parameters() -> list[Any]:
    """How results are written: FLAG_MEANS, DEFAULT_LIMIT, NONPOSITIVE, FLAG_CODES, DECIMAL_MARK and UNITS."""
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
            tr("value: a measurement. nondetect: a code for a non-detect. auto: a value, but stop if in doubt."),
            NONPOSITIVE,
            advanced=True,
        ),
        text(
            "FLAG_CODES",
            tr("Meaning of other flags"),
            tr("For a laboratory's own codes, such as X=nondetect; Q=detect."),
            advanced=True,
        ),
        decimal_mark_parameter(),
        text("UNITS", tr("Convert to unit"), tr("Such as ug/L. When empty, the commonest unit."), advanced=True),
    ]


def sample_parameters() -> list[Any]:
    """INPUT, its columns, and BOUNDARY."""
    return [
        layer("INPUT", tr("Samples"), tr("A point layer, or a table with columns for X and Y."), ANY_TABLE),
        column(
            "VALUE_FIELD",
            tr("Result"),
            tr("Numbers, or text such as ND or 0.5 U. Leave all the fields empty for a layer from Import table."),
        ),
        column(
            "CENSOR_FIELD",
            tr("Non-detect flag"),
            tr("A less-than or greater-than sign, ND, U, 1, true and so on. Not needed if the result has the mark."),
        ),
        column("LIMIT_FIELD", tr("Detection limit"), tr("Each row's limit, where it has a column of its own.")),
        text("ANALYTE", tr("Analyte"), tr("The substance to map, where a column names several.")),
        *place_parameters(),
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
        column("UNITS_FIELD", tr("Units"), tr("Each row's unit. Found by its name when empty."), advanced=True),
        column("ANALYTE_FIELD", tr("Analyte column"), tr("Found by its name when empty."), advanced=True),
        columns("COVARIATE_FIELDS", tr("Covariate columns"), tr("Amounts that may explain the results, such as pH.")),
        columns("CLASS_FIELDS", tr("Class columns"), tr("Classes that may explain them, such as the kind of well.")),
        text(
            "CO_ANALYTES",
            tr("Further analytes"),
            tr("Substances of a long table to fit with the main one, such as PFOA; PFHxS."),
            advanced=True,
        ),
        columns("CO_VALUE_FIELDS", tr("Further result columns"), tr("Substances to fit with it, one to a column.")),
    ]
