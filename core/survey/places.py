"""The ways in which a table may say where something is, and the job's axes into which they are turned."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from .job import METRES_PER, Job, LengthUnit, Notation, Point, Well, WellRole
from .site import Site
from .tables import Column, Kind, Row
from .tables.columns import length_unit
from .tables.layout import Layout
from .tables.reader import read_rows
from .text import likely_meant

SITE_REACH = 100_000.0  # m from the origin, beyond which a position is in another system than it claims
SURVEY_SLACK = 0.01  # m by which a measured depth may pass the end of a survey

PLACE_COLUMNS = (
    *(Column(axis, Kind.LENGTH, required=False) for axis in "xyz"),
    Column("md", Kind.LENGTH, required=False, aliases=("measured depth", "perf md"), usual=False),
    Column("easting", Kind.COORDINATE, required=False, usual=False),
    Column("northing", Kind.COORDINATE, required=False, usual=False),
    Column("latitude", Kind.ANGLE, required=False, aliases=("lat",), usual=False),
    Column("longitude", Kind.ANGLE, required=False, aliases=("lon", "long"), usual=False),
    Column("elevation", Kind.LENGTH, required=False, aliases=("elev",), usual=False),
    Column("tvdss", Kind.LENGTH, required=False, usual=False),
)
WELL_COLUMN = Column("well", Kind.TEXT, required=False, aliases=("well name",))

# Of each kind, the first that a table has is used.
ON_THE_MAP = (("x", "y"), ("easting", "northing"), ("latitude", "longitude"))
IN_DEPTH = (("z",), ("elevation",), ("tvdss",))


@dataclass(frozen=True)
class Frame:
    """What of a job gives meaning to the numbers in its tables."""

    units: LengthUnit = "m"
    notation: Notation = field(default_factory=Notation)
    site: Site | None = None
    wells: tuple[Well, ...] = ()

    @classmethod
    def of(cls, job: Job) -> "Frame":
        return cls(job.units, job.notation, job.site, job.wells)

    def well(self, name: str | None, role: WellRole | None = None) -> Well:
        """The well of this name or, without one, the only well in this role. A ValueError gives the mend."""
        wells = {well.name: well for well in self.wells}
        if name is None:
            if len(in_role := [well for well in self.wells if well.role == role]) == 1:
                return in_role[0]
            raise ValueError(
                "a measured depth needs its well; name one that is under [[wells]] in the job file"
            )
        if name not in wells:
            meant = likely_meant(name, wells)
            mend = f'did you mean "{meant}"?' if meant else "add it under [[wells]] in the job file"
            raise ValueError(f'well "{name}" has no survey; {mend}')
        return wells[name]

    def along(self, well: Well, depth: float) -> Point:
        """The point at a measured depth. A ValueError gives the mend."""
        if not well.depths[0] <= depth <= well.depths[-1] + SURVEY_SLACK:
            raise ValueError(
                f"measured depth {self.shown(depth)} is not within the survey of {well.name}, which ends at "
                f"{self.shown(well.depths[-1])}; check its unit, or extend the survey"
            )
        x, y, z = (float(np.interp(depth, well.depths, axis)) for axis in zip(*well.path, strict=True))
        return x, y, z

    def on_map(self, easting: float, northing: float) -> tuple[float, float]:
        """x and y of coordinates on the site's map. A ValueError gives the mend."""
        if not (self.site and self.site.crs):
            raise ValueError(
                "easting and northing need a map; set crs and the origin under [site] in the job file"
            )
        mend = (
            f"check their order, and that they are in {self.site.crs}, whose unit is the {self.site.map_unit}"
        )
        return _near_origin(*self.site.local(easting, northing), "easting and northing", mend)

    def on_globe(self, latitude: float, longitude: float) -> tuple[float, float]:
        """x and y of WGS 84 degrees. A ValueError gives the mend."""
        if not self.site:
            raise ValueError("latitude and longitude need an origin; set it under [site] in the job file")
        place = self.site.from_geographic(latitude, longitude)
        return _near_origin(*place, "latitude and longitude", "check their order and signs, and [site]")

    def depth_of(self, elevation: float) -> float:
        """z of a height above sea level. A ValueError gives the mend."""
        if not self.site:
            raise ValueError(
                "a height needs that of z = 0; set elevation and the origin under [site] in the job file"
            )
        return self.site.elevation - elevation

    def shown(self, metres: float) -> str:
        return f"{metres / METRES_PER[self.units]:.6g} {self.units}"


