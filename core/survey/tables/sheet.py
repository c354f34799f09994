"""Splits a text file into cells: finds its separator, and the line that names its columns."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ..text import read_text
from .columns import Column, is_unit, tidy_unit
from .numerals import count_numbers

SEPARATORS = ",;\t| "
MAX_LINES = 1_000_000
MAX_CELLS = 10_000_000
MAX_LINES_ABOVE_HEADER = 100
LONGEST_HEADING = 200  # characters

Line = tuple[int, list[str]]  # the line's number and its cells


class NoHeaderError(InputError):
    """No line of the file names any of the table's columns."""


@dataclass(frozen=True)
class Sheet:
    """The cells of a table, before they mean anything."""

    separator: str
    header_line: int
    header: list[str]
    headings: list[tuple[str, str]]  # the column and the unit of each; one that is not known stays whole
    preamble: str  # what stands above the header
    lines: list[Line]


def table_text(path: Path, most_rows: int | None = None) -> str:
    """The text of a file that is within the limit on a table's lines, and on those that hold anything."""
    text = read_text(path)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: is over the limit of {MAX_LINES:,} lines for a table; split it")
    if most_rows and next(islice(re.finditer(r"(?m)^[^\w\n]*\w", text), most_rows, None), None):
        raise InputError(f"{path}: is over the limit of {most_rows:,} rows for this table; list fewer")
    return text


def split_sheet(path: Path, text: str, columns: Sequence[Column]) -> Sheet:
    """The sheet whose header is the line that names the most of these columns."""
    usual = [column for column in columns if not column.heading]
    spellings = {squash(name): column.name for column in usual for name in (column.name, *column.aliases)}
    spellings |= {squash(column.heading): column.name for column in columns if column.heading}
    separator, (header_line, header) = _find_header(path, text, columns, spellings)
    lines = [line for line in split_lines(path, text, separator, skip=header_line) if line[1] != header]
    preamble = "\n".join(text.split("\n", header_line)[: header_line - 1])
    headings = [_split_heading(cell, spellings) for cell in header]
    renamed = {column.name for column in columns if column.heading}
    for place, cell in enumerate(header):
        if cell in renamed and squash(cell) not in spellings:
            headings[place] = "", ""
    return Sheet(separator, header_line, header, headings, preamble, lines)


def split_lines(path: Path, text: str, separator: str, skip: int = 0) -> list[Line]:
    """The cells of the lines that hold anything, after the first `skip`."""
    if separator == " ":
        count = sum(1 for _ in islice(re.finditer(r"\S+", text), MAX_CELLS + 1))
    else:
        count = text.count(separator) + text.count("\n")
    if count > MAX_CELLS:
        raise InputError(f"{path}: is over the limit of {MAX_CELLS:,} cells for a table; split it")
    try:
        return list(_lines(text, separator, strict=True, skip=skip))
    except csv.Error as error:
        raise InputError(f"{path}: cannot be split into cells ({error}); close every quote") from None


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, which need not be well formed."""
    return next(_lines(line[: csv.field_size_limit()], separator), (0, []))[1]


def first_lines(text: str) -> list[str]:
    """The lines among which a table must begin."""
    return [match[0] for match in islice(re.finditer(r"(?m)^.*$", text), MAX_LINES_ABOVE_HEADER + 1)]


def squash(name: str) -> str:
    """A heading without its case and spacing."""
    return re.sub(r"[\s_#-]", "", name.lower())


def check_shape(path: Path, sheet: Sheet, lines: list[Line]) -> None:
    """Refuses rows that may be comments, may have slid sideways, or stand above the header."""
    _refuse_comments(path, lines)
    _check_widths(path, sheet.header, lines)
    _refuse_rows_in_title(path, sheet)


def _lines(text: str, separator: str, strict: bool = False, skip: int = 0) -> Iterator[Line]:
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
    known, required = set(spellings.values()), [column.name for column in columns if column.required]
    best, most_named, top = None, (0, 0), first_lines(text)
    for separator in SEPARATORS:
        for number, line in enumerate(top, start=1):
            cells = cells_of(line, separator)
            named = known & {_split_heading(cell, spellings)[0] for cell in set(cells)}
            if (score := (len(named.intersection(required)), len(named))) > most_named:
                best, most_named = (separator, (number, cells)), score
    if best is None:
        problem = "has no header line" if text.strip() else "is empty"
        raise NoHeaderError(
            f"{path}: {problem}; the table must start by naming its columns: {', '.join(required)}"
        )
    return best


def _split_heading(cell: str, spellings: dict[str, str]) -> tuple[str, str]:
    """The column and the unit in `X (ft)`, `x [m]` or `vp0_km/s`. An unknown heading comes back whole."""
    name, unit = split_brackets(cell)
    if squash(cell) in spellings:
        return spellings[squash(cell)], tidy_unit(unit)
    if unit and squash(name) in spellings:
        return spellings[squash(name)], tidy_unit(unit)
    suffixed = re.fullmatch(r"(.+)[ _](\S+)", cell[:LONGEST_HEADING])
    if suffixed and squash(suffixed[1]) in spellings and is_unit(tidy_unit(suffixed[2])):
        return spellings[squash(suffixed[1])], tidy_unit(suffixed[2])
    return cell, ""


def split_brackets(cell: str) -> tuple[str, str]:
    """`Rate` and `(bbl/min)` of `Rate (bbl/min)`; the whole cell and nothing if it ends otherwise."""
    match = re.fullmatch(r"(.+?)\s*(\(.*\)|\[.*\])", cell[:LONGEST_HEADING])
    return (match[1], match[2]) if match else (cell, "")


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


def _refuse_rows_in_title(path: Path, sheet: Sheet) -> None:
    """Sorting a sheet can move its header below some of its rows."""
    for number, line in enumerate(sheet.preamble.split("\n"), start=1):
        cells = cells_of(line, sheet.separator)
        filled = len(cells) == len(sheet.header) and 2 * sum(map(bool, cells)) > len(cells)
        if filled and count_numbers(cells) and not cells[0].startswith("#"):
            raise InputError(
                f"{path} line {number}: looks like a row, but stands above the header; "
                "move the header above it, or start the line with # if it is a title"
            )
