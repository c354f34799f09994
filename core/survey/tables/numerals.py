"""Numbers as people write them: either decimal mark, with or without thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable

LOG_NULL = -999.25  # what the oil field writes for a missing value


def _numeral(decimal: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator} '’]\d{{3}})+"
    mantissa = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{mantissa})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def parse_number(text: str, decimal: str) -> float | None:
    """The finite number that `text` spells with this decimal mark, or None."""
    if not text.isascii():
        # Digits are mapped one by one: Unicode normalisation would turn 10³ into 103.
        text = "".join(str(unicodedata.decimal(character, character)) for character in text)
        text = text.translate(str.maketrans("−－．，", "--.,"))
    if not _NUMERALS[decimal].fullmatch(text):
        return None
    number = float(text.translate(_TO_PLAIN[decimal]))
    return number if math.isfinite(number) else None


def count_numbers(cells: Iterable[str]) -> int:
    """How many of the cells are numbers, with either decimal mark."""
    return sum(any(parse_number(cell, mark) is not None for mark in ".,") for cell in cells)
