"""Receivers from StationXML."""

import logging
import math
from collections import Counter
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from ..errors import InputError
from .job import Channel, Point, Station
from .places import Frame, distance_to
from .receivers import PARALLEL_WITHIN, angle_between
from .slips import IN_WELL, some_of
from .xmlfiles import read_with_obspy

log = logging.getLogger(__name__)

VELOCITY_SENSORS = ("H", "L", "P")  # SEED's instrument codes of seismometers and geophones
STRING_STEP = 100.0  # m on the map between neighbouring levels of one string
LEAST_BURIAL = 10.0  # m; a shallower sensor is not in a well

_METRES_PER_SECOND = {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3, "um/s": 1e-6, "nm/s": 1e-9}


def read_stationxml(path: str | Path, frame: Frame, time: int | None = None) -> tuple[Station, ...]:
    """The geophones and seismometers that were in place at a time, or else as each was last set up.

    Each location code is a station, with its fastest-sampled sensor. Azimuths are turned to the job's north.
    """
    path = Path(path)
    stations, buried = [], set()
    sensors = _sensors(path, time)
    uses = Counter(code for _, code, _ in sensors)
    for (network, code, location), (ground, parts) in sensors.items():
        alike = [key for key in sensors if key[1:] == (code, location)]
        name = ".".join(filter(None, [network * (len(alike) > 1), code, location * (uses[code] > 1)]))
        try:
            position = _position(parts[0], ground, frame)
            channels = [_channel(f"{network}.{code}.{location}.{part.code}", part, frame) for part in parts]
        except ValueError as error:
            raise InputError(f"{path}: at station {name}, {error}") from None
        stations.append(Station(name, position, None, _without_placeholders(channels)))
        if parts[0].depth >= LEAST_BURIAL:
            buried.add(name)
    if not stations:
        raise InputError(
            f"{path}: has no geophone or seismometer{' at that time' * bool(time)}; export its channels"
        )
    wells = _wells([station for station in stations if station.name in buried], frame)
    return tuple(replace(station, well=wells.get(station.name)) for station in stations)


def _sensors(path: Path, time: int | None) -> dict[tuple[str, str, str], tuple[float, list[Any]]]:
    """By network, station and location: the station's elevation, and the channels of one sensor."""
    latest: dict[tuple[str, str, str], dict[str, tuple[float, Any]]] = {}
    epochs = [
        (network.code, station, part)
        for network in read_with_obspy(path, "StationXML")
        for station in network
        for part in station
        if time is None or _stamp(part.start_date, -math.inf) <= time < _stamp(part.end_date, math.inf)
    ]
    for network, station, part in sorted(epochs, key=lambda epoch: _stamp(epoch[2].start_date, -math.inf)):
        latest.setdefault((network, station.code, part.location_code), {})[part.code] = (
            station.elevation,
            part,
        )
    sensors, left_out = {}, []
    for key, by_code in sorted(latest.items()):
        usable = [entry for code, entry in by_code.items() if code[1:2] in VELOCITY_SENSORS]
        chosen = []
        if usable:
            ground, best = max(usable, key=lambda entry: entry[1].sample_rate or 0)
            chosen = [part for _, part in usable if part.code[:2] == best.code[:2]]
            sensors[key] = ground, chosen
        left_out += [".".join((*key, code)) for code in by_code.keys() - {part.code for part in chosen}]
    if left_out:
        log.warning(
            "%s: leaving out %s, which are not a place's fastest velocity sensor",
            path,
            some_of(sorted(left_out)),
        )
    if len(epochs) > sum(map(len, latest.values())):
        log.warning("%s: some channels were set up more than once, and the last is taken; --at chooses", path)
    return sensors


def _stamp(moment: Any, otherwise: float) -> float:
    return otherwise if moment is None else moment.ns


def _position(part: Any, ground: float, frame: Frame) -> Point:
    # A channel's elevation should be the sensor's, but many files repeat that of the ground.
    elevation = part.elevation - part.depth if part.elevation == ground else part.elevation
    return *frame.on_globe(float(part.latitude), float(part.longitude)), frame.depth_of(float(elevation))


def _channel(name: str, part: Any, frame: Frame) -> Channel:
    dip = part.dip if part.dip is not None else -90 if part.code.endswith("Z") else 0
    azimuth = None if part.azimuth is None else part.azimuth - (frame.site.convergence if frame.site else 0)
    sensitivity = part.response and part.response.instrument_sensitivity
    unit = sensitivity and _METRES_PER_SECOND.get(
        (sensitivity.input_units or "").lower().replace("/sec", "/s")
    )
    gain = sensitivity.value / unit if unit and sensitivity.value else None
    if gain and gain < 0:  # wired backwards
        gain, dip, azimuth = -gain, -dip, None if azimuth is None else azimuth + 180
    azimuth = 0.0 if abs(dip) == 90 else azimuth
    return Channel(name, None if azimuth is None else float(azimuth) % 360, float(dip) + 0.0, gain)


def _without_placeholders(channels: list[Channel]) -> tuple[Channel, ...]:
    """Files of tools that were never oriented often give both horizontals one azimuth."""
    angles = [angle_between(*pair) for pair in combinations(channels, 2)]
    if any(angle is not None and angle < PARALLEL_WITHIN for angle in angles):
        return tuple(
            channel if abs(channel.dip) == 90 else replace(channel, azimuth=None) for channel in channels
        )
    return tuple(channels)


def _wells(buried: list[Station], frame: Frame) -> dict[str, str]:
    """By station, the job's well that holds it, or else the top level of the string that it is part of."""
    wells: dict[str, str] = {}
    above: list[Station] = []
    for station in sorted(buried, key=lambda station: station.position[2]):
        surveyed = [(distance_to(well, station.position), well.name) for well in frame.wells]
        strung = [(math.dist(other.position[:2], station.position[:2]), wells[other.name]) for other in above]
        near = [entry for entry in surveyed if entry[0] < IN_WELL] or [
            entry for entry in strung if entry[0] < STRING_STEP
        ]
        wells[station.name] = min(near)[1] if near else station.name
        above.append(station)
    sizes, known = Counter(wells.values()), {well.name for well in frame.wells}
    return {name: well for name, well in wells.items() if sizes[well] > 1 or well in known}
