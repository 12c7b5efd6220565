"""Warnings that the rows of one substance are not all of one kind."""

from __future__ import annotations

import re

from ...errors import InputError
from ..samples.cells import normalise
from ..samples.change import UNUSED_DATES, changes_through_time
from ..samples.dates import read_date_column
from ..samples.samples import Samples
from .spelling import words
from .table import Table

# A pattern for the column's name, one for its cells, and what a mixture means.
_KINDS = (
    (
        r"^(?!.*(?:vertical|alt|elev)).*(?:datum|\bcrs\b|\bepsg\b|\bsrid\b)",
        r"nad|wgs|etrs|osgb|gda|agd|ed ?50|sirgas|sad|epsg|^\d{4,5}$",
        "datums. All are read in one CRS, which can misplace a site by 100 m or more",
    ),
    (r"\bfraction|\bfiltered\b", r"^[tdf]$|[a-z]{3}", "sample fractions. One map pools them"),
    (r"\b(?:matrix|matrx|medium)\b|\bmedia(?: name)?$", r"[a-z]", "media. One map pools them"),
    (r"\b(?:basis|speciation)\b", r"[a-z]", "bases for the result. They are not converted"),
)
_TYPE_OF_SAMPLE = re.compile(r"\b(?:activity|sample|samp|qc) type\b|^qccode$")
_CONTROL = re.compile(r"blank|spike|^(?:[tfe]b|msd?)$")


def mixture_warnings(table: Table) -> list[str]:
    warnings = []
    for name in table.columns:
        column = table.column(name)
        for names, kinds, meaning in _KINDS:
            if re.search(names, words(name)):
                found = {text for text in map(normalise, table.distinct(name)) if re.search(kinds, text)}
                found -= {"none", "null", "na", "n/a", "unknown"}
                if len({re.sub(r"\W", "", text) for text in found}) > 1 and len(found) <= 12:
                    warnings.append(
                        f'"{name}" shows mixed {meaning}: {column.tally(column.holding(found))}. Keep one with a '
                        "filter if they should not be mixed."
                    )
        if _TYPE_OF_SAMPLE.search(words(name)):
            controls = column.holding([text for text in map(normalise, table.distinct(name)) if _CONTROL.search(text)])
            if controls.any():
                warnings.append(
                    f'"{name}" shows blanks or spikes, which are mapped like samples: {column.tally(controls)}. Leave '
                    "them out with a filter."
                )
    return warnings


def unused_date_warnings(table: Table, name: str, samples: Samples) -> list[str]:
    """A warning if the sites clearly change through the dates in this column, which the samples do not have."""
    for order in ("auto", "dmy"):
        try:
            days = read_date_column(table.column(name), order).days
        except InputError:
            continue
        if changes_through_time(samples, days[table.positions(samples.rows)]):
            return [
                f'{UNUSED_DATES}, but the dates in "{name}" are not used, so the map blends all of them and shows '
                "none. Set DATE_FIELD to that column."
            ]
        break
    return []
