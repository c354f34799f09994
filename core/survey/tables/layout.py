"""Says which cells of a sheet belong to which column, and in what unit."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError
from ..text import likely_meant
from .columns import NO_UNIT, Column, Kind, is_unit, tidy_unit
from .numerals import count_numbers
from .sheet import (
    SEPARATORS,
    cells_of,
    check_shape,
    first_lines,
    split_lines,
    split_sheet,
    squash,
    table_text,
)
from .writer import UNITS_COLUMN

log = logging.getLogger(__name__)

DATE = Column("date", Kind.TEXT, required=False, usual=False)  # of a table whose times are of the day only

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?(?![:\d])")


@dataclass(frozen=True)
class Layout:
    """The text of a table's known columns."""

    separator: str
    header_line: int
    preamble: str  # what stands above the header
    units: dict[str, str]  # of each known column that is present; "" where the table states none
    rows: list[tuple[int, dict[str, str]]]  # line number, and cells by column name


def find_layout(
    path: Path,
    columns: Sequence[Column],
    unsupported: str | None = None,
    ignored: Sequence[str] | None = (),
    most_rows: int | None = None,
) -> Layout:
    """The layout of a table with a header.

    Unknown columns are passed over with a warning, unless they look like a misspelt known one or match the
    pattern `unsupported`. Those named in `ignored` are expected; if that is None, any are.
    """
    columns = [*columns, Column(UNITS_COLUMN, Kind.TEXT, required=False)]
    sheet = split_sheet(path, table_text(path, most_rows), columns)
    names = ["" if name.lower() in (ignored or ()) else name for name, _ in sheet.headings]
    where = f"{path} line {sheet.header_line}"
    places = place_columns(where, names, columns, unsupported, foreign=ignored is None)
    units = {name: sheet.headings[place][1] for name, place in places.items()}
    lines = sheet.lines
    if lines and len(lines[0][1]) > max(places.values()) and _is_units_row(cells := lines[0][1]):
        units = {name: units[name] or tidy_unit(cells[place]) for name, place in places.items()}
        lines = lines[1:]
    check_shape(path, sheet, lines)
    rows = [(number, {name: cells[place] for name, place in places.items()}) for number, cells in lines]
    return Layout(sheet.separator, sheet.header_line, sheet.preamble, units, rows)


def numbered_layout(path: Path, places: dict[str, int]) -> Layout:
    """The layout of a report whose columns of numbers are known by their places, counted from 0.

    The table begins with the first line that has a number in most. Lines of text are passed over.
    """
    text = table_text(path)

    def picked(cells: list[str]) -> dict[str, str]:
        return {name: cells[place] if place < len(cells) else "" for name, place in places.items()}

    def starts(separator: str) -> list[int]:
        lines = enumerate(first_lines(text))
        return [
            n for n, line in lines if count_numbers(picked(cells_of(line, separator)).values()) == len(places)
        ]

    # Decimal commas also split a line into numbers, so the comma is tried after the other marks.
    separator = max(SEPARATORS[1:-1] + ", ", key=lambda separator: len(starts(separator)))
    if not starts(separator):
        numbers = ", ".join(str(place + 1) for place in places.values())
        raise InputError(f"{path}: no line near its top has numbers in columns {numbers}; count them from 1")
    skip, top = starts(separator)[0], first_lines(text)
    while skip and count_numbers(picked(cells_of(top[skip - 1], separator)).values()) > len(places) / 2:
        skip -= 1  # a first row with a bad cell, which must not pass for a title
    lines = [
        line for line in split_lines(path, text, separator, skip) if count_numbers(picked(line[1]).values())
    ]
    for number, cells in lines:
        if len(cells) != len(lines[0][1]):
            raise InputError(
                f"{path} line {number}: {len(cells)} cells, where line {lines[0][0]} has {len(lines[0][1])}; "
                "give every column a cell, and put quotes around any that holds the separator"
            )
    preamble = "\n".join(top[:skip])
    rows = [(number, picked(cells)) for number, cells in lines]
    return Layout(separator, skip + 1, preamble, dict.fromkeys(places, ""), rows)


def join_dates(layout: Layout, *names: str) -> Layout:
    """Puts the cells of the column `DATE` before those of these columns that hold a time of day."""
    if DATE.name not in layout.units:
        return layout
    rows = []
    for number, cells in layout.rows:
        of_day = (name for name in names if _TIME_OF_DAY.match(cells.get(name, "")))
        rows.append((number, cells | {name: f"{cells[DATE.name]} {cells[name]}" for name in of_day}))
    return replace(layout, rows=rows)


def place_columns(
    where: str,
    names: list[str],
    columns: Sequence[Column],
    unsupported: str | None = None,
    foreign: bool = False,
) -> dict[str, int]:
    """The position of each known column that is present. A `foreign` table may have any others."""
    places = {column.name: names.index(column.name) for column in columns if column.name in names}
    absent = [column for column in columns if column.name not in places]
    expected = [column.name for column in absent if column.required or (column.usual and not foreign)]
    unknown = [name for name in names if name and name not in places]
    for name in places:
        if names.count(name) > 1:
            raise InputError(f"{where}: two columns stand for {name}; remove or rename one")
    for name in unknown:
        if unsupported and re.fullmatch(unsupported, squash(name)):
            known = ", ".join(column.name for column in columns)
            raise InputError(f'{where}: column "{name}" is not supported; the table may have {known}')
        if meant := likely_meant(name, expected):
            raise InputError(f'{where}: unknown column "{name}"; did you mean {meant}? Rename or remove it')
    if missing := [column.heading or column.name for column in absent if column.required]:
        found = ", ".join(filter(None, names))
        raise InputError(f"{where}: no column for {', '.join(missing)} among {found}; add or rename one")
    if unknown:
        log.log(
            logging.DEBUG if foreign else logging.WARNING,
            "%s: ignoring the columns %s",
            where,
            ", ".join(unknown),
        )
    return places


def _is_units_row(cells: list[str]) -> bool:
    units = [tidy_unit(cell) for cell in cells]
    return not count_numbers(cells) and (any(map(is_unit, units)) or all(unit in NO_UNIT for unit in units))
