"""The layouts of well-known exports. Each is a file in resources/layouts, which docs/input.md explains."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ..samples.cells import normalise
from ..samples.flags import MEANINGS, Flag
from .spelling import header_key

_FOLDER = Path(__file__).resolve().parents[3] / "resources" / "layouts"


@dataclass(frozen=True)
class FlagRule:
    """A flag column's names and its own codes.

    With `others="refuse"` or "warn", further codes have their usual meanings, and unknown ones are an error or a
    warning. With "ignore" they say nothing.
    """

    columns: Sequence[str]
    codes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    others: str = "refuse"

    @property
    def meanings(self) -> dict[str, Flag]:
        flags = {**MEANINGS, "remark": Flag.REMARK}
        return {normalise(code): flags[meaning] for meaning, codes in self.codes.items() for code in codes}


@dataclass(frozen=True)
class LimitRule:
    """The names of a column of limits, and of those that give their unit and their kind."""

    column: str
    units: str = ""
    kind: str = ""


@dataclass(frozen=True)
class Layout:
    """A table has this layout if it has all the names of one signature. `columns` has each role's names in order."""

    name: str = ""
    about: str = ""
    signatures: Sequence[Sequence[str]] = ()
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    flags: Sequence[FlagRule] = ()
    limits: Sequence[LimitRule] = ()
    limit_kinds: Sequence[str] = ()
    value_is_limit: bool = False
    crs: str | None = None


NO_LAYOUT = Layout()


@cache
def known_layouts() -> tuple[Layout, ...]:
    return tuple(_layout(json.loads(path.read_text(encoding="utf-8"))) for path in sorted(_FOLDER.glob("*.json")))


def recognise(names: Iterable[str]) -> Layout:
    """The layout of a table with these columns, or NO_LAYOUT."""
    keys = set(map(header_key, names))
    matches = (
        layout
        for layout in known_layouts()
        if any(keys.issuperset(map(header_key, signature)) for signature in layout.signatures)
    )
    return next(matches, NO_LAYOUT)


@cache
def names_in_layouts(role: str) -> frozenset[str]:
    """The `header_key` of each name that some layout has for a role."""
    return frozenset(header_key(name) for layout in known_layouts() for name in layout.columns.get(role, ()))


def _layout(data: dict[str, Any]) -> Layout:
    data["flags"] = [FlagRule(**rule) for rule in data.get("flags", ())]
    data["limits"] = [LimitRule(**rule) for rule in data.get("limits", ())]
    return Layout(**data)
