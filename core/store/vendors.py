"""Reads the catalogues that other programs write: tables, RDV and QuakeML."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf, nan
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..survey import Job
from ..survey.job import METRES_PER, LengthUnit
from ..survey.places import IN_DEPTH, ON_THE_MAP, PLACE_COLUMNS, Frame, read_placed
from ..survey.tables import UNITS_COLUMN, Column, Kind, Row
from ..survey.tables.columns import length_unit, tidy_unit
from ..survey.tables.layout import DATE, Layout, find_layout, join_dates
from ..survey.tables.numerals import LOG_NULL, parse_number
from ..survey.tables.sheet import squash
from ..survey.xmlfiles import read_with_obspy
from ..times import format_time, nanoseconds
from .rdv import rdv_layout
from .records import Covariance, Event
from .schemas import COVARIANCES

log = logging.getLogger(__name__)

IMPORTED = "imported"  # the flag of every event that was read here
MAGNITUDES = (-10.0, 10.0)  # between which a number is one

_SIGMAS = ("sigma_x", "sigma_y", "sigma_z")
_LENGTHS = ("max_length", "mid_length", "min_length")
_DIRECTIONS = tuple(f"{axis}_{way}" for axis in ("max", "mid") for way in "enu")
_SHOT_KINDS = ("shot", "perf", "perforation", "perfshot", "stringshot")

COLUMNS = (
    Column("time", Kind.TIME, aliases=("origin time", "event time", "date time", "date/time", "time stamp")),
    DATE,
    Column("event", Kind.TEXT, required=False, aliases=("event id", "id", "event number", "event no")),
    Column("kind", Kind.TEXT, required=False, aliases=("type", "event type")),
    Column("magnitude", Kind.NUMBER, required=False, aliases=("mw", "mag", "moment magnitude")),
    Column("snr", Kind.NUMBER, required=False),
    *(Column(name, Kind.LENGTH, required=False) for name in _SIGMAS),
    *(Column(name, Kind.NUMBER, required=False) for name in COVARIANCES),
)
_RDV_COLUMNS = (
    Column("fraction", Kind.DURATION, required=False),
    *(Column(name, Kind.LENGTH, required=False) for name in _LENGTHS),
    *(Column(name, Kind.NUMBER, required=False) for name in _DIRECTIONS),
)
_PLACES = tuple(
    replace(column, aliases=("depth", "tvd")) if column.name == "z" else column
    for column in PLACE_COLUMNS
    if column.name != "md"
)


@dataclass(frozen=True)
class CatalogFormat:
    """What a vendor's file leaves unsaid."""

    columns: Mapping[str, str] = field(default_factory=dict)  # its headings, by the names that we know
    units: LengthUnit | None = None  # None: as the file states, or else the job's
    sigmas: float | None = None  # standard deviations in the half-axes of an RDV file's ellipsoids


def read_catalog(path: str | Path, job: Job, form: CatalogFormat | None = None) -> list[Event]:
    """A vendor's events in the job's axes, by origin time. What the file does not give is NaN.

    `.rdv` is RDV, `.xml`, `.qml` and `.quakeml` are QuakeML, and any other file is a table.
    """
    path, form, frame = Path(path), form or CatalogFormat(), Frame.of(job)
    if form.units not in (None, *METRES_PER):
        raise InputError(f'the units "{form.units}" are not known; choose m or ft')
    if form.sigmas is not None and not 0 < form.sigmas < inf:
        raise InputError(f"sigmas is {form.sigmas:g}; give a number above zero, like 2.5 for 90% ellipsoids")
    is_quakeml = path.suffix.lower() in (".xml", ".qml", ".quakeml")
    events = _read_quakeml(path, frame) if is_quakeml else _read_table(path, frame, form)
    uses: Counter[str] = Counter()
    named = []
    for event in sorted(events, key=lambda event: event.origin_time):
        name = event.event_id or format_time(event.origin_time)
        uses[name] += 1  # numbers often start again with each stage
        name = name if uses[name] == 1 else f"{name} ({uses[name]})"
        named.append(replace(event, event_id=f"{path.stem}:{name}", flags=(IMPORTED,)))
    return named


def _read_table(path: Path, frame: Frame, form: CatalogFormat) -> list[Event]:
    if path.suffix.lower() == ".rdv":
        layout, notation = rdv_layout(path, frame.notation)
        frame = replace(frame, notation=notation)
        if form.sigmas is None and _LENGTHS[0] in layout.units:
            log.warning(
                "%s: does not say how sure its ellipsoids are, so they are left out; give --sigmas", path
            )
    else:
        layout = join_dates(find_layout(path, _renamed(form.columns), ignored=None), "time")
        if "magnitude" not in layout.units:
            log.warning("%s: has no column magnitude; if one holds Mw, give --column magnitude=HEADING", path)
    for _, cells in layout.rows:
        cells.update({name: "" for name, text in cells.items() if _is_null(text)})
    frame = replace(frame, units=form.units or _stated_units(layout) or frame.units)
    rows = read_placed(path, layout, [*COLUMNS, *_RDV_COLUMNS], frame)
    return [_event(row, METRES_PER[frame.units], form.sigmas) for row in rows]


