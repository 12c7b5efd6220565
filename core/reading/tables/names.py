"""What the name of a column suggests that it holds."""

from __future__ import annotations

import re
from functools import lru_cache

from .layouts import names_in_layouts
from .spelling import header_key, words

_AXIS = r"(?:(?:point|coord|coordinate|utm|gps|pos|map) ?)?{0}(?: ?(?:coord|coordinate|utm|m|ft|km|dd|wgs ?84))*"
UNIT_WORDS = r"(?:[numk]?g (?:per )?(?:l|kg|g|m ?3)|[numk]?g(?:l|kg)|pp[mbt])"
_NAMED = r"(?: ?(?:name|label|desc|description|text|nm|naam))?"
_CODED = r" ?(?:id|identifier|code|cd|no|nr|number|notation|ref)"
_SUBSTANCE = (
    r"(?:(?:original|standard|std|lab|gm|nom|libelle) )?(?:chemical|chem|analyte|characteristic|parameter|param|parm|"
    r"compound|constituent|substance|determinand|determinant|parametre|parametro|stoff|stof|analito|substanz)"
)
_WELL = r"(?:(?:monitoring|sampling|sample|gm) )?(?:well|borehole|bore|boring|piezometer|messstelle|pozo|poco|puits)"
_STATION = r"(?:(?:monitoring|sampling|sample) )?(?:station|stn|sta|location|loc|point|ponto|punto|estacion|hole)"
_DATE = r"\b(?:(?:samp|sample|coll)?date(?:time)?|datum|fecha|data coleta|sample dt|sampled|collected)\b"

# For each role, patterns from the most to the least telling. They are searched for in a name's words.
_PATTERNS = {
    "x": (
        r"\b(?:longitude|longitud|longi|lon|lng|langengrad)\b|"
        r"^(?:(?:dec|site|well|station|gps) )?long(?: (?:dd|va|deg\w*|dec\w*|wgs ?84|nad ?83|[ew]|west|east))*$",
        rf"\b(?:eastings?|rechtswert|ostwert)\b|^(?:{_AXIS.format('x')}|(?:utm )?east|utm e)$",
    ),
    "y": (
        r"\b(?:latitude|latitud|latit|lat|breitengrad)\b",
        rf"\b(?:northings?|hochwert|nordwert)\b|^(?:{_AXIS.format('y')}|(?:utm )?north|utm n)$",
    ),
    "values": (
        r"^(?:results?|value|result (?:measure )?value|result va|concentration|conc|messwert|wert|resultat|resultado|"
        rf"valeur|valor|waarde|ergebnis)(?: {UNIT_WORDS})?$",
        r"\b(?:results?|value|concentration|conc|measurement)\b",
        rf"\b{UNIT_WORDS}$",
    ),
    "flags": (
        r"\b(?:censor\w*|cens|detection condition|(?:non ?|not |un)?detect(?:ed|s)?|nd|bdl)\b|^cc$",
        r"\b(?:modifier|\w*qualif\w*|(?:lab|val|res|result|data)?(?:quals?|flags?)|[qv]flags?|rmrk|operator|prefix|sign)\b",
        r"\b(?:remarks?|remarque)\b|^q$",
    ),
    "limits": (
        r"\b(?:reporting (?:detection )?(?:limit|level)|rl|mrl|lor)\b",
        r"\b(?:limite?|detection level|mdl|dl|lod|loq|lq|pql|eql|bestimmungsgrenze|nachweisgrenze)\b",
    ),
    "lower": (r"^(?:lower|low|li)(?: bound)?$",),
    "upper": (r"^(?:upper|high|ls)(?: bound)?$",),
    "units": (r"\b(?:units?|uom|einheit|unite|unidade?|eenheid)\b",),
    "limit_units": (r"\b(?:limit|rl|mdl|dl|lod|loq|eql|pql)\b.*\bunits?\b",),
    "analyte": (rf"^{_SUBSTANCE}s?{_NAMED}$", rf"^{_SUBSTANCE}{_CODED}$|^cas(?: ?rn|{_CODED})?$"),
    "site": tuple(rf"^{kind}(?:{_CODED}|{_NAMED})$" for kind in (_WELL, _STATION, "site")),
    "date": (rf"^date$|^(?=.*(?:samp|collect|prelev))(?=.*{_DATE})", _DATE, r"^(?:sampl\w* )?(?:year|jahr|annee)$"),
    "depth": (
        r"^(?:(?:sample|sampling|port|screen) )?(?:depth|tiefe|profondeur)(?: (?:m|ft|cm|bgs|bgl))*$",
        r"\b(?:top|from|upper|start)\b.*\b(?:depth|screen)\b|\b(?:depth|screen) (?:top|from)\b",
        r"^(?:well|total) ?de?pth\b",
    ),
    "depth_to": (r"\b(?:bottom|base|lower|end)\b.*\b(?:depth|screen)\b|\b(?:depth|screen) (?:bottom|base|to)\b",),
    "depth_units": (r"\bdepth\b.*\b(?:units?|uom)\b",),
    "specimen": (rf"^(?:(?:sys|field|lab) )?(?:sample|samp|activity|probe|specimen)(?:{_CODED}|{_NAMED})$",),
    "status": (r"\b(?:status|validation|validity|valid|review|quality|qa|qc|qaqc|usability)\b",),
}
_LIMIT = r"limite?|rl|mdl|dl|lod|loq"
_NEVER = {
    "x": "dms|datum|accuracy|error|method|units?|minutes?|seconds?",
    "y": "dms|datum|accuracy|error|method|units?|minutes?|seconds?",
    "values": rf"{_LIMIT}|units?|type|id|identifier|date|status|flag|qualif\w*|condition|text|comments?|depth|original",
    "flags": "limit|level|original|latitude|longitude|location|coordinates?|depth|date",
    "limits": "units?|type|name|regulatory|legal|action|permit|screening|confidence|upper",
    "units": f"{_LIMIT}|eql|pql|depth|height|elevation|geologic|hydrologic|aquifer|weight|coord|coordinates?",
    "date": r"analy\w*|ana|prep\w*|extract\w*|receiv\w*|report\w*|install\w*|drill\w*|construct\w*|chang\w*|updat\w*|"
    r"modif\w*|creat\w*|end|by|horizontal|vertical",
    "depth": "units?|water",
    "depth_to": "units?|water",
    "depth_units": "water",
    "status": "well|site|station|location|permit|coordinates?",
}
# Tables of sites have these roles, and seldom enough else to show their layout.
_FROM_LAYOUTS = {"x": 1, "y": 1, "site": 0}


@lru_cache(maxsize=65_536)
def rank(name: str, role: str) -> int | None:
    """How well a name fits a role, 0 being best, or None if it does not."""
    text = words(name)
    if role in _NEVER and re.search(rf"\b(?:{_NEVER[role]})\b", text):
        return None
    place = next((place for place, pattern in enumerate(_PATTERNS[role]) if re.search(pattern, text)), None)
    if place is None and role in _FROM_LAYOUTS and header_key(name) in names_in_layouts(role):
        return 0 if re.search("longitude|latitude", text) else _FROM_LAYOUTS[role]
    return place


def has_role(name: str, *roles: str) -> bool:
    return any(rank(name, role) is not None for role in roles)
