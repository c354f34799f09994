"""Reads a table into checked values in SI units. What could mean two things is refused."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..job import LengthUnit, Notation, Point
from .columns import Column, Kind, tidy_unit, unit_factor
from .dates import evident_date_order, parse_time, parse_zone
from .layout import Layout, find_layout
from .numerals import parse_number
from .writer import UNITS_COLUMN, unguard_text

log = logging.getLogger(__name__)

_TRUE = ("true", "yes", "y", "t", "1", "wahr", "vrai", "verdadero")
_FALSE = ("false", "no", "n", "f", "0", "falsch", "faux", "falso")
NO_VALUE = ("", "-", "nan", "n/a", "#n/a", "na", "null", "none")
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Row:
    """One line of a table. An optional cell that is blank or absent is None."""

    path: Path
    line: int
    values: dict[str, Any]

    def __getitem__(self, column: str) -> Any:
        return self.values.get(column)

    @property
    def position(self) -> Point:
        return self["x"], self["y"], self["z"]

    def error(self, message: str) -> InputError:
        """An error that points at this line."""
        return InputError(f"{self.path} line {self.line}: {message}")


def read_table(
    path: Path,
    columns: Sequence[Column],
    units: LengthUnit,
    notation: Notation,
    *,
    unsupported: str | None = None,
    ignored: Sequence[str] | None = (),
    most_rows: int | None = None,
    may_be_empty: bool = False,
) -> list[Row]:
    """The rows of a delimited text file, with lengths in metres and times in nanoseconds.

    `find_layout` says what becomes of other columns than these.
    """
    layout = find_layout(path, columns, unsupported, ignored, most_rows)
    return read_rows(path, layout, columns, units, notation, may_be_empty=may_be_empty)


def read_rows(
    path: Path,
    layout: Layout,
    columns: Sequence[Column],
    units: LengthUnit,
    notation: Notation,
    *,
    may_be_empty: bool = False,
) -> list[Row]:
    """The values of those of the columns that the layout has."""
    if not layout.rows and not may_be_empty:
        raise InputError(f"{path}: has no rows below the header on line {layout.header_line}; add them")
    _check_stated_units(path, layout, units)
    present = [column for column in columns if column.name in layout.units]
    decimal = notation.decimal or _decimal_mark(path, layout, present)
    times = [column.name for column in present if column.kind.is_time]
    parsers = {}
    for column in present:
        try:
            parsers[column] = _parser(column, layout, units, notation, decimal, times)
        except ValueError as error:
            raise InputError(f"{path} line {layout.header_line}: column {column.name} {error}") from None

    rows = [Row(path, line, {}) for line, _ in layout.rows]
    for row, (_, cells) in zip(rows, layout.rows, strict=True):
        for column, parse in parsers.items():
            row.values[column.name] = _read_cell(row, column, cells[column.name], parse)
    return rows


def _read_cell(row: Row, column: Column, text: str, parse: Callable[[str], Any]) -> Any:
    if column.required and not text:
        raise row.error(f"{column.name} is empty; fill it in, or remove the line if it is not data")
    if not text or (column.kind.is_numeric and not column.required and text.lower() in NO_VALUE):
        return None
    try:
        return parse(text)
    except ValueError as error:
        raise row.error(f'{column.name} "{text}" {error}') from None


def _check_stated_units(path: Path, layout: Layout, units: LengthUnit) -> None:
    """Holds what a `units` column or a title says against the job's units."""
    for line, cells in layout.rows if UNITS_COLUMN in layout.units else ():
        stated = tidy_unit(cells.get(UNITS_COLUMN, ""))
        try:
            if unit_factor(Kind.LENGTH, stated, units) != unit_factor(Kind.LENGTH, "", units):
                raise ValueError(f"is in {stated}; convert it to {units}")
        except ValueError as error:
            raise InputError(f"{path} line {line}: the row {error}") from None
    other_units = r"\b(ft|feet)\b" if units == "m" else r"\b(metres|meters)\b"
    if mention := re.search(other_units, layout.preamble, re.IGNORECASE):
        log.warning('%s: the title says "%s", but the job has units = "%s"', path, mention[0], units)


def _decimal_mark(path: Path, layout: Layout, columns: list[Column]) -> str:
    """The mark shown by the first number that can be read in only one way."""
    numeric = [column.name for column in columns if column.kind.is_numeric]
    doubtful = None
    for line, cells in layout.rows:
        for name in numeric:
            with_point, with_comma = parse_number(cells[name], "."), parse_number(cells[name], ",")
            if with_point == with_comma:
                continue
            if with_point is None or with_comma is None:
                return "," if with_point is None else "."
            # Where commas part the cells, a point is the decimal mark.
            if layout.separator != "," or "," in cells[name]:
                doubtful = doubtful or InputError(
                    f'{path} line {line}: {name} "{cells[name]}" may be {with_point:g} or {with_comma:g}; '
                    'set decimal to "." or "," under [tables] in the job file'
                )
    if doubtful:
        raise doubtful
    return "."


def _parser(
    column: Column, layout: Layout, units: LengthUnit, notation: Notation, decimal: str, times: list[str]
) -> Callable[[str], Any]:
    stated_unit = layout.units[column.name]
    factor = unit_factor(column.kind, stated_unit, units)
    if column.kind is Kind.TEXT:
        return unguard_text
    if column.kind is Kind.FLAG:
        return _parse_flag
    if column.kind.is_time:
        evident = {evident_date_order(cells[name]) for _, cells in layout.rows for name in times} - {None}
        if len(evident) > 1:
            raise ValueError("has the day first in some dates and the month first in others; use one order")
        zone = parse_zone(notation.time_zone) if notation.time_zone else None
        return partial(
            parse_time,
            date_order=notation.date_order or next(iter(evident), None),
            zone=UTC if stated_unit in ("utc", "gmt") else zone,
            rough=column.kind is Kind.ROUGH_TIME,
        )
    return partial(_parse_quantity, decimal=decimal, factor=factor)


def _parse_flag(text: str) -> bool:
    if text.lower() not in _TRUE + _FALSE:
        raise ValueError("is neither true nor false; write one of the two")
    return text.lower() in _TRUE


def _parse_quantity(text: str, decimal: str, factor: float) -> float:
    number = parse_number(text, decimal)
    if number is not None:
        return number * factor
    if any(parse_number(text, mark) is not None for mark in _MARK_NAMES):
        raise ValueError(f"does not use the table's decimal {_MARK_NAMES[decimal]}; use one mark throughout")
    raise ValueError("is not a finite number; write it in digits alone, like -12.5")
