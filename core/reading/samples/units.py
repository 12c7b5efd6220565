"""Units as laboratories spell them, and which of them measure the same thing."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from .cells import normalise

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "mc": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_AMOUNTS = {"g": ("mass", 1.0), "mol": ("moles", 1.0), "eq": ("charge", 1.0), "bq": ("activity", 1.0)}
_AMOUNTS["ci"] = ("activity", 3.7e10)
_LITRES = {"l": 1.0, "ml": 1e-3, "dl": 0.1, "100ml": 0.1, "dm3": 1.0, "cm3": 1e-3, "m3": 1e3}
_GRAMS = {"g": 1.0, "mg": 1e-3, "100g": 100.0, "kg": 1e3, "t": 1e6}
_PARTS = {"ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12, "ppq": 1e-15}
_OTHERS = {
    "mass/mass": {**_PARTS, **dict.fromkeys(("%", "percent", "pct", "wt%", "%w/w", "%bywt"), 0.01), "‰": 1e-3},
    "gas": {"ppmv": 1e-6, "ppbv": 1e-9, "pptv": 1e-12, "%v/v": 0.01},
    "moles/volume": {"um": 1e-6, "nm": 1e-9},
    "length": {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048},
    "conductivity": {"us/cm": 1.0, "umho/cm": 1.0, "umhos/cm": 1.0, "ms/cm": 1e3, "ms/m": 10.0, "ds/m": 1e3},
    "celsius": dict.fromkeys(("c", "°c", "degc", "cel", "celsius", "degreesc"), 1.0),
    "ph": dict.fromkeys(("ph", "phunits", "phunit", "su", "stdunits", "unitéph"), 1.0),
    "count": dict.fromkeys(("cfu/100ml", "mpn/100ml", "#/100ml", "no/100ml", "col/100ml"), 1.0),
}
_SPELLED_OUT = (
    (r"\bmicro ?", "u"),
    (r"\bmilli ?", "m"),
    (r"\bnano ?", "n"),
    (r"\bpico ?", "p"),
    (r"\bkilo ?", "k"),
    (r"gram(?:me)?s?\b", "g"),
    (r"lit(?:re|er)s?\b", "l"),
    (r"curies?\b", "ci"),
    (r" (?:per|par) | ?/ ?", "/"),
    (r"[ .·*]+(k?g|m?l)\^?-1\b", r"/\1"),
    (r"[ .·*]+(d?m)\^?-3\b", r"/\g<1>3"),
    (r"m\^3", "m3"),
    (r"100 ", "100"),
)
_RATIO = re.compile(
    rf"({'|'.join(_PREFIXES)})({'|'.join(_AMOUNTS)})(\W[^/]*|[np])?/({'|'.join([*_LITRES, *_GRAMS])})(\W.*|as.*|[dw]w)?"
)
_DRY = re.compile(r"dry(?:weight|wt|matter|mass)?|dwt?|dm|ds|ts|tm|ms")
_WET = re.compile(r"(?:wet|fresh)(?:weight|wt)?|ww|fw")
_IN_NAME = re.compile(r"(?<![a-z])(?:([pnum]g|pci|bq)[ _/.]?(?:per[ _])?(l|kg|g|m3)|(pp[mb]))[)\] ]*$")


class Unit(NamedTuple):
    """`size` compares the units of one `family`. `basis` is what follows the unit: "n" for "as N", or "dry"."""

    family: str
    size: float
    basis: str = ""

    @property
    def known(self) -> bool:
        return not self.family.startswith("?")


def parse_unit(cell: Any) -> Unit:
    """A unit that is not known is a family of its own.

    >>> parse_unit("mg N/l") == parse_unit("milligrams per litre as N")
    True
    """
    text = _plain(cell)
    for pattern, short in _SPELLED_OUT:
        text = re.sub(pattern, short, text)
    ratio = _RATIO.fullmatch(text)
    if ratio:
        (amount, size), per = _AMOUNTS[ratio[2]], ratio[4]
        family = f"{amount}/{'volume' if per in _LITRES else 'mass'}"
        size *= _PREFIXES[ratio[1]] / {**_LITRES, **_GRAMS}[per]
        return Unit(family, float(f"{size:.12g}"), _basis(f"{ratio[3] or ''} {ratio[5] or ''}"))
    squeezed = re.sub(r"[ ._]", "", text)
    for word, rest in ((squeezed, ""), text.partition(" ")[::2]):
        for family, sizes in _OTHERS.items():
            if word in sizes:
                return Unit(family, sizes[word], _basis(rest))
    return Unit(f"?{squeezed}", 1.0)


def is_parts_per(cell: Any) -> bool:
    """Whether the unit is ppm or the like, which in water is also written for mg/L."""
    return _plain(cell).partition(" ")[0] in _PARTS


def unit_in_name(name: str) -> str:
    """The unit with which a column's name ends, or "".

    >>> unit_in_name("pfos_ngL"), unit_in_name("Lead (mg/kg)"), unit_in_name("Result")
    ('ng/L', 'mg/kg', '')
    """
    found = _IN_NAME.search(_plain(name))
    if not found:
        return ""
    return found[3] or f"{found[1]}/{found[2]}".replace("/l", "/L").replace("pci", "pCi").replace("bq", "Bq")


def _plain(cell: Any) -> str:
    # "Âµ" is how µ looks after UTF-8 has been taken for windows-1252.
    text = str(cell).replace("³", "3").replace("¹", "1").replace("Âµ", "u")
    return normalise(text).replace("μ", "u")


def _basis(text: str) -> str:
    word = re.sub(r"\W", "", re.sub(r"^\W*(?:as|de)|@ ?25 ?c", "", text))
    return "dry" if _DRY.fullmatch(word) else "wet" if _WET.fullmatch(word) else word
