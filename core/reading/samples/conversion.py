"""Bring results and limits to one unit, or refuse."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Booleans, Floats, Integers, Labels
from ...errors import InputError
from .cells import Column, counted, normalise, text_of
from .flags import Flag, read_flag
from .units import Unit, is_parts_per, parse_unit

_GRAMS_IN_A_LITRE = 1000.0


class MixedUnits(InputError):
    """Units that cannot be converted. `keep` are the spellings of the commonest and of all that convert to it."""

    def __init__(self, problem: str, keep: Sequence[str] = ()) -> None:
        super().__init__(f"{problem} Keep one kind with a filter, along with its non-detects, or convert them first.")
        self.problem, self.keep = problem, keep


class WrongUnits(InputError):
    """No result can be converted to the unit that was asked for."""


class Conversion(NamedTuple):
    unit: str
    factors: Floats
    warnings: list[str]


def units_in(column: Column) -> Labels:
    """Each cell of a column of units as text, with "" where it states none."""
    cells, index = column.distinct()
    stated = ["" if read_flag(normalise(cell), {}) == Flag.BLANK else text_of(cell) for cell in cells]
    return np.array(stated, dtype=object)[index]


def first_stated(size: int, *sources: Labels | str | None) -> Labels:
    """For each row, the first of these units that is not blank."""
    units = np.full(size, "", dtype=object)
    for source in sources:
        if source is not None and len(source):
            units = np.where(units == "", source, units)
    return units


def convert(units: Labels, usual: Labels, needed: Booleans, wanted: str, rows: Integers) -> Conversion:
    """How to take each `needed` row from its unit to the one `wanted`, or else to the commonest of `usual`."""
    factors, counts = np.ones(len(units)), Counter(units[needed].tolist())
    unstated = counts.pop("", 0)
    target = wanted or commonest(usual) or commonest(units)
    if not counts:
        label = f'The results state no unit, so UNITS only labels them as "{wanted}". To convert, set UNITS_FIELD.'
        return Conversion(target, factors, [label] if wanted else [])
    ratios = {unit: _ratio(unit, target, bool(wanted)) for unit in counts}
    listed = ", ".join(f'"{unit}" ({counted(count, "row")})' for unit, count in counts.most_common(8))
    keep = [unit for unit, ratio in ratios.items() if ratio is not None]
    if wanted and not keep:
        raise WrongUnits(
            f'UNITS is "{wanted}", but the results cannot be converted to it: {listed}. Change or clear it.'
        )
    if len(keep) < len(counts) or {"dry", "wet"} <= {parse_unit(unit).basis for unit in counts}:
        keep = [unit for unit in keep if parse_unit(unit).basis == parse_unit(target).basis] or keep
        raise MixedUnits(f"The results have mixed units that cannot be converted to one: {listed}.", keep)
    blank = needed & (units == "")
    if unstated and len(set(ratios.values())) > 1:
        raise InputError(
            f"{counted(unstated, 'row')} with no unit (first: row {rows[blank][0]}) could be in any of the others: "
            f"{listed}. Fill in their units."
        )
    for unit, ratio in ratios.items():
        factors[needed & (units == unit) | blank] = ratio
    return Conversion(target, factors, _explain(counts, ratios, target))


def in_base_units(numbers: Floats, units: Column) -> Floats:
    """The numbers on one scale within each family of units, for comparing them before they are converted."""
    cells, index = units.distinct()
    parsed = [parse_unit(cell) for cell in cells]
    sizes = np.array([unit.size if unit.known else np.nan for unit in parsed])
    if len(set(sizes[np.isfinite(sizes)])) < 2:
        return numbers
    return scaled(numbers, np.nan_to_num(sizes / np.nanmax(sizes), nan=1.0)[index])


def scaled(numbers: Floats, factors: Floats) -> Floats:
    """The products to twelve digits, so that 0.0044 mg/L equals 4.4 µg/L exactly."""
    changed = factors != 1
    products, index = np.unique(numbers[changed] * factors[changed], return_inverse=True)
    result = numbers.copy()
    result[changed] = np.array([float(f"{product:.12g}") for product in products.tolist()])[index]
    return result


def commonest(units: Labels) -> str:
    """The first spelling of the commonest unit, or ""."""
    counts: Counter[str] = Counter()
    spellings: dict[Unit, str] = {}
    for unit, count in Counter(units.tolist()).items():
        if unit:
            counts[spellings.setdefault(parse_unit(unit), unit)] += count
    return max(counts, key=counts.__getitem__, default="")


def _ratio(source: str, target: str, chosen: bool) -> float | None:
    """The factor from one unit to the other, or None. A plain mg/L counts as "as N" if the user has `chosen` so."""
    have, want = parse_unit(source), parse_unit(target)
    bases = {have.basis, want.basis}
    if len(bases) > 1 and bases != {"", "dry"} and not (chosen and not have.basis):
        return None
    ratio = have.size / want.size
    for unit, other in ((source, want), (target, have)):
        if normalise(unit) == "ppt" and other.size >= (1 if other.family == "mass/volume" else 1e-3):
            return None  # Beside g/L or %, it may well mean parts per thousand.
    if have.family != want.family:
        if is_parts_per(source) and _is_per_litre(target):
            ratio *= _GRAMS_IN_A_LITRE
        elif is_parts_per(target) and _is_per_litre(source):
            ratio /= _GRAMS_IN_A_LITRE
        else:
            return None
    return float(f"{ratio:.15g}")


def _is_per_litre(unit: str) -> bool:
    """A mass per cubic metre is usually of air, where parts per million depend on the substance."""
    return parse_unit(unit).family == "mass/volume" and not re.search(r"(?<![cd])m[ ^-]*[3³⁻]", unit.lower())


def _explain(counts: Counter[str], ratios: dict[str, float | None], target: str) -> list[str]:
    want = parse_unit(target)
    others = [unit for unit in counts if parse_unit(unit) != want]
    if not others:
        return []
    listed = ", ".join(f'{counted(counts[unit], "row")} in "{unit}" (× {ratios[unit]:g})' for unit in others)
    water = any(parse_unit(unit).family != want.family for unit in others)
    return [f'Converted to "{target}", limits included: {listed}.' + " 1 ppm is taken as 1 mg/L, as in water." * water]
