"""Writes CSV that the reader, and any spreadsheet, takes as it was meant."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..files import atomic_write

UNITS_COLUMN = "units"  # says on every row whether lengths are in m or ft

FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guard_text(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if FORMULA.match(text) else text


def unguard_text(text: str) -> str:
    """Undoes `guard_text`."""
    return text.removeprefix("'") if FORMULA.match(text) else text


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes the file whole or not at all. None becomes an empty cell, and numbers keep every digit."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [guard_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )
        text.detach()
