"""One interval for each row, from what its value, flag, limit and bounds say together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Booleans, Floats, Integers
from ...errors import InputError
from ...progress import Progress
from .cells import Column, counted
from .conversion import convert, first_stated, in_base_units, scaled, units_in
from .evidence import look_like_limits, negatives_look_like_codes
from .flags import CODES_ADVICE, Flag, parse_codes, read_flags
from .options import ReadSettings
from .results import Results, read_results
from .samples import is_nondetect
from .suspicions import missing_codes, polarity_warning

# The roles of flag columns beside the main one begin with this. Their own `codes` say all that they mean.
FURTHER_FLAGS = "flags: "


class Intervals:
    """Reads `columns`, keyed by role, into `lower` and `upper`, in `unit`. Rows in `skips` have no usable result."""

    def __init__(self, columns: Mapping[str, Column], settings: ReadSettings, progress: Progress) -> None:
        self._columns, self._settings, self._progress = columns, settings, progress
        self._codes = parse_codes(settings.flag_codes)
        self._main = next(columns[role] for role in ("values", "upper", "lower") if role in columns)
        self._size = len(self._main.rows)
        self.warnings: list[str] = []
        self.skips: list[tuple[Booleans, str]] = []
        self._written_units: dict[str, Any] = {}
        self._from_limit, self._from_default = np.zeros((2, self._size), dtype=bool)

        self._flags = np.zeros(self._size, dtype=np.int8)
        if "flags" in columns:
            self._flags = read_flags(columns["flags"], self._codes)
        self._wanted = np.ones(self._size, dtype=bool)
        further = [(read_flags(column, {}), column) for role, column in columns.items() if FURTHER_FLAGS in role]
        for flags, _ in further:
            outweighs = np.isin(flags, (Flag.REJECTED, Flag.MISSING))
            self._flags[outweighs] = flags[outweighs]
        self._skip(self._flags == Flag.REJECTED, "the result is flagged as rejected or to be skipped")
        values = self._read_values()
        self._apply_flags(values, further)
        self.lower, self.upper = self._combine(values)
        self._skip(np.isinf(self.lower) & np.isinf(self.upper), "the result is missing")
        if ((self.lower < 0) & np.isfinite(self.lower) & self._wanted).any():
            self._check_negatives()
        else:
            self._read_as_amounts()
        self.unit = self._convert()

    def _check_negatives(self) -> None:
        detect = (self.lower == self.upper) & self._wanted
        if self._settings.nonpositive == "auto" and negatives_look_like_codes(self.lower[detect]):
            raise InputError(
                f'"{self._main.name}" holds a few negative values among positive ones: '
                f"{self._main.tally(detect & (self.lower < 0))}. Set NONPOSITIVE to nondetect if -0.5 stands for <0.5, "
                "or to value if they were measured. If they stand for no result, empty those cells."
            )

    def _read_as_amounts(self) -> None:
        """What follows where no result is negative."""
        below = self._wanted.copy()
        below[self._wanted] = is_nondetect(self.lower[self._wanted], self.upper[self._wanted])
        self.lower[below] = -np.inf
        empty = below & (self.upper == 0)
        # A few such rows are slips. Without most of its non-detects, the map would be too high everywhere.
        if empty.sum() > max(below.sum() / 2, 0 if self._settings.nonpositive == "nondetect" else 3):
            advice = "The map would be too high without them. Set DEFAULT_LIMIT, or give their limits in LIMIT_FIELD."
            self._refuse(empty, "non-detect", "with 0 for a limit", advice)
        self._skip(empty, "the non-detect has a limit of 0, which says nothing")
        self._skip(
            (self.lower == 0) & np.isinf(self.upper), "the result is only said to be above 0, which says nothing"
        )
        negative = below & (self.upper < 0)
        self._warn(negative, "non-detect", "with a negative limit", "If -0.5 means <0.5, set NONPOSITIVE.")

    def _convert(self) -> str:
        """Bring both ends to one unit, and name it. DEFAULT_LIMIT is in that unit already."""
        columns, written = self._columns, self._written_units
        of_values, of_limits = (units_in(columns[r]) if r in columns else None for r in ("units", "limit_units"))
        stated = [written.get(role) for role in ("values", "upper", "lower")] + [of_values, self._main.unit]
        limit = [written.get("limits"), of_limits, columns["limits"].unit if "limits" in columns else None]
        if not self._settings.units and not any(each is not None and len(each) for each in (*stated, *limit)):
            return ""
        usual = first_stated(self._size, *stated, *limit)
        units = np.where(self._from_limit, first_stated(self._size, *limit, usual), usual)
        needed = self._wanted & ~self._from_default
        unit, factors, warnings = convert(units, usual[self._wanted], needed, self._settings.units, self._main.rows)
        self.lower, self.upper = scaled(self.lower, factors), scaled(self.upper, factors)
        self.warnings += warnings
        if (factors != 1).any():
            self._warn(self._from_default, "non-detect", "with DEFAULT_LIMIT", f'It is taken to be in "{unit}".')
        return unit

    def _read_values(self) -> Results:
        if "values" not in self._columns:
            nothing = np.full(self._size, np.nan)
            return Results(np.full(self._size, Flag.BLANK, dtype=np.int8), nothing, nothing)
        values = self._read("values")
        self._skip(values.kind == Flag.REJECTED, "the result is flagged as rejected or to be skipped")
        # "No sample" outweighs a flag, since databases fill in "not detected" for such rows too.
        self._skip((self._flags == Flag.MISSING) | (values.kind == Flag.MISSING), "the result is missing")
        unreadable = ((values.kind == Flag.UNKNOWN) | np.isinf(values.number) | np.isinf(values.second)) & self._wanted
        if "lower" in self._columns or "upper" in self._columns:
            values.kind[np.isinf(values.number)] = Flag.BLANK
            values.number[np.isinf(values.number)] = np.nan
            unreadable &= ~values.empty
        if unreadable.any():
            raise InputError(
                f'"{self._main.name}" holds results that cannot be read: {self._main.tally(unreadable)}. Check that it '
                f"is the value field. Correct them, or state what words and qualifiers mean {CODES_ADVICE}"
            )
        negative, positive = missing_codes(values.number)
        self._warn(positive, "row", "with what looks like a code for no data", "They are used as they stand.")
        self._warn(negative, "row", "with a code for no data", "The code is not used as a result or a limit.")
        values.number[negative] = np.nan
        values.kind[negative & (values.kind == Flag.DETECT)] = Flag.BLANK
        return values

    def _apply_flags(self, values: Results, further: list[tuple[Integers, Column]]) -> None:
        """Leave one flag for each row. A further column can say that a result is censored, never that it is not."""
        flags = self._flags
        sides = [np.where(np.isin(more, (Flag.BELOW, Flag.ABOVE)), more, Flag.BLANK) for more, _ in further]
        plain = np.isin(values.kind, (Flag.DETECT, Flag.BLANK))
        for side in sides:
            silent = (side != Flag.BLANK) & (flags <= Flag.REMARK) & plain
            flags[silent] = side[silent]
        self._apply_polarity(values)
        present = flags == Flag.PRESENT
        flags[present] = np.where(values.kind == Flag.BLANK, Flag.ABOVE, Flag.DETECT)[present]
        for side, (_, column) in zip(sides, further):
            disputed = (side != Flag.BLANK) & (flags == Flag.DETECT) & plain
            problem = f'flagged as detected, but as censored in "{column.name}"'
            self._warn(disputed, "row", problem, "They are read as censored.", column)
            flags[disputed] = side[disputed]

    def _check_polarity(self, values: Results, censored: Booleans, detected: Booleans) -> None:
        """Refuse a yes-or-no flag whose "non-detects" vary as measurements do, if there is a second sign of a slip."""
        censored, detected = censored & (values.kind == Flag.DETECT) & self._wanted, detected & self._wanted
        others = self._wanted & ~censored
        amounts = in_base_units(values.number, self._columns["units"]) if "units" in self._columns else values.number
        varied = len(np.unique(amounts[censored])) > max(censored.sum() / 2, 2)
        if not varied or "lower" in self._columns or "upper" in self._columns:
            return
        column, means = self._columns["flags"], self._settings.flag_means
        advice = 'State each code in FLAG_CODES, as in "1=detect; 0=nondetect" or "1=nondetect; 0=detect".'
        if look_like_limits(amounts, detected, censored) and not look_like_limits(amounts, censored, detected):
            raise InputError(
                f'The rows that "{column.name}" marks as detected are blank or repeat a few values, as limits do '
                f"({self._main.first(detected)}), so FLAG_MEANS={means} looks the wrong way round. Set "
                f"FLAG_MEANS={'detected' if means == 'censored' else 'censored'}. If it is right: {advice}"
            )
        numbered = any(code.isdecimal() and flag == Flag.BELOW for code, flag in self._codes.items())
        if numbered or (not others.any() and censored.sum() >= 5):
            raise InputError(
                f'"{column.name}" would make non-detects of {counted(censored.sum(), "row")} whose values vary as '
                f"measurements do ({column.first(censored)}). Check FLAG_MEANS. {advice}"
            )

    def _apply_polarity(self, values: Results) -> None:
        """Turn yes and no into TRUE for censored, on whichever side, and DETECT."""
        flags, means = self._flags, self._settings.flag_means
        yes, no = flags == Flag.TRUE, flags == Flag.FALSE
        if not (yes.any() or no.any()):
            return
        column = self._columns["flags"]
        self.warnings += polarity_warning(column.name, means)
        censored, detected = (yes, no) if means == "censored" else (no, yes)
        written_below = values.kind == Flag.BELOW
        if (written_below & detected).any() and not (written_below & censored).any() and censored.any():
            raise InputError(
                f'"{column.name}" marks every written non-detect as detected ({self._main.first(written_below)}), so '
                f"FLAG_MEANS={means} looks the wrong way round. Change it, or leave the flag field out."
            )
        self._check_polarity(values, censored, detected)
        blank = (flags == Flag.BLANK) & (values.kind == Flag.DETECT)
        advice = 'State what a blank means in FLAG_CODES: "blank=detect", "blank=nondetect" or "blank=skip".'
        if means == "detected":
            self._refuse(blank, "row", f'with a value and no flag in "{column.name}"', advice)
        elif no.any():
            self._warn(blank, "row", f'with no flag in "{column.name}", taken as detected', advice)
        flags[censored], flags[detected] = Flag.TRUE, Flag.DETECT

    def _combine(self, values: Results) -> tuple[Floats, Floats]:
        flags, kind, number = self._flags, values.kind, values.number
        low, high = self._read_bound("lower", -np.inf), self._read_bound("upper", np.inf)
        plain = kind == Flag.DETECT
        # Bounds beside a number that is flagged as a detect describe the method, not the result.
        bounded = (np.isfinite(low) | np.isfinite(high)) & ~(plain & (flags == Flag.DETECT))
        above = (kind == Flag.ABOVE) | (flags == Flag.ABOVE)
        between = kind == Flag.BETWEEN
        below = (kind == Flag.BELOW) | (flags == Flag.BELOW) | ((flags == Flag.TRUE) & ~(above | between | bounded))
        if self._settings.nonpositive == "nondetect":
            below |= plain & (number <= 0) & ~above & ~bounded
            number = np.where(below, np.abs(number), number)
        clash = (below & (above | between)) | (above & between)
        self._refuse(clash, "row", "whose flag contradicts the value", "Correct one of them.")
        vague = (flags == Flag.BETWEEN) & ~between & ~bounded
        self._refuse(vague, "row", "flagged as an interval with no ends", "Choose LOWER_FIELD and UPPER_FIELD.")
        self._warn(
            (kind == Flag.BELOW) & (flags == Flag.DETECT), "non-detect", "flagged as detected", "The value decides."
        )

        limits = self._read_limits((below & np.isinf(high)) | (above & np.isnan(number) & np.isinf(low)))
        lower, upper = np.where(np.isnan(number), -np.inf, number), np.where(np.isnan(number), np.inf, number)
        upper[between] = values.second[between]
        lower[below], upper[above] = -np.inf, np.inf
        upper[below] = self._limit_of(below & np.isinf(high), kind, number, limits)[below]
        lower[above] = np.where(np.isnan(number), limits, number)[above]
        self._from_limit |= above & np.isnan(number) & np.isinf(low)
        self._refuse(
            np.isnan(lower) & np.isinf(low), "result", "above a limit that is not given", "Choose a limit field."
        )
        astray = bounded & plain & (flags <= Flag.REMARK) & ((number < low) | (number > high))
        self._warn(astray, "value", "outside the row's bounds", "The bounds decide.")
        lower = np.where(bounded & ~((above | between) & np.isinf(low)), low, lower)
        upper = np.where(bounded & ~((below | between) & np.isinf(high)), high, upper)
        self._refuse(lower > upper, "row", "whose lower bound is above the upper one", "Check the order of the two.")
        return lower, upper

    def _limit_of(self, below: Booleans, kind: Floats, number: Floats, limits: Floats) -> Floats:
        """A limit written in the cell comes first. A bare number may be a stand-in, so the limit field beats it."""
        written = (kind == Flag.BELOW) & np.isfinite(number) & (number != 0)
        from_field = below & ~written & np.isfinite(limits) & ((limits != 0) | np.isnan(number))
        limit = np.where(from_field, limits, number)
        self._from_limit |= from_field
        if self._settings.default_limit is not None:
            self._from_default = below & (np.isnan(limit) | (limit == 0))
            limit[self._from_default] = self._settings.default_limit
        absent = below & np.isnan(limit) & self._wanted
        if absent.any():
            have = "non-detect has" if absent.sum() == 1 else "non-detects have"
            advice = "Fill in the limit field" if "limits" in self._columns else "Choose a limit field"
            column = self._main if kind[np.argmax(absent)] == Flag.BELOW else self._columns.get("flags", self._main)
            raise InputError(
                f"{absent.sum():,} {have} no detection limit ({column.first(absent)}). {advice} or set a default "
                "limit (LIMIT_FIELD, DEFAULT_LIMIT)."
            )
        self._warn(
            from_field & (number > limits) & (limits > 0),
            "non-detect",
            "whose value is above the limit field",
            "The limit field decides; check that it is the right limit, in the same units.",
        )
        halved = from_field & np.isclose(number, limits / 2, rtol=1e-3, atol=0)
        if halved.sum() > from_field.sum() / 2:
            guessed = below & ~written & ~from_field & (number > 0)
            advice = "Other non-detects hold half their limit, so these limits may be too low by half."
            self._warn(guessed, "non-detect", "whose value stands in for a missing limit", advice)
        return limit

    def _read_limits(self, needed: Booleans) -> Floats:
        if "limits" not in self._columns:
            return np.full(self._size, np.nan)
        limits, column = self._read("limits"), self._columns["limits"]
        unreadable = np.isin(limits.kind, (Flag.UNKNOWN, Flag.BETWEEN)) & needed & self._wanted
        if unreadable.any():
            raise InputError(
                f'"{column.name}" holds limits that cannot be read: {column.tally(unreadable)}. Check that it is the '
                "limit field, and correct or empty those cells."
            )
        return np.where(np.isinf(limits.number) | missing_codes(limits.number)[0], np.nan, limits.number)

    def _read_bound(self, role: str, open_end: float) -> Floats:
        if role not in self._columns:
            return np.full(self._size, open_end)
        bounds, column = self._read(role), self._columns[role]
        sign = Flag.ABOVE if role == "lower" else Flag.BELOW
        readable = np.isin(bounds.kind, (Flag.DETECT, Flag.BLANK, Flag.MISSING)) | (
            (bounds.kind == sign) & ~np.isnan(bounds.number)
        )
        unreadable = (~readable | (bounds.number == -open_end)) & self._wanted
        if unreadable.any():
            raise InputError(
                f'"{column.name}" holds cells that cannot be {role} bounds: {column.tally(unreadable)}. Check the '
                "order of LOWER_FIELD and UPPER_FIELD. A bound is a number, or blank where there is none."
            )
        coded = missing_codes(bounds.number)[0]
        self._warn(coded, "row", f'with a code for no data in "{column.name}"', "It is read as no bound.", column)
        return np.where(np.isnan(bounds.number) | coded, open_end, bounds.number)

    def _read(self, role: str) -> Results:
        results = read_results(self._columns[role], self._settings.decimal_mark, self._codes, self._progress)
        self.warnings += results.warnings
        self._written_units[role] = results.units
        return results

    def _skip(self, chosen: Booleans, reason: str) -> None:
        self.skips.append((chosen & self._wanted, reason))
        self._wanted = self._wanted & ~chosen

    def _describe(self, chosen: Booleans, noun: str, problem: str, advice: str, column: Column | None = None) -> str:
        return f"Found {counted(chosen.sum(), noun)} {problem} ({(column or self._main).first(chosen)}). {advice}"

    def _warn(self, chosen: Booleans, noun: str, problem: str, advice: str, column: Column | None = None) -> None:
        if (chosen & self._wanted).any():
            self.warnings.append(self._describe(chosen & self._wanted, noun, problem, advice, column))

    def _refuse(self, chosen: Booleans, noun: str, problem: str, advice: str) -> None:
        if (chosen & self._wanted).any():
            raise InputError(self._describe(chosen & self._wanted, noun, problem, advice))
