"""Tables of pump curves: a time, and any columns of numbers."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from .job import Job, Notation, PumpCurve, PumpTable
from .tables import Column, Kind
from .tables.columns import NO_UNIT, tidy_unit
from .tables.layout import DATE, Layout, join_dates, place_columns
from .tables.numerals import LOG_NULL, count_numbers
from .tables.reader import read_rows
from .tables.sheet import Sheet, check_shape, first_lines, split_brackets, split_sheet, squash, table_text
from .text import likely_meant

log = logging.getLogger(__name__)

TIME = Column("time", Kind.TIME, aliases=("job time", "date time", "date/time", "time stamp", "acq time"))


@dataclass(frozen=True)
class _Progress:
    """How far a growing file has been read."""

    length: int  # characters
    digest: int  # of those
    curves: tuple[PumpCurve, ...]


_progress: dict[tuple[PumpTable, Notation], _Progress] = {}


def read_pumps(tables: Iterable[PumpTable], notation: Notation) -> tuple[PumpCurve, ...]:
    """The curves of the tables, those of one name joined."""
    return _by_name((table, curve) for table in tables for curve in _read_whole(table, notation))


def reread_pumps(job: Job) -> tuple[PumpCurve, ...]:
    """The job's curves as its files have them now, up to the last newline of each.

    Only lines that were added since the last call are parsed. Raises an InputError if a file can no longer
    be read. A job without files keeps the curves that it has.
    """
    if not job.pump_tables:
        return job.pumps
    return _by_name((table, curve) for table in job.pump_tables for curve in _read_on(table, job.notation))


def _whole_lines(text: str) -> str:
    return text[: text.rfind("\n") + 1] or text


def _read_whole(table: PumpTable, notation: Notation) -> list[PumpCurve]:
    text = table_text(Path(table.path))
    try:
        return list(_curves(table, text, notation))
    except InputError:
        if _whole_lines(text) == text:
            raise
    curves = list(_curves(table, _whole_lines(text), notation))
    log.warning("%s: passing over the last line, which seems to be half written", table.path)
    return curves


def _read_on(table: PumpTable, notation: Notation) -> tuple[PumpCurve, ...]:
    text = _whole_lines(table_text(Path(table.path)))
    known, curves = _progress.get((table, notation)), None
    if known and hash(text[: known.length]) == known.digest:
        if known.length == len(text):
            return known.curves
        top = "\n".join(first_lines(text[: known.length]))  # with the header, wherever it is
        with suppress(InputError):  # the whole file may settle a doubt, and gives the fault's true line
            curves = [*known.curves, *_curves(table, f"{top}\n{text[known.length :]}", notation)]
    joined = _by_name((table, curve) for curve in curves or _curves(table, text, notation))
    if text.endswith("\n"):
        _progress[table, notation] = _Progress(len(text), hash(text), joined)
    return joined


def _by_name(found: Iterable[tuple[PumpTable, PumpCurve]]) -> tuple[PumpCurve, ...]:
    parts: dict[str, list[PumpCurve]] = {}
    for table, curve in found:
        earlier = parts.setdefault(squash(curve.name), [])
        if earlier and tidy_unit(earlier[0].unit) != tidy_unit(curve.unit):
            raise InputError(
                f'{table.path}: {curve.name} is in "{curve.unit}", but in "{earlier[0].unit}" in an '
                "earlier table; convert or rename it"
            )
        earlier.append(curve)
    return tuple(_joined(curves) for curves in parts.values())


def _curves(table: PumpTable, text: str, notation: Notation) -> Iterator[PumpCurve]:
    path = Path(table.path)
    sheet = split_sheet(path, text, [TIME, DATE])
    where = f"{path} line {sheet.header_line}"
    clock = place_columns(where, [name for name, _ in sheet.headings], [TIME, DATE], foreign=True)
    names, units = (list(part) for part in zip(*map(split_brackets, sheet.header), strict=True))
    lines = sheet.lines
    if lines and _is_units_row(first := lines[0][1] + [""] * len(names), clock[TIME.name]):
        units, lines = [unit or cell for unit, cell in zip(units, first, strict=False)], lines[1:]
    check_shape(path, sheet, lines)

    places = _choose(where, sheet, names, clock.values(), table.curves)
    if lines and not table.curves:  # a column of remarks has no number at all
        places = {name: n for name, n in places.items() if any(count_numbers([row[n]]) for _, row in lines)}
    stated = dict.fromkeys(places | clock, "") | {TIME.name: tidy_unit(units[clock[TIME.name]])}
    cells = [(number, {name: row[n] for name, n in (places | clock).items()}) for number, row in lines]
    layout = join_dates(Layout(sheet.separator, sheet.header_line, "", stated, cells), TIME.name)
    columns = [TIME, *(Column(name, Kind.NUMBER, required=False) for name in places)]
    rows = read_rows(path, layout, columns, "m", notation, may_be_empty=True)

    times = np.array([row[TIME.name] for row in rows], np.int64)
    for name, place in places.items():
        values = np.array([row[name] for row in rows], np.float64)
        known = np.isfinite(values) & (values != LOG_NULL)
        unit = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", units[place])
        yield PumpCurve(name, "" if tidy_unit(unit) in NO_UNIT else unit, times[known], values[known])


def _is_units_row(cells: list[str], time_place: int) -> bool:
    return not count_numbers(cells) and not re.search(r"\d", cells[time_place])


def _choose(
    where: str, sheet: Sheet, names: list[str], clock: Iterable[int], wanted: Iterable[str]
) -> dict[str, int]:
    """The places of the curves that are wanted, in that order, or of all."""
    taken = set(clock)
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if name and place not in taken:
            places.setdefault(squash(name), []).append(place)
    chosen = {}
    for name in wanted or [names[found[0]] for found in places.values()]:
        if not (found := places.get(squash(name))):
            meant = likely_meant(name, names)
            mend = f'did you mean "{meant}"?' if meant else f"choose pump_curves among {', '.join(names)}"
            raise InputError(f'{where}: has no curve "{name}"; {mend}')
        if len(found) > 1 or name == "units":
            headings = " and ".join(f'"{sheet.header[place]}"' for place in found)
            raise InputError(f"{where}: {headings} cannot be told from another column; rename one")
        chosen[names[found[0]]] = found[0]
    return chosen


def _joined(curves: list[PumpCurve]) -> PumpCurve:
    """In order of time. Of samples at one time, the last that was read stands."""
    times = np.concatenate([curve.times for curve in curves])[::-1]
    values = np.concatenate([curve.values for curve in curves])[::-1]
    rising, chosen = np.unique(times, return_index=True)
    return PumpCurve(curves[0].name, curves[0].unit, rising, values[chosen])
