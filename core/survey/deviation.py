"""A well's path from its deviation survey, by minimum curvature."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..arrays import FloatArray
from ..errors import InputError
from .job import Point
from .places import Frame
from .tables import Column, Kind, Row
from .tables.layout import find_layout, numbered_layout
from .tables.reader import read_rows
from .tables.sheet import NoHeaderError

CHORD_WITHIN = 0.01  # m by which the straight lines of a path may miss its arcs
SHARPEST_TURN = 90.0  # degrees between two stations
MOST_UNSURVEYED_DRIFT = 10.0  # m sideways that a hole may have gone above its first station
TVD_WITHIN = 1.0  # m by which a survey's own vertical depths may differ from those of its angles
DEEPEST = 20_000.0  # m along a hole; the longest drilled are about 15 km

COLUMNS = (
    Column("md", Kind.LENGTH, aliases=("measured depth", "meas depth", "survey depth")),
    Column("inclination", Kind.ANGLE, aliases=("inc", "incl", "inc.", "incl.", "deviation", "dev")),
    Column("azimuth", Kind.ANGLE, aliases=("az", "azi", "azm", "azim", "azim.", "azim grid", "grid azimuth")),
    Column("tvd", Kind.LENGTH, required=False, aliases=("true vertical depth", "vertical depth")),
)


def read_survey(
    path: Path, frame: Frame, head: Point = (0, 0, 0), places: Sequence[int] | None = None, turn: float = 0.0
) -> tuple[tuple[Point, ...], tuple[float, ...]]:
    """The points of a well that starts at `head`, and their measured depths.

    `places` counts from 1 the columns of measured depth, inclination and azimuth, in a file that does not
    name them. `turn` degrees are added to every azimuth.
    """
    from wellpathpy import deviation

    rows = _read_stations(path, frame, places)
    stations = np.array([[row["md"], row["inclination"], row["azimuth"] + turn] for row in rows])
    if stations[0, 0] > 0:
        stations = np.vstack([np.zeros(3), stations])
    if len(stations) < 2:
        raise InputError(f"{path}: has no station below the well's head; add them")
    depths, inclinations, azimuths = stations.T
    # wellpathpy takes neither 180 degrees of inclination nor 360 of azimuth, to which % can round.
    log = deviation(depths, inclinations, azimuths % 360 % 360).minimum_curvature(course_length=1)
    turns = np.nan_to_num(log.dls[1:]) * np.diff(depths)
    _check_path(rows, turns, log.depth, frame)

    points = np.column_stack([log.easting, log.northing, log.depth])
    if len(between := _depths_on_arcs(depths, np.radians(turns))):
        with np.errstate(all="ignore"):  # straight stretches have no centre, and no point is asked of them
            arcs = log.resample(between)
        points = np.vstack([points, np.column_stack([arcs.easting, arcs.northing, arcs.depth])])
        depths = np.concatenate([depths, between])
    order = np.argsort(depths)
    return tuple((x, y, z) for x, y, z in (points[order] + head).tolist()), tuple(depths[order].tolist())


def _read_stations(path: Path, frame: Frame, places: Sequence[int] | None) -> list[Row]:
    if places:
        layout = numbered_layout(
            path, {column.name: n - 1 for column, n in zip(COLUMNS, places, strict=False)}
        )
    else:
        try:
            layout = find_layout(path, COLUMNS, ignored=None)
        except InputError as error:
            if not isinstance(error, NoHeaderError) and "no column for" not in str(error):
                raise
            raise InputError(
                f"{error}. Or give the places of md, inclination and azimuth under [[wells]], "
                "like columns = [2, 3, 4]"
            ) from None
    rows: list[Row] = []
    for row in read_rows(path, layout, COLUMNS, frame.units, frame.notation):
        if rows and row.values == rows[-1].values:  # a tie-in repeats its station
            continue
        if not 0 <= row["md"] <= DEEPEST:
            raise row.error(f"md {frame.shown(row['md'])} is not a depth in a well; check its sign and unit")
        if rows and row["md"] <= rows[-1]["md"]:
            raise row.error(f"md is not beyond that of line {rows[-1].line}; list stations from the top down")
        if not (0 <= row["inclination"] < 180 and abs(row["azimuth"]) <= 360):
            raise row.error(
                f"inclination {row['inclination']:g} and azimuth {row['azimuth']:g} are not within 0 to 180 "
                "and 0 to 360 degrees; check that the columns are not swapped, and that 0 is straight down"
            )
        rows.append(row)
    return rows


def _check_path(rows: list[Row], turns: FloatArray, verticals: FloatArray, frame: Frame) -> None:
    first = rows[0]
    if first["md"] * math.sin(math.radians(first["inclination"]) / 2) > MOST_UNSURVEYED_DRIFT:
        raise first.error(
            f"the survey begins at {frame.shown(first['md'])}, where the hole already leans by "
            f"{first['inclination']:g} degrees; add the stations above it, from the parent hole's survey"
        )
    for row, turn in zip(reversed(rows), turns[::-1], strict=False):
        if turn > SHARPEST_TURN + 1e-6:
            raise row.error(
                f"the hole turns by {turn:.0f} degrees since the station before; check the angles"
            )
    verticals = verticals[-len(rows) :]
    stated = [
        (row, vertical) for row, vertical in zip(rows, verticals, strict=True) if row["tvd"] is not None
    ]
    for row, vertical in stated:
        datum = stated[0][0]["tvd"] - stated[0][1]
        if abs(row["tvd"] - datum - vertical) > TVD_WITHIN:
            raise row.error(
                f"tvd is {frame.shown(row['tvd'])}, but the angles give {frame.shown(vertical + datum)}; "
                "check that they are in degrees and that no station is missing, or remove the tvd column"
            )


def _depths_on_arcs(depths: FloatArray, turns: FloatArray) -> FloatArray:
    """Where to add points between stations. A chord misses its arc by length × angle / 8."""
    pieces = np.ceil(np.sqrt(np.diff(depths) * turns / (8 * CHORD_WITHIN))).astype(int)
    added = [np.linspace(depths[n], depths[n + 1], pieces[n] + 1)[1:-1] for n in np.flatnonzero(pieces > 1)]
    return np.concatenate([np.empty(0), *added])