def _is_null(text: str) -> bool:
    return text.startswith("-999") and LOG_NULL in (parse_number(text, "."), parse_number(text, ","))


def _renamed(headings: Mapping[str, str]) -> list[Column]:
    """The columns, of which those that the user has named answer to that heading alone."""
    columns = [*COLUMNS, *_PLACES]
    if unknown := headings.keys() - {column.name for column in columns}:
        known = ", ".join(column.name for column in columns)
        raise InputError(f'a catalogue has no column "{min(unknown)}"; choose among {known}')
    for ways in (ON_THE_MAP, IN_DEPTH):
        unnamed = [name for way in ways if not headings.keys() & way for name in way]
        if any(headings.keys() & way for way in ways):  # the way that the user has chosen is the only one
            columns = [column for column in columns if column.name not in unnamed]
    return [
        replace(column, required=True, heading=headings[column.name]) if column.name in headings else column
        for column in columns
    ]


def _stated_units(layout: Layout) -> LengthUnit | None:
    stated = [layout.units.get(name, "") for name in ("x", "y", "z", "elevation", "tvdss", "easting")]
    stated += [tidy_unit(cells.get(UNITS_COLUMN, "")) for _, cells in layout.rows[:1]]
    return next(filter(None, map(length_unit, stated)), None)


def _event(row: Row, metres: float, sigmas: float | None) -> Event:
    magnitude = nan if row["magnitude"] is None else row["magnitude"]
    if magnitude <= MAGNITUDES[0] or magnitude >= MAGNITUDES[1]:
        raise row.error(f"magnitude {magnitude:g} is not a moment magnitude; leave it blank if it is unknown")
    return Event(
        event_id=(row["event"] or "").removesuffix(".0"),  # as pandas saves whole numbers
        origin_time=row["time"] + nanoseconds(row["fraction"] or 0),
        position=row.position,
        covariance=_covariance(row, metres, sigmas),
        rms=nan,
        picks=(),
        kind="shot" if squash(row["kind"] or "") in _SHOT_KINDS else "event",
        magnitude=magnitude,
        snr=nan if row["snr"] is None else row["snr"],
    )


def _covariance(row: Row, metres: float, sigmas: float | None) -> Covariance:
    def given(*names: str) -> list[float]:
        return [row[name] for name in names] if all(row[name] is not None for name in names) else []

    if terms := given(*COVARIANCES):
        return tuple(term * metres**2 for term in terms)  # type: ignore[return-value]
    if errors := given(*_SIGMAS):
        return errors[0] ** 2, 0.0, 0.0, errors[1] ** 2, 0.0, errors[2] ** 2
    if sigmas and (shape := given(*_LENGTHS, *_DIRECTIONS)):
        longest, middle = np.reshape(shape[3:], (2, 3)) * (1, 1, -1)
        axes = np.column_stack([longest, middle, np.cross(longest, middle)]) * shape[:3] / sigmas
        return tuple((axes @ axes.T)[np.triu_indices(3)].tolist())
    return nan, nan, nan, nan, nan, nan


def _read_quakeml(path: Path, frame: Frame) -> list[Event]:
    events = []
    for event in read_with_obspy(path, "QuakeML"):
        name = str(event.resource_id).rpartition("/")[2]
        origin = event.preferred_origin() or next(iter(event.origins), None)
        if not origin or any(origin[key] is None for key in ("time", "latitude", "longitude", "depth")):
            log.warning("%s: event %s has no full origin, and is left out", path, name)
            continue
        try:
            position = (*frame.on_globe(origin.latitude, origin.longitude), frame.depth_of(-origin.depth))
        except ValueError as error:
            raise InputError(f"{path}: in event {name}, {error}") from None
        sizes = filter(None, [event.preferred_magnitude(), *event.magnitudes])
        moments = [size.mag for size in sizes if (size.magnitude_type or "").lower().startswith("mw")]
        kind = "shot" if "explosion" in (event.event_type or "") else "event"
        unknown = (nan, nan, nan, nan, nan, nan)
        magnitude = next((float(size) for size in moments if size is not None), nan)
        events.append(Event(name, origin.time.ns, position, unknown, nan, (), kind, magnitude=magnitude))
    return events
