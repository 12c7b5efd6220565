"""Dates as people write them, as days from 1970-01-01. The time of day is dropped."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Booleans, Floats
from ...errors import InputError
from .cells import Column, as_cells, normalise

DATE_ORDERS = ("auto", "dmy", "mdy")

_EPOCH = datetime.date(1970, 1, 1)
_YEARS = range(1800, 2200)
# A spreadsheet counts from 1899-12-30. Serials from 1927 to 2119 cannot be taken for years.
_SERIAL_OF_EPOCH, _SERIALS = 25_569, (10_000, 80_000)
# What databases and spreadsheets write for a date that nobody entered.
_PLACEHOLDER = re.compile(r"(?:1899.12.3[01]|1900.01.0[01]|0001.01.01|9999.12.31|0000.00.00)(?:[ t].*)?|0|-9+")
_NOTHING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "unk", "unknown"}
_TIME = re.compile(r"(?:t|,? )\d{1,2}(?::\d\d){1,2}(?:[.,]\d+)? ?(?:[ap]\.?m\.?)? ?(?:[a-z]{1,4})?(?:[+-]\d\d:?\d*)?$")
_QUARTER = re.compile(r"(?:q([1-4])|([1-4])q)[ /-]?(\d{4}|\d\d)|(\d{4})[ /-]?q([1-4])")
_FILLER = re.compile(
    r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?)\b"
)
# English, French, German, Spanish, Portuguese, Italian and Dutch. Three letters or more of a name stand for it.
_MONTHS = (
    "january janvier januar enero janeiro gennaio januari",
    "february fevrier februar febrero fevereiro febbraio februari",
    "march mars marz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
)


class Dates(NamedTuple):
    """`days` is NaN where a cell is blank or `unreadable`. `order` is "dmy" or "mdy" if that mattered, or else ""."""

    days: Floats
    unreadable: Booleans
    order: str


def read_dates(cells: Any, order: str = "auto", name: str = "date") -> Floats:
    """The days of text, numbers, dates or datetime64, with NaN where there is none. `name` is for messages.

    >>> [format_date(days) for days in read_dates(["31-Aug-92", "13/02/2020", 43831, 2019, ""])]
    ['1992-08-31', '2020-02-13', '2020-01-01', '2019-07-02', '']
    """
    cells = as_cells(cells, name)
    return read_date_column(Column(cells, np.arange(1, len(cells) + 1), name), order).days


def read_date_column(column: Column, order: str = "auto") -> Dates:
    """Raises if most cells are no dates, or if nothing settles whether the day or the month comes first."""
    if order not in DATE_ORDERS:
        raise InputError(f'DATE_ORDER is "{order}". Choose one of: {", ".join(DATE_ORDERS)}.')
    cells, index = column.distinct()
    texts = [normalise(cell) for cell in cells]
    blank = np.array([text in _NOTHING or bool(_PLACEHOLDER.fullmatch(text)) for text in texts], dtype=bool)[index]
    dmy, mdy, ymd = np.array([_readings(text) for text in texts]).reshape(-1, 3)[index].T
    unreadable = np.isnan(dmy) & np.isnan(mdy) & ~blank
    known = ~unreadable & ~blank
    if unreadable.sum() > known.sum():
        raise InputError(
            f'"{column.name}" does not hold dates that can be read ({column.first(unreadable)}). Check DATE_FIELD, or '
            "write the dates like 2021-03-31."
        )
    differs = known & (dmy != mdy)
    if not differs.any():
        return Dates(np.where(known, dmy, np.nan), unreadable, "")
    not_as = {"dmy": known & np.isnan(dmy), "mdy": known & np.isnan(mdy)}
    if order == "auto":
        order = _order_shown(column, not_as, differs, year_may_lead=not np.isnan(ymd[differs]).any())
    elif not_as[order].any():
        raise InputError(
            f'DATE_ORDER is {order}, but "{column.name}" holds dates in the other order '
            f"({column.first(not_as[order])}). Change DATE_ORDER, or correct those dates."
        )
    return Dates(np.where(known, dmy if order == "dmy" else mdy, np.nan), unreadable, order)


def parse_date(text: str, parameter_name: str) -> float:
    """The day that a parameter names in ISO form. A month or a year alone stands for its middle.

    >>> parse_date("1970-01-31", "DATE")
    30.0
    """
    plain = normalise(text)
    is_iso = re.fullmatch(r"\d{4}(?:-\d\d?){0,2}", _TIME.sub("", plain))
    days = _readings(plain)[0] if is_iso else math.nan
    if math.isnan(days):
        raise InputError(f'{parameter_name} is "{text}". Give a date as year-month-day, such as 2021-03-31.')
    return days


def format_date(days: float) -> str:
    """The ISO date, or "" for NaN.

    >>> format_date(30.5)
    '1970-01-31'
    """
    return "" if math.isnan(days) else (_EPOCH + datetime.timedelta(days=math.floor(days))).isoformat()


def _order_shown(column: Column, not_as: dict[str, Booleans], differs: Booleans, year_may_lead: bool) -> str:
    possible = [order for order, cells in not_as.items() if not cells.any()]
    if not possible:
        raise InputError(
            f'"{column.name}" has some dates with the day first ({column.first(not_as["mdy"])}) and some with the '
            f"month first ({column.first(not_as['dmy'])}), so no DATE_ORDER fits. Write them all like 2021-03-31."
        )
    if len(possible) > 1 or year_may_lead:
        raise InputError(
            f'The order of day and month in "{column.name}" is ambiguous ({column.first(differs)}). Set DATE_ORDER to '
            "dmy or mdy." + " If the year comes first, write it with four digits." * year_may_lead
        )
    return possible[0]


def _readings(text: str) -> tuple[float, float, float]:
    """The day if the order is dmy, if it is mdy, and if a year of two digits comes first. NaN where that fails."""
    text = _TIME.sub("", text)
    three = re.fullmatch(r"(\d\d?)([/. -]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?", text)
    if not three:
        day = _plain_day(text)
        return day, day, math.nan
    first, second, year = int(three[1]), int(three[3]), _year(three[4])
    like_iso = re.fullmatch(r"\d\d-\d\d-\d\d", text)
    year_first = _day(_year(three[1]), second, int(three[4])) if like_iso else math.nan
    return _day(year, second, first), _day(year, first, second), year_first


def _plain_day(text: str) -> float:
    """The day of text in which the order is not in doubt."""
    packed = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:t?\d{4}(?:\d\d)?z?)?", text)
    if packed:
        return _day(*map(int, packed.groups()))
    if re.fullmatch(r"\d{1,5}(?:[.,]\d+)?", text):
        return _day_of_number(float(text.replace(",", ".")))
    quarter = _QUARTER.fullmatch(text)
    if quarter:
        return _day(_year(quarter[3] or quarter[4]), 3 * int(quarter[1] or quarter[2] or quarter[5]) - 1, 15)
    unaccented = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    parts = re.findall(r"[0-9]+|[^\W_0-9]+|[^\w ,./-]", _FILLER.sub(" ", unaccented))
    numbers, names = [part for part in parts if part[0] in "0123456789"], [p for p in parts if p[0] not in "0123456789"]
    if len(names) > 1 or not numbers or max(map(len, numbers)) > 4:
        return math.nan
    if len(numbers[0]) != 4:
        numbers.reverse()
    if len(numbers[0]) not in ((2, 4) if names else (4,)):
        return math.nan
    rest = [*map(_month, names), *map(int, numbers[1:])]
    if len(rest) == 1:
        rest.append(15)
    return (
        _day(_year(numbers[0]), *rest)
        if len(rest) == 2 and (names or len(parts[0]) == 4 or len(parts) == 2)
        else math.nan
    )


def _day_of_number(number: float) -> float:
    if int(number) in _YEARS:
        return _day(int(number), 7, 2) if number.is_integer() else _day(int(number), 1, 1) + int(number % 1 * 365)
    return float(int(number) - _SERIAL_OF_EPOCH) if _SERIALS[0] <= number < _SERIALS[1] else math.nan


def _month(word: str) -> int:
    """From 1, or 0 for a word that is no month or could be two."""
    found = [month for month, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 else 0


def _year(digits: str) -> int:
    """Samples lie in the past, so two digits stand for the latest such year up to next year."""
    latest = datetime.date.today().year + 1
    return int(digits) if len(digits) > 2 else latest - (latest - int(digits)) % 100


def _day(year: int, month: int, day: int) -> float:
    try:
        return float((datetime.date(year, month, day) - _EPOCH).days) if year in _YEARS else math.nan
    except ValueError:
        return math.nan
