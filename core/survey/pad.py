"""The parts of a job file that describe the pad: its site, its wells and its traffic lights."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from .deviation import read_survey
from .job import METRES_PER, AlertRule, Notation, Point, Well
from .jobfile import find_table
from .places import Frame
from .schema import JobFile
from .schema_pad import AlertSection, SiteSection, WellSection
from .site import Site

MAGNITUDES = (-6.0, 8.0)  # Mw, between which a limit is one


def build_frame(path: Path, settings: JobFile) -> Frame:
    """The units, site and wells of the job file at `path`."""
    frame = Frame(settings.units, Notation(**settings.tables.model_dump()))
    if settings.site:
        try:
            frame = replace(frame, site=_site(settings.site, METRES_PER[frame.units]))
        except InputError as error:
            raise InputError(f"{path}: under [site], {error}") from None
    for section in settings.wells:
        if any(well.name == section.name for well in frame.wells):
            raise InputError(f'{path}: two wells are named "{section.name}"; give each its own name')
        frame = replace(frame, wells=(*frame.wells, _well(path, section, frame)))
    return frame


def build_alerts(path: Path, settings: JobFile, frame: Frame) -> tuple[AlertRule, ...]:
    """The traffic lights, in SI units, each once."""
    rules = []
    for number, section in enumerate(settings.alerts, start=1):
        try:
            rules.append(_alert(section, frame))
        except ValueError as error:
            raise InputError(f"{path}: in [[alerts]] number {number}, {error}") from None
    return tuple(dict.fromkeys(rules))


def _site(section: SiteSection, metres: float) -> Site:
    elevation = section.elevation * metres
    match section.latitude, section.longitude, section.easting, section.northing, section.crs:
        case float(latitude), float(longitude), None, None, crs:
            site = Site(latitude, longitude, elevation)
            return site.with_map(crs) if crs else site
        case None, None, float(easting), float(northing), str(crs):
            return Site.on_map(crs, easting, northing, elevation)
    raise InputError("give the origin once: as latitude and longitude, or as crs, easting and northing")


def _well(path: Path, section: WellSection, frame: Frame) -> Well:
    try:
        head = _head(section, frame)
    except ValueError as error:
        raise InputError(f'{path}: at the head of well "{section.name}", {error}') from None
    turn = -frame.site.convergence if frame.site and section.north == "true" else 0.0
    points, depths = read_survey(
        find_table(path, "survey", section.survey), frame, head, section.columns, turn
    )
    return Well(section.name, points, depths, section.role)


def _head(section: WellSection, frame: Frame) -> Point:
    stated, metres = section.model_fields_set, METRES_PER[frame.units]
    x, y, z = section.x * metres, section.y * metres, section.z * metres
    if stated & {"easting", "northing"}:
        if section.easting is None or section.northing is None or stated & {"x", "y"}:
            raise ValueError("give either x and y, or easting and northing")
        x, y = frame.on_map(section.easting, section.northing)
    if section.elevation is not None:
        if "z" in stated:
            raise ValueError("give either z or elevation")
        z = frame.depth_of(section.elevation * metres)
    return x, y, z


def _alert(section: AlertSection, frame: Frame) -> AlertRule:
    kind, limit = section.kind, section.limit
    if kind == "magnitude" and not MAGNITUDES[0] < limit < MAGNITUDES[1]:
        raise ValueError(f"limit {limit:g} is not a moment magnitude; give one like 0.5")
    if kind in ("rate", "offset") and limit <= 0:
        raise ValueError(f"limit {limit:g} must be above zero")
    if kind == "rate" and "events" in section.model_fields_set:
        raise ValueError("limit is itself the number of events; remove events")
    if kind != "offset" and section.well is not None:
        raise ValueError('only the kind "offset" has a well; remove it')
    if section.well is not None:
        frame.well(section.well)
    elif kind == "offset" and not any(well.role == "offset" for well in frame.wells):
        raise ValueError('there is no well to keep away from; name one, or give one role = "offset"')
    scale = METRES_PER[frame.units] if kind in ("above", "below", "offset") else 1.0
    return AlertRule(kind, section.level, limit * scale, section.events, section.seconds, section.well)