def read_placed(
    path: Path,
    layout: Layout,
    columns: Sequence[Column],
    frame: Frame,
    *,
    role: WellRole | None = None,
    optional: bool = False,
    may_be_empty: bool = False,
) -> list[Row]:
    """The rows of a table that was laid out with `PLACE_COLUMNS` too, each with its x, y and z.

    A measured depth without a well is in the only one of this `role`. If places are `optional`, a row
    without one has None for each.
    """
    names = [*_first_present(ON_THE_MAP, layout), *_first_present(IN_DEPTH, layout)]
    by_depth = "md" in layout.units
    if len(names) < 3 and not by_depth and (names or not optional):
        missing = ", ".join(axis for axis in "xyz" if axis not in layout.units)
        raise InputError(
            f"{path} line {layout.header_line}: no column for {missing}; add or rename one. "
            "A place may also be given by well and md, or by easting, northing and elevation"
        )
    if "easting" in names:
        _check_map_unit(path, layout, frame.site)
    names = names if len(names) == 3 else []
    placing = [
        replace(column, required=not (by_depth or optional))
        for column in PLACE_COLUMNS
        if column.name in (*names, "md")
    ]
    rows = read_rows(
        path, layout, [*columns, *placing], frame.units, frame.notation, may_be_empty=may_be_empty
    )
    for row in rows:
        try:
            point = _place(row, names, frame, role)
        except ValueError as error:
            raise row.error(str(error)) from None
        if point is None and not optional:
            raise row.error(f"has no place; fill in md{' or ' if names else ''}{', '.join(names)}")
        row.values.update(zip("xyz", point or (None, None, None), strict=True))
    return rows


def distance_to(well: Well, point: Point) -> float:
    """Metres from a point to the nearest part of a well."""
    path = np.array(well.path) - point
    starts, steps = path[:-1], np.diff(path, axis=0)
    shares = np.clip(-(starts * steps).sum(axis=1) / (steps**2).sum(axis=1), 0, 1)
    return float(np.linalg.norm(starts + shares[:, None] * steps, axis=1).min())


def _first_present(choices: Iterable[tuple[str, ...]], layout: Layout) -> tuple[str, ...]:
    return next((names for names in choices if all(name in layout.units for name in names)), ())


def _check_map_unit(path: Path, layout: Layout, site: Site | None) -> None:
    for name in ("easting", "northing"):
        stated = length_unit(layout.units[name])
        if stated and site and site.crs and (stated == "m") != (site.map_unit == "metre"):
            raise InputError(
                f"{path} line {layout.header_line}: column {name} is in {stated}, but the unit of {site.crs} "
                f"is the {site.map_unit}; set crs to the form of the projection that is in {stated}"
            )


def _place(row: Row, names: list[str], frame: Frame, role: WellRole | None) -> Point | None:
    blank = [name for name in names if row[name] is None]
    if len(blank) == len(names):
        return None if row["md"] is None else frame.along(frame.well(row["well"], role), row["md"])
    if blank:
        raise ValueError(f"{blank[0]} is empty; fill it in")
    first, second, height = (row[name] for name in names)
    if names[0] != "x":
        first, second = (frame.on_map if names[0] == "easting" else frame.on_globe)(first, second)
    elif frame.site:
        _near_origin(first, second, "x and y", "if they are on the map, call them easting and northing")
    if names[2] != "z":
        height = frame.depth_of(height if names[2] == "elevation" else -height)
    return first, second, height


def _near_origin(x: float, y: float, what: str, mend: str) -> tuple[float, float]:
    if not math.hypot(x, y) <= SITE_REACH:
        raise ValueError(f"{what} lie over {SITE_REACH / 1000:g} km from the site's origin; {mend}")
    return x, y
