"""What the name of a column suggests that it holds."""

from __future__ import annotations

import re
import unicodedata

_AXIS = r"(?:(?:point|coord|coordinate|utm|gps|pos|map) ?)?{0}(?: ?(?:coord|coordinate|utm|m|ft|km|dd|wgs ?84))*"
_UNIT = r"(?:[numk]?g (?:per )?(?:l|kg|g|m ?3)|[numk]?g(?:l|kg)|pp[mbt])"

# For each role, patterns from the most to the least telling. They are searched for in a name's words.
_PATTERNS = {
    "x": (
        r"\b(?:longitude|longitud|lon|lng|langengrad)\b|^(?:dec )?long(?: (?:dd|va|deg\w*|wgs ?84|nad ?83))?$",
        rf"\b(?:eastings?|rechtswert|ostwert)\b|^(?:{_AXIS.format('x')}|(?:utm )?east|utm e)$",
    ),
    "y": (
        r"\b(?:latitude|latitud|lat|breitengrad)\b",
        rf"\b(?:northings?|hochwert|nordwert)\b|^(?:{_AXIS.format('y')}|(?:utm )?north|utm n)$",
    ),
    "values": (
        rf"^(?:results?|value|result (?:measure )?value|result va|concentration|conc|messwert|wert)(?: {_UNIT})?$",
        r"\b(?:results?|value|concentration|conc|measurement)\b",
        rf"\b{_UNIT}$",
    ),
    "flags": (
        r"\b(?:censor\w*|cens|detection condition|(?:non ?|not |un)?detect(?:ed|s)?|nd|bdl)\b|^cc$",
        r"\b(?:modifier|qualif\w*|qual|flags?|rmrk|operator|prefix|sign)\b",
        r"\bremarks?\b|^q$",
    ),
    "limits": (
        r"\b(?:reporting (?:detection )?(?:limit|level)|rl|mrl|lor)\b",
        r"\b(?:limit|detection level|mdl|dl|lod|loq|pql|eql|bestimmungsgrenze|nachweisgrenze)\b",
    ),
    "lower": (r"^(?:lower|low|li)(?: bound)?$",),
    "upper": (r"^(?:upper|high|ls)(?: bound)?$",),
    "units": (r"\b(?:units?|uom|einheit)\b",),
    "limit_units": (r"\b(?:limit|rl|mdl|dl)\b.*\bunits?\b",),
    "analyte": (r"^(?:chemical|analyte|characteristic|parameter|compound|constituent|substance)(?: name)?$",),
}
_LIMIT = r"limit|rl|mdl|dl|lod|loq"
_NEVER = {
    "x": "dms|datum|accuracy|error|method|units?|minutes?|seconds?",
    "y": "dms|datum|accuracy|error|method|units?|minutes?|seconds?",
    "values": rf"{_LIMIT}|units?|type|id|identifier|date|status|flag|qualif\w*|condition|text|comments?|depth|original",
    "flags": "limit|level|original",
    "limits": "units?|type|name|regulatory|legal|action|permit|screening|confidence|upper",
    "units": f"{_LIMIT}|depth|height|elevation|geologic|hydrologic|aquifer",
}


def fold(name: str) -> str:
    """A name as it is matched: letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> str:
    """The words of a name, in lower case and without accents: "ResultMeasureValue" is "result measure value"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("µ", "u").replace("μ", "u"))
    letters = (letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).lower()))


# Names of the Water Quality Portal, for files in which they have lost the capitals that divide their words.
_PORTAL = {
    fold(name): words(name)
    for name in (
        "LatitudeMeasure",
        "LongitudeMeasure",
        "CharacteristicName",
        "ResultMeasureValue",
        "ResultMeasure/MeasureUnitCode",
        "ResultDetectionConditionText",
        "MeasureQualifierCode",
        "DetectionQuantitationLimitMeasure/MeasureValue",
        "DetectionQuantitationLimitMeasure/MeasureUnitCode",
    )
}


def rank(name: str, role: str) -> int | None:
    """How well a name fits a role, 0 being best, or None if it does not."""
    text = _PORTAL.get(fold(name)) or words(name)
    if role in _NEVER and re.search(rf"\b(?:{_NEVER[role]})\b", text):
        return None
    return next((place for place, pattern in enumerate(_PATTERNS[role]) if re.search(pattern, text)), None)
