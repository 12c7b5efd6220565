"""What the user can state about how results are written."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from .dates import DATE_ORDERS
from .flags import parse_codes
from .numerals import DECIMAL_MARKS

FLAG_MEANS = ("censored", "detected")
NONPOSITIVE = ("auto", "value", "nondetect")
# The parameter that names the column for each part of a result.
RESULT_PARAMETERS = {
    "values": "VALUE_FIELD",
    "flags": "CENSOR_FIELD",
    "limits": "LIMIT_FIELD",
    "lower": "LOWER_FIELD",
    "upper": "UPPER_FIELD",
    "units": "UNITS_FIELD",
    "analyte": "ANALYTE_FIELD",
}
# The same for each part of `Places` besides the point.
DEPTH_PARAMETERS = {"depth": "DEPTH_FIELD", "depth_to": "DEPTH_TO_FIELD"}
PLACE_PARAMETERS = {"site": "SITE_FIELD", "date": "DATE_FIELD", **DEPTH_PARAMETERS}


@dataclass(frozen=True)
class Extras:
    """The names in COVARIATE_FIELDS, CLASS_FIELDS, CO_VALUE_FIELDS and CO_ANALYTES."""

    amounts: Sequence[str] = ()
    classes: Sequence[str] = ()
    co_values: Sequence[str] = ()
    co_analytes: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        return [*self.amounts, *self.classes, *self.co_values]


@dataclass(frozen=True)
class ReadSettings:
    """How to read results.

    `flag_means` is what 1 or true says. `nonpositive="nondetect"` reads -0.5 as <0.5, and 0 as a non-detect,
    and "auto" refuses negative numbers that look as if they meant that.
    `flag_codes` explains further flags, as in "X=nondetect; Q=detect". `decimal_mark` settles numbers such as 1,234,
    and `date_order` dates such as 03/04/2020. `analyte` chooses from a long table. `units` is the unit to convert to.
    """

    flag_means: str = "censored"
    default_limit: float | None = None
    nonpositive: str = "auto"
    flag_codes: str = ""
    decimal_mark: str = "auto"
    date_order: str = "auto"
    analyte: str = ""
    units: str = ""

    def __post_init__(self) -> None:
        for name, value, choices in (
            ("FLAG_MEANS", self.flag_means, FLAG_MEANS),
            ("NONPOSITIVE", self.nonpositive, NONPOSITIVE),
            ("DECIMAL_MARK", self.decimal_mark, DECIMAL_MARKS),
            ("DATE_ORDER", self.date_order, DATE_ORDERS),
        ):
            if value not in choices:
                raise InputError(f'{name} is "{value}". Choose one of: {", ".join(choices)}.')
        if self.default_limit is not None and not 0 < self.default_limit < math.inf:
            raise InputError(f"DEFAULT_LIMIT is {self.default_limit:g}. Give a limit above 0, or leave it unset.")
        parse_codes(self.flag_codes)
