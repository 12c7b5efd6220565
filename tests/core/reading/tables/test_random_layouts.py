"""Known results, written in random layouts, come back right or are refused. They never come back different.

Each table keeps what a careful person would need to read it: a flag may lose its name or its plain words, not both.
"""

import csv
import io
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest

from nondetect.core.errors import InputError
from nondetect.core.reading.samples.options import ReadSettings
from nondetect.core.reading.tables.attributes import read_attributes
from nondetect.core.reading.tables.importing import import_table

# The later seeds once came back different.
SEEDS = [*range(150), 182, 219, 254, 263, 272, 304, 312, 710, 1080, 1217, 1409]
NAMES = {
    "xy": [("x", "y"), ("Easting", "Northing"), ("X_COORD", "Y_COORD"), ("Rechtswert", "Hochwert"), ("utm_e", "utm_n")],
    "value": ["Result", "VALUE", "conc", "Messwert", "ResultValue", "measurement", "reported", "amount"],
    "flag": ["Qualifier", "flag", "LabQual", "Remark", "censor", "prefix", "Q"],
    "unnamed flag": ["kz", "col7", "Zeichen", "sym", "code"],
    "limit": ["RL", "MDL", "Detection Limit", "LOQ", "reporting_limit"],
    "units": ["Units", "unit", "UOM", "Einheit", "result_unit"],
    "analyte": ["Analyte", "Parameter", "chemical_name", "Determinand", "Stoff", "what", "test"],
}
# The marks of a non-detect and of a detect.
WORDS = [("<", ""), ("<", "="), ("ND", ""), ("U", ""), ("U", "J"), ("Not Detected", "Detected"), ("<LOD", ">LOD")]
CODES = [
    ("1", "0"),
    ("0", "1"),
    ("Y", "N"),
    ("N", "Y"),
    ("TRUE", "FALSE"),
    ("D", ""),
    ("K", ""),
    ("10", "1"),
    ("2", "1"),
]
YES_OR_NO = {"censored": ["censored", "nondetect", "is_ND"], "detected": ["detected", "Detect"]}
IN_CELL = ["<{}", "< {}", "ND<{}", "{} U", "ND ({})", "≤{}"]
PER_MICROGRAM = {"ug/L": 1, "µg/l": 1, "mg/L": 1e-3, "ng/L": 1e3}


@dataclass
class Case:
    text: str
    fields: dict
    analyte: str
    truth: list
    flag: str


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def write_results(rng, amounts, limits, below):
    """The columns that say what the results are, with the values first."""
    value, flag, limit = (pick(rng, NAMES[role]) for role in ("value", "flag", "limit"))
    style = pick(rng, ["cell", "words", "words", "codes", "two flags", "negative", "bare ND"])
    with_limits = rng.random() < 0.5 or style == "bare ND"
    stand_in = pick(rng, [1, 1, 0.5, 0, None]) if with_limits and style in ("words", "two flags") else 1
    form = {"cell": pick(rng, IN_CELL), "negative": "-{}", "bare ND": pick(rng, ["ND", "BDL", "<LOQ"])}.get(style, "{}")
    hidden = ["" if stand_in is None else form.format(f"{stand_in * each:.6g}") for each in limits]
    columns = {value: np.where(below, hidden, [f"{each:.6g}" for each in amounts])}
    if style == "words":
        columns[pick(rng, [flag, pick(rng, NAMES["unnamed flag"])])] = np.where(below, *pick(rng, WORDS))
    elif style == "codes":
        marks = pick(rng, CODES)
        if marks in CODES[:5] and rng.random() < 0.5:
            flag = pick(rng, YES_OR_NO["censored" if marks[0] in ("1", "Y", "TRUE") else "detected"])
        columns[flag] = np.where(below, *marks)
    elif style == "two flags":
        first = rng.random(len(below)) < 0.5
        columns[flag], columns["validator_flag"] = np.where(below & first, "<", ""), np.where(below & ~first, "U", "")
    if with_limits:
        columns[limit] = [f"{each:.6g}" for each in limits]
    return columns


