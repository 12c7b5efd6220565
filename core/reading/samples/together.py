"""Several analytes as one set of samples. Each is read by itself, with its own limits, units and missing rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...arrays import Floats, Integers, Labels
from ...errors import InputError
from ...progress import Progress, Stage
from ..coordinates.points import distinct_rows
from .analytes import analyte_key
from .cells import Column, counted
from .conversion import WrongUnits
from .descriptors import read_classes
from .options import ReadSettings
from .places import Places
from .samples import Analyte, Samples, Skipped
from .sites import read_site_names, unite_sites
from .units import parse_unit

# The number of correlations grows with its square: this many have 66 for each field.
MOST_ANALYTES = 12
Reader = Callable[[ReadSettings, Progress], Samples]


@dataclass(frozen=True)
class Source:
    """The table that the analytes come from. It is `wide` if a row is a physical sample.

    In a long one, results with the same place, depth and date are one sample. They must also agree in `visit`, a date
    that the fit does not use, and `label`, the sample's name, tells apart those that are then still repeated.
    """

    rows: Integers
    wide: bool
    visit: Column | None = None
    label: Column | None = None


def read_together(
    main: Samples, readers: Mapping[str, Reader], source: Source, settings: ReadSettings, progress: Progress
) -> Samples:
    """`main`, and then the samples that the reader of each further analyte gives."""
    distinct = {analyte_key(name): (name, read) for name, read in readers.items()}
    further = [each for key, each in distinct.items() if key != analyte_key(main.name)]
    if len(further) >= MOST_ANALYTES:
        raise InputError(
            f"{len(further) + 1} analytes are chosen, and one fit takes at most {MOST_ANALYTES}. Keep those in "
            "CO_ANALYTES and CO_VALUE_FIELDS that go most closely with the main one."
        )
    if not further:
        return main
    parts = [main]
    for index, (name, read) in enumerate(further):
        stage = Stage(progress, index / len(further), (index + 1) / len(further))
        parts.append(_read_further(name, read, settings, _Labelled(stage, name, main.warnings)))
    samples, moved = unite_sites(_stack(parts))
    specimen = _specimens(samples, source)
    shared = np.count_nonzero(np.bincount(specimen) > 1)
    progress.info(
        f"{len(parts)} analytes have {counted(len(samples), 'result')} from {counted(specimen.max() + 1, 'sample')}, "
        f"of which {shared:,} have more than one."
    )
    notes = [*moved, *_unit_warnings(samples.analytes), *_default_limit_warnings(parts[1:], settings)]
    for note in notes:
        progress.warn(note)
    own = [f"{part.name}: {text}" for part in parts[1:] for text in part.warnings if text not in main.warnings]
    skipped = [replace(each, reason=f"for {part.name}, {each.reason}") for part in parts for each in part.skipped]
    if source.wide:  # A row is lost only if it gives nothing, and an analyte that was not measured is no fault.
        own += [str(each) for each in skipped if not each.reason.endswith(" missing")]
        lost = np.setdiff1d(source.rows, samples.rows)
        skipped = [Skipped("no analyte has a usable result there", len(lost), int(lost[0]))] if len(lost) else []
    return replace(
        samples,
        places=replace(samples.places, specimen=specimen),
        skipped=tuple(skipped),
        warnings=tuple(dict.fromkeys([*main.warnings, *own, *notes])),
    )


class _Labelled:
    """Says which analyte each message is about, and leaves out the warnings that the main one has `given`."""

    def __init__(self, parent: Progress, name: str, given: Sequence[str]) -> None:
        self._parent, self._name, self._given = parent, name, given

    def update(self, fraction: float) -> None:
        self._parent.update(fraction)

    def info(self, message: str) -> None:
        if message.startswith("Read "):  # The rest describes the table, as it did for the main analyte.
            self._parent.info(f"{self._name}: {message}")

    def warn(self, message: str) -> None:
        if message not in self._given:
            self._parent.warn(f"{self._name}: {message}")

    def cancelled(self) -> bool:
        return self._parent.cancelled()


def _read_further(name: str, read: Reader, settings: ReadSettings, progress: Progress) -> Samples:
    try:
        try:
            return read(settings, progress)
        except WrongUnits:  # Such as the pH beside a metal.
            samples = read(replace(settings, units=""), progress)
            progress.warn(f'It stays in "{samples.units}", which cannot be converted to "{settings.units}".')
            return samples
    except InputError as error:
        raise InputError(f'In "{name}": {error}') from None


def _stack(parts: Sequence[Samples]) -> Samples:
    rows, first = np.concatenate([part.rows for part in parts]), parts[0].places

    def stacked(name: str) -> Floats | None:
        return None if getattr(first, name) is None else np.concatenate([getattr(p.places, name) for p in parts])

    # Each analyte has the spelling that comes first in its own rows.
    sites = stacked("site")
    columns = {name: np.concatenate([part.places.columns[name] for part in parts]) for name in first.columns}
    places = Places(
        np.vstack([part.places.points for part in parts]),
        site=None if sites is None else read_site_names(Column(sites, rows, "site")),
        date=stacked("date"),
        depth=stacked("depth"),
        columns={
            name: read_classes(Column(cells, rows, name)) if cells.dtype == object else cells
            for name, cells in columns.items()
        },
        analyte=np.repeat(np.arange(len(parts)), list(map(len, parts))),
    )
    lower, upper = np.concatenate([part.lower for part in parts]), np.concatenate([part.upper for part in parts])
    analytes = tuple(Analyte(part.name, part.units) for part in parts)
    return replace(parts[0], places=places, lower=lower, upper=upper, rows=rows, analytes=analytes)


def _specimens(samples: Samples, source: Source) -> Integers:
    """Numbers from 0, each with one result of an analyte at most. Repeats that nothing tells apart pair up in order."""
    places = samples.places
    analyte = np.zeros(len(places)) if places.analyte is None else places.analyte

    def of_rows(column: Column | None) -> list[Integers]:
        return [] if column is None else [_codes(read_classes(column))[np.searchsorted(column.rows, samples.rows)]]

    keys = [samples.rows] if source.wide else [np.nan_to_num(places.years), *of_rows(source.visit)]
    group = _groups(places.sites()[1], *keys)
    # A laboratory may name each bottle of one sample, so a name counts only where it is needed.
    classes = [_codes(cells) for cells in places.columns.values() if cells.dtype == object]
    for key in (*classes, *of_rows(source.label)):
        repeated = np.bincount(group, _earlier(_groups(group, analyte)))[group] > 0
        group = _groups(group, np.where(repeated, key, -1))
    return _groups(group, _earlier(_groups(group, analyte)))


def _groups(*keys: Floats) -> Integers:
    return distinct_rows(np.column_stack(keys))[1]


def _codes(names: Labels) -> Integers:
    return np.unique(names, return_inverse=True)[1]


def _earlier(group: Integers) -> Integers:
    """How many entries of its group come before each one."""
    order = np.argsort(group, kind="stable")
    return (np.arange(len(group)) - np.searchsorted(group[order], group[order]))[np.argsort(order)]


def _unit_warnings(analytes: Sequence[Analyte]) -> list[str]:
    for one, other in combinations(analytes, 2):
        first, second = parse_unit(one.units), parse_unit(other.units)
        if first.family == second.family and first.size != second.size:
            return [f'{one.name} is in "{one.units}" and {other.name} in "{other.units}". To add them up, set UNITS.']
    return []


def _default_limit_warnings(parts: Sequence[Samples], settings: ReadSettings) -> list[str]:
    names = [part.name for part in parts if (part.upper[part.nondetect] == settings.default_limit).any()]
    return [f"DEFAULT_LIMIT also holds for non-detects with no limit in: {', '.join(names)}."] if names else []
