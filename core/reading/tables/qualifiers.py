"""Account for every column that could say "non-detect" or "rejected": read it, or stop, or warn."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Booleans, Floats
from ...errors import InputError
from ...progress import Progress
from ..samples.cells import Column, counted, normalise
from ..samples.conversion import in_base_units
from ..samples.evidence import at_limit, look_like_limits
from ..samples.flags import CODES_ADVICE, Flag, parse_codes, read_flag
from ..samples.intervals import FURTHER_FLAGS
from ..samples.options import ReadSettings
from ..samples.results import Results, read_results
from ..samples.suspicions import polarity_of, polarity_warning
from .guessing import Choice
from .layouts import FlagRule
from .names import has_role, rank
from .ownership import holds_results, is_main, is_outranked, owner_of
from .sheet import is_number
from .table import Table

# A column with more distinct cells than this is no flag, unless its name says so.
MOST_CODES = 30
_YES_OR_NO = (Flag.TRUE, Flag.FALSE)
_CENSORED = (Flag.BELOW, Flag.ABOVE)
# Flags that are everyday words too, for the bank of a river or a place beside a dam.
_EVERYDAY = {"left", "right", "below", "above", "less", "greater"}


class Qualifiers:
    """`columns` are the flags to read, by role. `settings` may have a FLAG_MEANS that the table has shown."""

    def __init__(self, table: Table, choice: Choice, settings: ReadSettings, progress: Progress) -> None:
        self._table, self._choice, self._progress = table, choice, progress
        self._names, self._codes = choice.names, parse_codes(settings.flag_codes)
        self._value = self._names.get("values", "")
        self.settings = settings
        self.columns: dict[str, Column] = {}
        self.warnings: list[str] = []
        self._detects_by_flags: dict[int, Booleans] = {}
        if "flags" in self._names:
            self.columns["flags"] = table.column(self._names["flags"])
        elif "flags" in choice.given:
            return
        for rule in choice.layout.flags:
            for name in table.present(rule.columns):
                self._follow(rule, name)
        if "flags" in self.columns and "flags" not in choice.given:
            self._settle_polarity(self.columns["flags"])

    def account_for_the_rest(self) -> None:
        """Look at the columns that have no role. Bounds say all there is to say, and "none" asks for no flag."""
        declined = "flags" in self._choice.given and "flags" not in self._names
        if not self._value or declined or {"lower", "upper"} & set(self._names):
            return
        read = {*self._names.values(), *(column.name for column in self.columns.values())}
        read.update(self._table.present(self._choice.layout.columns.get("values", ())))
        others = [
            self._table.column(name)
            for name in sorted(self._table.own, key=lambda name: not has_role(name, "flags"))
            if name not in read and self._could_qualify(name)
        ]
        for column in others:
            self._weigh(column)
        for column in {column.name: column for column in (*others, *self.columns.values())}.values():
            self._check_codes_at_limit(column)
        if self._choice.is_open("limits"):
            self._check_halved_limits()
        for limits in self._limits[:1]:
            level = self._detects() & np.isclose(self._values.number, limits, rtol=1e-6, atol=0) & (limits > 0)
            if level.sum() >= max(3, 0.1 * len(level)):
                self.warnings.append(
                    f"{counted(level.sum(), 'result')} with no flag equal their row's limit "
                    f"({self._table.column(self._value).first(level)}). If they are non-detects, flag them."
                )

    def _follow(self, rule: FlagRule, name: str) -> None:
        column = self._table.column(name)
        if name == self._names.get("flags"):
            del self.columns["flags"]
            if rule.others == "refuse":
                self.columns["flags"] = replace(column, codes=rule.meanings)
                return
        if rule.others == "ignore":
            self._add(column, {text: rule.meanings.get(text, Flag.BLANK) for text in self._texts(name)})
        else:
            self._add(column, self._meanings(name, rule.meanings))

    def _add(self, column: Column, meanings: Mapping[str, Flag]) -> None:
        """Read a column beside the main flag."""
        unknown = [text for text, flag in meanings.items() if flag == Flag.UNKNOWN and len(text) <= 6]
        if unknown:
            self.warnings.append(
                f'"{column.name}" holds codes that are taken to leave the result as it stands: '
                f"{column.tally(column.holding(unknown))}. Otherwise state what they mean {CODES_ADVICE}"
            )
        codes = {text: Flag.REMARK if flag == Flag.UNKNOWN else flag for text, flag in meanings.items()}
        self.columns[FURTHER_FLAGS + column.name] = replace(column, codes=codes)
        if set(codes.values()) & {*_CENSORED, Flag.REJECTED}:
            self._progress.info(f'"{column.name}" is also read as a flag.')

    def _meanings(self, name: str, own: Mapping[str, Flag]) -> dict[str, Flag]:
        """What each cell of a further flag column says. FLAG_CODES about the main flag, or about blanks, stay there."""
        main = self._texts(self._names["flags"]) if self._names.get("flags", name) != name else []
        stated = {
            code: flag
            for code, flag in self._codes.items()
            if flag == Flag.DETECT or (code and code not in main and not (main and is_number(code)))
        }
        return {text: _read_leniently(text, {**own, **stated}) for text in self._texts(name)}

    def _settle_polarity(self, column: Column) -> None:
        """The user has not seen this column chosen, so a doubt about it is not left to a warning."""
        doubts = polarity_warning(column.name, self.settings.flag_means)
        yes, no = (self._saying(column, [flag]) for flag in _YES_OR_NO)
        if not doubts or not (yes | no).any():
            return
        means, values = str(polarity_of(column.name)), self._values
        censored, detected = (no, yes) if means == "detected" else (yes, no)
        marked = np.isin(values.kind, (Flag.BELOW, Flag.BLANK))
        shown = censored.any() and detected.any() and marked[censored].all() and not marked[detected].any()
        if not (shown or look_like_limits(self._amounts, censored, detected)):
            raise InputError(f"{doubts[0]} Otherwise name the column in CENSOR_FIELD.")
        self._progress.info(f'By its name and by the results, yes or 1 in "{column.name}" means {means}.')
        self.settings = replace(self.settings, flag_means=means)

    def _could_qualify(self, name: str) -> bool:
        if not has_role(name, "flags"):
            if has_role(name, "x", "y", "limits", "units", "analyte", "site", "date"):
                return False
            if len(set(self._table.glimpse(name))) > MOST_CODES or len(self._table.distinct(name)) > MOST_CODES:
                return False
        # Another substance's results may say "ND" too, but among amounts, and not among whole-numbered codes.
        if any(re.fullmatch(r"[<>] ?[\d.,]+|\d*[.,]\d*[1-9]\d*|\d{3,}", text) for text in self._texts(name)):
            return False
        return owner_of(self._table, name, self._value) in (None, self._value)

    def _weigh(self, column: Column) -> None:
        """Act on a column's plain words, if they would change rows and are about these results."""
        name, named = column.name, has_role(column.name, "flags")
        meanings = self._meanings_in_place(name)
        said = replace(column, codes=meanings)
        detects = self._detects()
        unmarked = detects | (self._unflagged() & (self._values.kind == Flag.BLANK))
        censored = self._saying(said, _CENSORED) & unmarked
        rejected = self._saying(said, [Flag.REJECTED]) & (self._values.kind != Flag.BLANK)
        rejected &= ~self._flagged([Flag.REJECTED])
        about_these = self._is_main or owner_of(self._table, name, self._value) == self._value
        if not (censored | rejected).any():
            if named and about_these and "flags" in self.columns:
                self._add(
                    column, {text: flag if flag == Flag.UNKNOWN else Flag.BLANK for text, flag in meanings.items()}
                )
            return
        by_polarity = any(read_flag(text, {}) in _YES_OR_NO for text, flag in meanings.items() if flag == Flag.BELOW)
        plain = named or rejected.any() or column.holding(["<", "<=", "≤"])[censored].any()
        shown = look_like_limits(self._amounts, censored, unmarked & ~censored) or any(
            censored.any() and at_limit(self._values.number, limits)[censored].all() for limits in self._limits
        )
        what = "censored" if censored.any() else "rejected"
        changed = censored if censored.any() else rejected
        problem = f'"{name}" marks {counted(changed.sum(), "row")} as {what} ({column.first(changed)})'
        outranked = is_outranked(self._table, self._value)
        # Among several columns of numbers, a flag that is named after none may still be about this one.
        may_be = named and censored.any() and not (outranked or self._choice.secondary or "flags" in self.columns)
        if not (shown or may_be or (plain and about_these and not (by_polarity and "flags" in self.columns))):
            if (plain or (about_these and not holds_results(self._table, name))) and not outranked:
                self.warnings.append(f"{problem}, and is not used. If it flags these results, set CENSOR_FIELD to it.")
        elif "flags" in self.columns or self._choice.layout.flags or not censored.any():
            self.warnings.append(f"{problem}. They are read as it says.")
            self._add(column, meanings)
        else:
            means = f" and FLAG_MEANS to {polarity_of(name)}" if by_polarity else ""
            raise InputError(
                f"{problem}, but is not chosen as the flag. Set CENSOR_FIELD to it{means}. If it is about something "
                'else, set CENSOR_FIELD to "none" or remove that column.'
            )

    def _meanings_in_place(self, name: str) -> dict[str, Flag]:
        """What a column that nobody chose says. The less its name says, the plainer its words must be."""
        meanings, place = self._meanings(name, {}), rank(name, "flags")
        answers = {text: read_flag(text, {}) for text in meanings}
        if place == 0 and polarity_of(name) and set(answers.values()) <= {*_YES_OR_NO, Flag.BLANK}:
            censored = Flag.TRUE if polarity_of(name) == "censored" else Flag.FALSE
            return {text: Flag.BELOW if answer == censored else Flag.BLANK for text, answer in answers.items()}
        for text, flag in meanings.items():
            status = has_role(name, "status") and (len(text) > 2 or "valid" in name.lower())
            vague = (text in _EVERYDAY and place != 0) or flag == Flag.MISSING
            if vague or (place is None and flag != Flag.BELOW and not (flag == Flag.REJECTED and status)):
                meanings[text] = Flag.BLANK
        return meanings

    def _check_codes_at_limit(self, column: Column) -> None:
        """Refuse a code, such as D, that is read as a detect although its rows hold nothing but limits."""
        named = has_role(column.name, "flags") or column.name == self._names.get("flags")
        texts, from_layout = self._texts(column.name), self._layout_codes(column.name)
        answers = {read_flag(text, {}) for text in texts} - {Flag.BLANK}
        flag_like = named or answers == set(_YES_OR_NO)
        if len(texts) > (MOST_CODES if named else 8) or from_layout is None or not (flag_like or self._limits):
            return
        detects, numbers, amounts = self._detects(), self._values.number, self._amounts
        for text in texts:
            flag = read_flag(text, {})
            settled = flag in (Flag.BLANK, Flag.DETECT) or (
                flag in _YES_OR_NO and column.name == self._names.get("flags")
            )
            if settled or text in self._codes or text in from_layout or flag == Flag.PRESENT:
                continue
            rows = column.holding([text]) & detects
            others = detects & ~rows
            if rows.sum() < (2 if named else 3) or not others.any():
                continue
            levels = [at_limit(numbers, limits) for limits in self._limits]
            at = any(level[rows].all() and level[others].mean() < (0.2 if named else 0.05) for level in levels)
            # Estimates crowd just under a limit, so only the limit itself tells against them.
            piled = flag_like and not levels and text not in ("j", "e") and rows.sum() >= 4
            piled = piled and look_like_limits(amounts, rows, others)
            piled = piled and len(np.unique(amounts[rows])) <= rows.sum() / (1.5 if named else 3)
            if at or (piled and np.median(amounts[rows]) < np.median(amounts[others])):
                chosen = any(column.name == each.name for each in self.columns.values())
                sign = "sits at its limit" if at else "is one of a few low values"
                first = "" if chosen else "set CENSOR_FIELD to that column and "
                raise InputError(
                    f'Every result with this code in "{column.name}" {sign}: {column.tally(rows)}. If it marks '
                    f'non-detects, {first}add "{text}=nondetect" to FLAG_CODES. If they were measured, add '
                    f'"{text}=detect".'
                )

    def _check_halved_limits(self) -> None:
        """Refuse to take a stand-in for the limit, where a column that nobody chose shows it to be one."""
        rows = ~self._unflagged() & (self._values.kind == Flag.DETECT) & ~self._flagged([Flag.REJECTED, Flag.ABOVE])
        numbers = self._values.number[rows]
        if any(np.isclose(numbers, limits[rows], atol=0).sum() > len(numbers) / 2 for limits in self._limits):
            return
        for name, limits in zip(self._limit_names, self._limits):
            share = numbers / np.where(limits[rows] > 0, limits[rows], np.nan)
            if (np.isclose(share, 0.5, rtol=0.01) | np.isclose(share, 0.5**0.5, rtol=0.01)).sum() > len(numbers) / 2:
                raise InputError(
                    f'The non-detects in "{self._value}" hold a fixed share of the limit in "{name}", so they are '
                    f'stand-ins and not limits. Set LIMIT_FIELD to "{name}".'
                )

    def _layout_codes(self, name: str) -> Mapping[str, Flag] | None:
        """The codes that the layout gives for a column, or None if it leaves no doubt about any."""
        for rule in self._choice.layout.flags:
            if name in self._table.present(rule.columns):
                return None if rule.others == "ignore" else rule.meanings
        return {}

    def _texts(self, name: str) -> list[str]:
        return list(dict.fromkeys(map(normalise, self._table.distinct(name))))

    def _saying(self, column: Column, flags: Sequence[Flag]) -> Booleans:
        codes = {**column.codes, **(self._codes if column is self.columns.get("flags") else {})}
        return column.holding([text for text in self._texts(column.name) if read_flag(text, codes) in flags])

    def _flagged(self, flags: Sequence[Flag]) -> Booleans:
        rows = np.zeros(len(self._table), dtype=bool)
        for column in self.columns.values():
            rows |= self._saying(column, flags)
        return rows

    def _unflagged(self) -> Booleans:
        censored = Flag.TRUE if self.settings.flag_means == "censored" else Flag.FALSE
        return ~self._flagged([*_CENSORED, Flag.BETWEEN, Flag.MISSING, Flag.REJECTED, censored])

    def _detects(self) -> Booleans:
        """The rows that would be read as detects, with the flags so far."""
        key = len(self.columns)
        if key not in self._detects_by_flags:
            coded = (self._values.number <= 0) & (self.settings.nonpositive == "nondetect")
            self._detects_by_flags[key] = self._unflagged() & (self._values.kind == Flag.DETECT) & ~coded
        return self._detects_by_flags[key]

    @cached_property
    def _is_main(self) -> bool:
        return is_main(self._table, self._value)

    @cached_property
    def _values(self) -> Results:
        return read_results(self._table.column(self._value), self.settings.decimal_mark, self._codes)

    @cached_property
    def _amounts(self) -> Floats:
        """The values in one unit, so that a limit is one number however it is written."""
        numbers = self._values.number
        return in_base_units(numbers, self._table.column(self._names["units"])) if "units" in self._names else numbers

    @cached_property
    def _limit_names(self) -> list[str]:
        """Every column of these results' limits, chosen or not."""
        names = [self._names["limits"]] if "limits" in self._names else []
        names += [
            name
            for name in self._table.own
            if has_role(name, "limits") and name not in self._names.values()
            if owner_of(self._table, name, self._value) in (None, self._value)
        ]
        return names

    @cached_property
    def _limits(self) -> list[Floats]:
        mark = self.settings.decimal_mark.replace("auto", "point")
        return [read_results(self._table.column(name), mark).number for name in self._limit_names]


def _read_leniently(text: str, codes: Mapping[str, Flag]) -> Flag:
    """Like `read_flag`, but a U or an R still counts in a list of short codes that are not all known."""
    flag = read_flag(text, codes)
    parts = re.split(r"[;,|/ ]+", text)
    if flag == Flag.UNKNOWN and all(len(part) <= 3 or len(text.split()) == 1 for part in parts):
        found = {read_flag(part, codes) for part in parts}
        flag = next((each for each in (Flag.REJECTED, *_CENSORED) if each in found), flag)
    if flag in _YES_OR_NO:  # They answer a question that is not known. N, T and F are also qualifiers.
        return Flag.UNKNOWN if text in ("n", "t", "f") else Flag.REMARK
    return flag
