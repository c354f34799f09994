"""The receivers table: one row per channel, or per station where only picks are used."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..limits import MOST_RECEIVER_ROWS
from .job import Channel, LengthUnit, Notation, Station, in_units
from .places import PLACE_COLUMNS, WELL_COLUMN, Frame, read_placed
from .tables import UNITS_COLUMN, Column, Kind, Row, write_table
from .tables.layout import find_layout

MAX_CHANNELS_PER_STATION = 3
PARALLEL_WITHIN = 1.0  # degrees

COLUMNS = (
    WELL_COLUMN,
    Column("station", Kind.TEXT),
    Column("channel", Kind.TEXT, required=False),
    *(Column(axis, Kind.LENGTH) for axis in "xyz"),
    Column("azimuth", Kind.ANGLE, required=False),
    Column("dip", Kind.ANGLE, required=False),
    Column("gain", Kind.GAIN, required=False),
)
ORIENTATION_COLUMNS = ("azimuth_sigma", "n_shots", "flags")  # of an exported table; for people to read

_TRACE_NUMBER = re.compile(r"0*([1-9][0-9]*)(?:[.,]0)?")
_SEED_ID = re.compile(r"[\w-]*\.[\w-]+\.[\w-]*\.[\w-]+")


def read_receivers(
    path: str | Path, units: LengthUnit = "m", notation: Notation | None = None
) -> tuple[Station, ...]:
    """The stations of a receivers table, with stations and channels in the order of their rows."""
    return read_stations(Path(path), Frame(units, notation or Notation()))


def read_stations(path: Path, frame: Frame) -> tuple[Station, ...]:
    """Like `read_receivers`, of a table that may place them in a job's wells or on its map."""
    columns = [column for column in COLUMNS if column.kind is not Kind.LENGTH]
    layout = find_layout(
        path, [*columns, *PLACE_COLUMNS], ignored=ORIENTATION_COLUMNS, most_rows=MOST_RECEIVER_ROWS
    )
    rows_by_station: dict[str, list[Row]] = {}
    channel_lines: dict[str, int] = {}
    for row in read_placed(path, layout, columns, frame):
        rows_by_station.setdefault(row["station"], []).append(row)
        if row["channel"]:
            first_line = channel_lines.setdefault(_channel_id(row), row.line)
            if first_line != row.line:
                raise row.error(f"channel {row['channel']} is also on line {first_line}; list it once")
    if channel_lines:
        _require_channels(row for rows in rows_by_station.values() if len(rows) > 1 for row in rows)
    return tuple(_station(rows) for rows in rows_by_station.values())


def write_receivers(path: str | Path, stations: Iterable[Station], units: LengthUnit = "m") -> None:
    """Writes a table that `read_receivers` reads back."""
    header = [*(column.name for column in COLUMNS), UNITS_COLUMN]
    write_table(Path(path), header, ([*row, units] for row in receiver_rows(stations, units)))


def receiver_rows(stations: Iterable[Station], units: str = "m") -> Iterator[tuple[object, ...]]:
    """The cells of the table, in the order of `COLUMNS`."""
    for station in stations:
        position = [in_units(coordinate, units) for coordinate in station.position]
        for channel in station.channels:
            yield (
                station.well,
                station.name,
                channel.id,
                *position,
                channel.azimuth,
                channel.dip,
                channel.gain,
            )
        if not station.channels:
            yield station.well, station.name, None, *position, None, None, None


def angle_between(first: Channel, second: Channel) -> float | None:
    """Degrees between two channels' axes, from 0 to 90; None if an unknown azimuth leaves it open."""
    first_dip, second_dip = math.radians(first.dip), math.radians(second.dip)
    cosine = math.sin(first_dip) * math.sin(second_dip)
    if first.azimuth is not None and second.azimuth is not None:
        turn = math.radians(first.azimuth - second.azimuth)
        cosine += math.cos(first_dip) * math.cos(second_dip) * math.cos(turn)
    elif 90 not in (abs(first.dip), abs(second.dip)):
        return None
    return math.degrees(math.acos(min(abs(cosine), 1.0)))


def _require_channels(rows: Iterable[Row]) -> None:
    for row in rows:
        if not row["channel"]:
            raise row.error(f"channel is empty, though station {row['station']} has other rows; fill it in")


def _station(rows: list[Row]) -> Station:
    first, name = rows[0], rows[0]["station"]
    channels: list[Channel] = []
    for row in rows:
        if (row.position, row["well"]) != (first.position, first["well"]):
            raise row.error(
                f"station {name} has another position or well on line {first.line}; "
                "its rows must agree, and stations in different places need different names"
            )
        if not row["channel"]:
            continue
        if len(channels) == MAX_CHANNELS_PER_STATION:
            raise row.error(f"station {name} has a fourth channel; list only its geophone components")
        channel = _channel(row)
        for other in channels:
            angle = angle_between(channel, other)
            if angle is not None and angle < PARALLEL_WITHIN:
                raise row.error(
                    f"channels {other.id} and {channel.id} of station {name} lie along the same axis "
                    f"(dip {channel.dip:g}); correct the azimuth or dip, or leave an unknown azimuth blank"
                )
        channels.append(channel)
    return Station(name, first.position, first["well"], tuple(channels))


def _channel(row: Row) -> Channel:
    azimuth, dip, gain = row["azimuth"], row["dip"], row["gain"]
    if dip is None or abs(dip) > 90:
        raise row.error(f"channel {row['channel']} needs a dip from -90 (up) through 0 (horizontal) to 90")
    if azimuth is not None and abs(azimuth) > 360:
        raise row.error(f"azimuth {azimuth:g} is not within 0 to 360 degrees; leave it blank if unknown")
    if gain is not None and gain <= 0:
        raise row.error(
            f"gain {gain:g} must be above zero; leave it blank if unknown, "
            "and describe a reversed channel by its azimuth and dip"
        )
    if azimuth is None and abs(dip) == 90:
        azimuth = 0.0
    return Channel(_channel_id(row), None if azimuth is None else azimuth % 360, dip, gain)


def _channel_id(row: Row) -> str:
    if number := _TRACE_NUMBER.fullmatch(row["channel"]):
        return number[1]
    if _SEED_ID.fullmatch(row["channel"]):
        return str(row["channel"])
    raise row.error(
        f'channel "{row["channel"]}" must be a trace number counted from 1, or a SEED id like XX.A01..GPZ'
    )
