"""The forms in which the names of columns are compared."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache


def fold(name: str) -> str:
    """A name as it is matched: letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """The words of a name, in lower case and without accents: "ResultMeasureValue" is "result measure value"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("µ", "u").replace("μ", "u"))
    letters = (letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).lower()))


def header_key(name: str) -> str:
    """A name's letters and digits, which outlast what R, databases and GIS formats do to its case and punctuation."""
    return words(name).replace(" ", "")
