"""The only place where HTML is made of values, so that every name stays plain text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from urllib.parse import urlencode

from ...core.times import to_datetime

UNKNOWN = "–"


@dataclass(frozen=True)
class Cell:
    """Text with a smaller note under it, and a class of the style sheet. It may open an event."""

    text: str
    note: str = ""
    style: str = ""
    event_id: str | None = None


def table(columns: Sequence[str], rows: Iterable[Sequence[str | Cell]], empty: str = "") -> str:
    """A table or, if there are no rows, the sentence `empty`."""
    body = "".join(f"<tr>{''.join(_cell('td', cell) for cell in row)}</tr>" for row in rows)
    if not body:
        return paragraph(empty)
    head = "".join(_cell("th", column) for column in columns)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def facts(pairs: Iterable[tuple[str, str | Cell]]) -> str:
    """Names with their values."""
    items = "".join(f"<div>{_cell('dt', name)}{_cell('dd', value)}</div>" for name, value in pairs)
    return f"<dl>{items}</dl>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def number(value: float | None, form: str = ",.0f", unit: str = "") -> str:
    """A number that may be unknown."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    sign = "+" if form.startswith("+") else ""
    return f"{value:{sign}z{form.removeprefix('+')}}".replace("-", "−") + unit


def with_error(value: float, sigma: float, form: str, unit: str = "") -> str:
    if math.isfinite(value) and math.isfinite(sigma):
        return f"{number(value, form)} ± {number(sigma, form, unit)}"
    return number(value, form, unit)


def moment(time: int, timespec: str = "seconds") -> str:
    """A time in UTC, as people read it."""
    return to_datetime(time).replace(tzinfo=None).isoformat(" ", timespec)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def _cell(tag: str, content: str | Cell) -> str:
    cell = content if isinstance(content, Cell) else Cell(content)
    style = f' class="{escape(cell.style)}"' if cell.style else ""
    note = f" <small>{escape(cell.note)}</small>" if cell.note else ""
    text = escape(cell.text)
    if cell.event_id:
        text = f'<a href="#{urlencode({"event": cell.event_id})}">{text}</a>'
    return f"<{tag}{style}>{text}{note}</{tag}>"
