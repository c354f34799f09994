"""Finds the table in a text file: its separator, its header, its units and its rows."""

import csv
import io
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ..text import likely_meant, read_text
from .columns import NO_UNIT, Column, is_unit, tidy_unit
from .numerals import parse_number

log = logging.getLogger(__name__)

SEPARATORS = ",;\t| "
MAX_LINES = 1_000_000
MAX_LINES_ABOVE_HEADER = 100

Line = tuple[int, list[str]]  # the line's number and its cells


@dataclass(frozen=True)
class Layout:
    """The text of a table's known columns."""

    separator: str
    header_line: int
    preamble: str  # what stands above the header
    units: dict[str, str]  # of each known column that is present; "" where the table states none
    rows: list[tuple[int, dict[str, str]]]  # line number, and cells by column name


def find_layout(
    path: Path, columns: Sequence[Column], unsupported: str | None, ignored: Sequence[str]
) -> Layout:
    """Splits the file into cells. Headings that match the pattern `unsupported` are refused."""
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: is over the limit of {MAX_LINES:,} lines for a table; split it")
    spellings = {_squash(name): column.name for column in columns for name in (column.name, *column.aliases)}
    separator, (header_line, header) = _find_header(path, text, columns, spellings)
    headings = [_split_heading(cell, spellings) for cell in header]
    names = ["" if name.lower() in ignored else name for name, _ in headings]
    places = _place_columns(f"{path} line {header_line}", names, columns, unsupported)
    units = {name: headings[place][1] for name, place in places.items()}

    try:
        lines = [line for line in _lines(text, separator, strict=True, skip=header_line) if line[1] != header]
    except csv.Error as error:
        raise InputError(f"{path}: cannot be split into cells ({error}); close every quote") from None
    _refuse_comments(path, lines)
    _check_widths(path, header, lines)
    if lines and _is_units_row(lines[0][1]):
        cells = lines.pop(0)[1]
        units = {name: units[name] or tidy_unit(cells[place]) for name, place in places.items()}
    rows = [(number, {name: cells[place] for name, place in places.items()}) for number, cells in lines]
    preamble = "\n".join(text.split("\n", header_line)[: header_line - 1])
    _refuse_rows_in_title(path, preamble, separator, header)
    return Layout(separator, header_line, preamble, units, rows)


def _lines(text: str, separator: str, strict: bool = False, skip: int = 0) -> Iterator[Line]:
    """The lines that hold anything, after the first `skip`."""
    source: Iterator[str] = islice(io.StringIO(text), skip, None)
    if separator == " ":
        source = (line.strip() for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=strict)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if any(cells) and not cells[0].startswith("```"):
            yield skip + reader.line_num, cells


def _find_header(
    path: Path, text: str, columns: Sequence[Column], spellings: dict[str, str]
) -> tuple[str, Line]:
    """The separator and the line that together name the most known columns."""
    known = set(spellings.values())
    top = list(islice(io.StringIO(text), MAX_LINES_ABOVE_HEADER + 1))
    best, most_named = None, 0
    for separator in SEPARATORS:
        for number, line in enumerate(top, start=1):
            for _, cells in _lines(line[: csv.field_size_limit()], separator):
                named = len(known & {_split_heading(cell, spellings)[0] for cell in cells})
                if named > most_named:
                    best, most_named = (separator, (number, cells)), named
    if best is None:
        problem = "has no header line" if text.strip() else "is empty"
        required = ", ".join(column.name for column in columns if column.required)
        raise InputError(f"{path}: {problem}; the table must start by naming its columns: {required}")
    return best


def _squash(name: str) -> str:
    return re.sub(r"[\s_#-]", "", name.lower())


def _split_heading(cell: str, spellings: dict[str, str]) -> tuple[str, str]:
    """The column and the unit in `X (ft)`, `x [m]` or `vp0_km/s`. An unknown heading comes back whole."""
    if _squash(cell) in spellings:
        return spellings[_squash(cell)], ""
    bracketed = re.fullmatch(r"(.+?)\s*(\(.*\)|\[.*\])", cell)
    suffixed = re.fullmatch(r"(.+)[ _](\S+)", cell)
    for match in (bracketed, suffixed):
        if match and _squash(match[1]) in spellings and (match is bracketed or is_unit(tidy_unit(match[2]))):
            return spellings[_squash(match[1])], tidy_unit(match[2])
    return cell, ""


def _place_columns(
    where: str, names: list[str], columns: Sequence[Column], unsupported: str | None
) -> dict[str, int]:
    """The position of each known column that is present."""
    places = {column.name: names.index(column.name) for column in columns if column.name in names}
    absent = [column for column in columns if column.name not in places]
    unknown = [name for name in names if name and name not in places]
    for name in places:
        if names.count(name) > 1:
            raise InputError(f"{where}: two columns stand for {name}; remove or rename one")
    for name in unknown:
        if unsupported and re.fullmatch(unsupported, _squash(name)):
            known = ", ".join(column.name for column in columns)
            raise InputError(f'{where}: column "{name}" is not supported; the table may have {known}')
        if meant := likely_meant(name, (column.name for column in absent)):
            raise InputError(f'{where}: unknown column "{name}"; did you mean {meant}? Rename or remove it')
    if missing := [column.name for column in absent if column.required]:
        found = ", ".join(filter(None, names))
        raise InputError(f"{where}: no column for {', '.join(missing)} among {found}; add or rename one")
    if unknown:
        log.warning("%s: ignoring the columns %s", where, ", ".join(unknown))
    return places


def _check_widths(path: Path, header: list[str], lines: list[Line]) -> None:
    """Refuses rows whose cells may have slid under the wrong heading."""
    named = max(place for place, name in enumerate(header, start=1) if name)
    usual = len(lines[0][1]) if lines else 0
    for number, cells in lines:
        if len(cells) < named:
            mend = "give every column a cell, even an empty one, and remove lines that are not data"
        elif any(cells[named:]) or len(cells) > max(len(header), usual):
            mend = "put quotes around any cell that holds the separator, such as a number with a comma"
        else:
            continue
        raise InputError(f"{path} line {number}: {len(cells)} cells under {named} column names; {mend}")


def _refuse_comments(path: Path, lines: list[Line]) -> None:
    """A `#` before some rows may strike them out or be part of their names."""
    marked = [number for number, cells in lines if cells[0].startswith("#") and not cells[0].endswith("!")]
    if 0 < len(marked) < len(lines):
        raise InputError(
            f"{path} line {marked[0]}: starts with #, but a table has no comments below its header; "
            "remove the line, or the # if the line is data"
        )


def _refuse_rows_in_title(path: Path, preamble: str, separator: str, header: list[str]) -> None:
    """Sorting a sheet can move its header below some of its rows."""
    for number, line in enumerate(preamble.split("\n"), start=1):
        for _, cells in _lines(line[: csv.field_size_limit()], separator):
            filled = len(cells) == len(header) and 2 * sum(map(bool, cells)) > len(cells)
            if filled and _count_numbers(cells) and not cells[0].startswith("#"):
                raise InputError(
                    f"{path} line {number}: looks like a row, but stands above the header; "
                    "move the header above it, or start the line with # if it is a title"
                )


def _is_units_row(cells: list[str]) -> bool:
    units = [tidy_unit(cell) for cell in cells]
    return not _count_numbers(cells) and (any(map(is_unit, units)) or all(unit in NO_UNIT for unit in units))


def _count_numbers(cells: list[str]) -> int:
    return sum(any(parse_number(cell, mark) is not None for mark in ".,") for cell in cells)
