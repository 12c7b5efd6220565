"""Several dates or depths, as a list or as a range with a step."""

from __future__ import annotations

import calendar
import datetime
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import count, islice, takewhile
from typing import Any

import numpy as np

from ...errors import InputError
from ...reading.samples.dates import format_date, parse_date
from ...reading.samples.samples import Samples

MOST_STEPS = 500
_RANGE = re.compile(r"(.+?)(?: to |\.\.|/)(.+?)(?:(?: by | every | step |/)(.+))?", re.IGNORECASE)
_PERIOD = re.compile(r"p?(\d*) ?(d|days?|w|weeks?|m|months?|q|quarters?|y|years?)")
_DAYS, _MONTHS = {"d": 1, "w": 7}, {"m": 1, "q": 3, "y": 12}
# Quarterly rounds over five years are all kept, even when some come three weeks early and others as late.
_MOST_ROUNDS = 40


def items_of(given: Any) -> list[str]:
    """The items of a list, or of text with ; between them."""
    parts = [] if given is None else list(given) if np.ndim(given) else [given]
    return [word.strip() for part in parts for word in str(part).split(";") if word.strip()]


def read_date_steps(given: Any) -> list[float]:
    """The days that DATES names, in order.

    >>> [format_date(day) for day in read_date_steps("2020-01-31 to 2020-04-15 by 1 month; 2019-12-24")]
    ['2019-12-24', '2020-01-31', '2020-02-29', '2020-03-31']
    """
    days: list[float] = []
    for item in items_of(given):
        span = _RANGE.fullmatch(item)
        if span is None or re.fullmatch(r"\d+/\d\d?(/\d+)?", item):
            days.append(parse_date(item, "A date of DATES"))
            continue
        first, last = (parse_date(end, "An end of DATES") for end in span.groups()[:2])
        period = _PERIOD.fullmatch((span[3] or "").strip().lower())
        if period is None or not int(period[1] or 1) or last < first:
            raise InputError(
                f'DATES holds "{item}". Give a range from the earlier date to the later, with a step in days, weeks, '
                "months or years, such as 2020-01-01 to 2024-01-01 by 6 months."
            )
        days += _up_to(_every(first, int(period[1] or 1), period[2][0]), last)
    return _in_order(days, "DATES")


def read_depth_steps(given: Any) -> list[float]:
    """The depths that DEPTHS names, in order.

    >>> read_depth_steps("0 to 0.3 by 0.1; -2")
    [-2.0, 0.0, 0.1, 0.2, 0.3]
    """
    depths: list[float] = []
    for item in items_of(given):
        span = _RANGE.fullmatch(item)
        try:
            numbers = [float(word or "") for word in (span.groups() if span else [item])]
        except ValueError:
            numbers = [math.nan]
        if not np.isfinite(numbers).all() or 0 in numbers[2:]:
            raise InputError(
                f'DEPTHS holds "{item}". Give numbers with a point for decimals, such as 2; 5.5; 10, or a range with '
                "a step, such as 0 to 10 by 2."
            )
        depths += _spaced(*numbers) if span else numbers
    return _in_order(depths, "DEPTHS")


def sampling_rounds(samples: Samples) -> list[float]:
    """The last day of each round of sampling. Of very many rounds, some that are evenly spread."""
    days = np.unique(np.floor(samples.places.date)).tolist() if samples.places.date is not None else []
    kept = days[-1:]
    for day in reversed(days):
        if kept[-1] - day > (days[-1] - days[0]) / _MOST_ROUNDS:
            kept.append(day)
    return kept[::-1]


def _every(first: float, number: int, unit: str) -> Iterator[float]:
    start = datetime.date.fromisoformat(format_date(first))
    for step in count(0, number):
        if unit in _DAYS:
            yield first + step * _DAYS[unit]
            continue
        year, month = divmod(12 * start.year + start.month - 1 + step * _MONTHS[unit], 12)
        if year > datetime.MAXYEAR:
            return
        day = datetime.date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))
        yield first + (day - start).days


def _spaced(first: float, last: float, step: float) -> list[float]:
    way = math.copysign(1, last - first)
    # In decimals, so that three steps of 0.1 from −0.3 are exactly 0.
    depths = (float(Decimal(str(way * first)) + n * Decimal(str(abs(step)))) for n in count())
    return [way * depth + 0.0 for depth in _up_to(depths, way * last)]


def _up_to(values: Iterator[float], last: float) -> list[float]:
    return list(islice(takewhile(lambda value: value <= last, values), MOST_STEPS + 1))


def _in_order(values: list[float], name: str) -> list[float]:
    if len(set(values)) > MOST_STEPS:
        raise InputError(f"{name} holds more than {MOST_STEPS} steps. Give a longer step or a shorter range.")
    return sorted(set(values))
