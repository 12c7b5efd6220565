"""The words and codes with which laboratories qualify a result."""

from __future__ import annotations

import re
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from ...arrays import Integers
from ...errors import InputError
from .cells import Column, normalise


class Flag(IntEnum):
    BLANK = 0
    REMARK = 1  # Says something of the result's quality and nothing of censoring.
    DETECT = 2
    BELOW = 3
    ABOVE = 4
    BETWEEN = 5
    MISSING = 6
    REJECTED = 7
    TRUE = 8
    FALSE = 9
    UNKNOWN = 10
    PRESENT = 11  # Above a detection limit: a detect if it has a number, and otherwise above that limit.


MEANINGS = {"detect": Flag.DETECT, "nondetect": Flag.BELOW, "above": Flag.ABOVE, "skip": Flag.REJECTED}
CODES_ADVICE = f'in FLAG_CODES, as in "X=nondetect; Q=detect". The meanings are {", ".join(MEANINGS)}.'

# Words are compared without spaces, stops, hyphens and underscores, so "n.d." and "Non-Detect" need no entry.
_WORDS = {
    Flag.BLANK: "na n/a #n/a null none nan <na> (null) <null> \\n",
    Flag.REMARK: "j e h b d ~ est estimate estimated approx",
    Flag.DETECT: "= == eq det detect detected detection quantified measured observed exact uncensored notcensored",
    Flag.BELOW: "< <= =< ≤ lt le u nd n/d nn bd bdl bld bql blq bloq blod brl bmdl lod loq mdl nondetect nondetects "
    "nondetected notdetect notdetected nodetect nonedetected undetected lessthan less below left leftcensored censored "
    "<nd notdetectedatreportinglimit notdetectedatdetectionlimit",
    Flag.ABOVE: "> >= => ≥ gt ge greaterthan greater morethan above right rightcensored overrange tntc "
    "presentabovequantificationlimit",
    Flag.BETWEEN: "between interval intervalcensored",
    Flag.MISSING: "ns n/s nr n/r nm notreported notsampled nosample notanalysed notanalyzed notmeasured nottested "
    "notavailable notapplicable notdetermined nodata noresult missing",
    Flag.REJECTED: "r ur reject rejected",
    Flag.TRUE: "true yes y t wahr vrai ja oui",
    Flag.FALSE: "false no n f falsch faux nein non",
}
_KNOWN = {word: flag for flag, words in _WORDS.items() for word in words.split()}
_LIMIT = (
    r"(?:the)?(?:l?lo[dqr]|uloq|[meirs]?dl|[mlp]?rl|[pemu]?ql|ld|lq|bg|nwg|limit|range|(?:method|lower|upper|lab)?"
    r"(?:detection|reporting|quantification|quantitation)(?:limits?|level)?|limitof(?:detection|quanti\w+|reporting))"
)
_BELOW_LIMIT = re.compile(rf"(?:nd|present|detected)?(?:<=?|≤|below|lessthan|under){_LIMIT}")
_ABOVE_LIMIT = re.compile(rf"(?:present|detected)?(?:>=?|≥|above|greaterthan|over){_LIMIT}")
_UPPER_LIMIT = re.compile(r"uloq|uql|upper|range|(?:[>=≥]|above|than|over|the)limit$")
# Qualifiers are often run together. Without a U or a J the letters could as well be another abbreviation.
_RUN_TOGETHER = re.compile(r"(?=.*[uj])[ujbehd*+]{2,3}")
_FILLER = str.maketrans("", "", " .-_")


def squeeze(text: str) -> str:
    return text.translate(_FILLER)


def parse_codes(text: str) -> dict[str, Flag]:
    """The user's own flags, from text such as "X=nondetect; Q=detect"."""
    codes = {}
    pattern = re.compile(rf"\s*(.+?)\s*[=:]\s*({'|'.join(MEANINGS)}|non-detect)\s*(?:[;,\n]|$)", re.IGNORECASE)
    position, text = 0, text.strip()
    while position < len(text):
        match = pattern.match(text, position)
        if not match or re.search(r"\w\s*=\s*\w", match[1]):
            raise InputError(f'"{text[position:].strip()}" cannot be read. State what flags mean {CODES_ADVICE}')
        code = normalise(match[1])
        codes["" if code == "blank" else code] = MEANINGS[squeeze(match[2].lower())]
        position = match.end()
    return codes


def read_flag(text: str, codes: Mapping[str, Flag]) -> Flag:
    """The meaning of normalised text, which may join several flags, as in "h;j"."""
    flag = _read_one(text, codes)
    if flag != Flag.UNKNOWN:
        return flag
    parts = re.split(r"[;,|/]", text) if re.search(r"[;,|/]", text) else text.split()
    found = {read_flag(part.strip(), codes) for part in parts} if len(parts) > 1 else {Flag.UNKNOWN}
    if Flag.REJECTED in found:
        return Flag.REJECTED
    found -= {Flag.BLANK, Flag.REMARK}
    if found == {Flag.DETECT, Flag.BELOW}:  # A code that the user calls a detect says no more than a remark does.
        return Flag.BELOW if any(part.strip() in codes for part in parts) else Flag.UNKNOWN
    if len(found) > 1 or found & {Flag.TRUE, Flag.FALSE}:
        return Flag.UNKNOWN
    return found.pop() if found else Flag.REMARK


def read_flags(column: Column, codes: Mapping[str, Flag]) -> Integers:
    """A `Flag` for each row. One that is not known is an error, because it could mark a non-detect."""
    cells, index = column.distinct()
    codes = {**column.codes, **codes}
    texts = [normalise(cell) for cell in cells]
    meanings = {text: read_flag(text, codes) for text in set(texts)}
    # Without its opposite, N may stand for "non-detect" and T for "trace".
    for letter, opposite in (("n", "y"), ("t", "f"), ("f", "t")):
        if letter in meanings and letter not in codes and opposite not in meanings and len(meanings) > 1:
            meanings[letter] = Flag.UNKNOWN
    if any(flag == Flag.UNKNOWN and re.fullmatch(r"\d+", text) for text, flag in meanings.items()):
        # Among other numbers, 0 and 1 are codes like the rest, and 1 often stands for a good measurement.
        meanings.update({text: Flag.UNKNOWN for text in ("0", "1") if text in meanings and text not in codes})
    flags = np.array([meanings[text] for text in texts], dtype=np.int8)[index]
    if (flags == Flag.UNKNOWN).any():
        raise InputError(
            f'"{column.name}" holds flags that are not known: {column.tally(flags == Flag.UNKNOWN)}. Check that it is '
            f"the flag field, and state what they mean {CODES_ADVICE}"
        )
    return flags


def _read_one(text: str, codes: Mapping[str, Flag]) -> Flag:
    if text in codes:
        return codes[text]
    if re.fullmatch(r"[01](?:[.,]0*)?", text):
        return Flag.TRUE if text[0] == "1" else Flag.FALSE
    word = squeeze(text)
    if not word:
        return Flag.BLANK
    for candidate in (word, word.strip("()[]*")):
        if candidate in _KNOWN:
            return _KNOWN[candidate]
    if _BELOW_LIMIT.fullmatch(word):
        return Flag.BELOW
    if _ABOVE_LIMIT.fullmatch(word):
        return Flag.ABOVE if _UPPER_LIMIT.search(word) else Flag.PRESENT
    if _RUN_TOGETHER.fullmatch(word):
        return Flag.BELOW if "u" in word else Flag.REMARK
    return Flag.UNKNOWN