def padding(rng, size):
    others = {
        "Sample ID": [f"S-{number}" for number in range(size)],
        "Lab": rng.choice(["ALS", "Eurofins"], size),
        "Dilution": rng.choice(["1", "1", "1", "10"], size),
        "Comments": rng.choice(["", "", "pump was slow", "turbid, less than 2 L"], size),
        "Filtered": rng.choice(["Y", "N"], size),
        "State": rng.choice(["SD", "MN", "MT"], size),
        "Bank": rng.choice(["left", "right"], size),
        "Temperature": rng.normal(12, 3, size).round(1).astype(str),
        "Year": rng.integers(2015, 2024, size).astype(str),
        "Aquifer unit": rng.choice(["Upper", "Lower"], size),
        "Blank": [""] * size,
    }
    return {name: cells for name, cells in others.items() if rng.random() < 0.35}


def random_case(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(24, 70))
    x, y = rng.integers(1_000, 9_000, (2, size))
    limits = rng.choice([0.2, 0.5, 1, 2][: rng.integers(1, 5)], size)
    below = rng.permutation(size) < size * rng.uniform(0.25, 0.7)
    amounts = (limits * (1.1 + rng.lognormal(1, 1, size))).round(2)
    units = rng.choice(list(PER_MICROGRAM)[: pick(rng, [1, 2, 4])], size)
    scale = np.array([PER_MICROGRAM[unit] for unit in units])
    columns = write_results(rng, amounts * scale, limits * scale, below)
    flag = next((name for name in list(columns)[1:] if name not in NAMES["limit"]), "")
    (east, north), value = pick(rng, NAMES["xy"]), next(iter(columns))
    columns.update({east: x, north: y, pick(rng, NAMES["units"]): units, **padding(rng, size)})
    wanted, analyte = np.ones(size, dtype=bool), ""
    if rng.random() < 0.4:
        wanted, analyte = rng.permutation(size) < 0.7 * size, pick(rng, ["Arsenic", "Arsenic", "Arsenic", ""])
        columns[pick(rng, NAMES["analyte"])] = np.where(wanted, "Arsenic", rng.choice(["Lead", "Benzene"], size))
    spell, separator = pick(rng, [str, str, str.upper, str.lower, " {} ".format]), pick(rng, ",;\t")
    order, text = rng.permutation(list(columns)), io.StringIO()
    rows = [[str(columns[name][row]) for name in order] for row in range(size)]
    if separator == ";":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    titles = [["Quarterly results"], []] * (rng.random() < 0.2)
    csv.writer(text, delimiter=separator).writerows([*titles, map(spell, order), *rows])
    truth = np.column_stack([x, y, np.where(below, -np.inf, amounts), np.where(below, limits, amounts)])[wanted]
    return Case(text.getvalue(), {"x": east, "y": north, "values": value}, analyte, truth, flag)


def imported(table, case, settings):
    return import_table(table, settings=settings).parts[0]


def imported_with_fields(table, case, settings):
    return import_table(table, case.fields, settings=settings).parts[0]


def as_a_layer(table, case, settings):
    return read_attributes(table, case.fields, None, settings)


def as_a_layer_with_its_flag(table, case, settings):
    """As after the advice to set CENSOR_FIELD, or NONPOSITIVE where there is no flag."""
    return read_attributes(table, {**case.fields, "flags": case.flag}, None, replace(settings, nonpositive="nondetect"))


def outcome(table, case, way):
    try:
        samples = way(table(case.text), case, ReadSettings(analyte=case.analyte, units="ug/L"))
    except InputError:
        return "refused"
    found = np.column_stack([samples.x, samples.y, samples.lower, samples.upper])
    return "right" if found.shape == case.truth.shape and np.allclose(found, case.truth, rtol=1e-9) else "different"


@pytest.mark.parametrize("way", [imported, imported_with_fields, as_a_layer, as_a_layer_with_its_flag])
def test_results_come_back_right_or_are_refused(table, way):
    outcomes = {seed: outcome(table, random_case(seed), way) for seed in SEEDS}
    assert [seed for seed, each in outcomes.items() if each == "different"] == []
    # Refusing everything would pass too. A layer's flag must be chosen, so most of those are rightly refused.
    assert Counter(outcomes.values())["right"] > len(SEEDS) * (0.05 if way is as_a_layer else 0.3)
