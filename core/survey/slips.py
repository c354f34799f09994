"""Likely slips in a job that loads: values that are possible on paper and not in the ground."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from ..earth import Layer
from .job import METRES_PER, Job, Point, Volume
from .receivers import angle_between

SLOWEST_P = 150.0  # m/s; loose dry soil is faster
FASTEST_P = 8500.0  # m/s; the top of the mantle is slower
SLOWEST_DEEP_P = 1900.0  # m/s, below BURIED
BURIED = 300.0  # m
DENSITIES = (500.0, 6000.0)  # kg/m³, from firn to ore
LEAST_VP_VS = 1.3
LARGEST_THOMSEN = 1.5
THINNEST_MODEL = 15.0  # m; interfaces all shallower than this were given in km
DEEPEST_RECEIVER = 5000.0  # m; deeper wells are too hot for tools, and as many feet are usual
LISTENING_RANGE = 2500.0  # m from which a small array still hears microseismic events
SHOT_RANGE = 1000.0  # m beyond the volume at which a shot is still plausible
IN_WELL = 15.0  # m from its surveyed path within which a point is in a well
SAME_PLACE = 0.5  # m
SQUARE_WITHIN = 5.0  # degrees
NAMES_SHOWN = 6


@dataclass(frozen=True)
class Finding:
    """Something that the user should know before the job starts."""

    place: str  # the file that it is about
    message: str  # what is wrong, and the mend
    serious: bool = True  # False: the job will run, with the limit that the message names

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


def find_slips(job: Job, files: Mapping[str, str]) -> Iterator[Finding]:
    """What looks wrong. `files` names the `job` file and its `receivers`, `model` and `shots`."""
    faults = {
        "model": [*_velocity_slips(job), *_rock_slips(job), *_top_slips(job)],
        "receivers": [*_position_slips(job), *_direction_slips(job)],
        "job": _volume_slips(job),
        "shots": _shot_slips(job),
    }
    for key, messages in faults.items():
        yield from (Finding(files[key], message) for message in messages)
    yield from (Finding(files["receivers"], message, serious=False) for message in _limits(job))


def some_of(names: Sequence[str]) -> str:
    """A list short enough for one line."""
    shown = ", ".join(names[:NAMES_SHOWN])
    return shown if len(names) <= NAMES_SHOWN else f"{shown} and {len(names) - NAMES_SHOWN} more"


def _shown(metres: float, job: Job) -> str:
    return f"{metres / METRES_PER[job.units]:.6g} {job.units}"


def _velocity_slips(job: Job) -> Iterator[str]:
    speeds = [layer.vp0 for layer in job.model.layers]
    slowest, fastest = f"{_shown(min(speeds), job)}/s", f"{_shown(max(speeds), job)}/s"
    if min(speeds) < SLOWEST_P:
        yield f"vp0 of {slowest} is too slow for rock and looks like km/s; give velocities in {job.units}/s"
    elif min(layer.vs0 for layer in job.model.layers) < SLOWEST_P / 10:
        yield f"vs0 is too slow for rock and looks like km/s or a Vp/Vs ratio; give it in {job.units}/s"
    elif max(speeds) > FASTEST_P:
        mend = 'if it is in feet per second, set units = "ft"' if job.units == "m" else "give it in ft/s"
        yield f"vp0 of {fastest} is too fast for rock; {mend}"
    elif job.units == "ft" and max(speeds) < SLOWEST_DEEP_P and job.volume.upper[2] > BURIED:
        yield f'vp0 of at most {fastest} is too slow for this depth; if it is in m/s, set units = "m"'


def _rock_slips(job: Job) -> Iterator[str]:
    tops_by_slip: dict[str, list[str]] = {}
    for layer in job.model.layers:
        for slip in _slips_of(layer):
            tops_by_slip.setdefault(slip, []).append(_shown(layer.top, job))
    for slip, tops in tops_by_slip.items():
        yield f"at top {some_of(tops)}, {slip}"


def _slips_of(layer: Layer) -> Iterator[str]:
    if layer.rho < DENSITIES[0]:
        yield "rho looks like g/cm3 or lb/ft3; give it in kg/m3, like 2500"
    if layer.rho > DENSITIES[1]:
        yield "rho is too high for rock; give it in kg/m3, like 2500"
    if layer.vp0 < LEAST_VP_VS * layer.vs0:
        yield f"vp0 is under {LEAST_VP_VS} times vs0, unlike any common rock; check both columns"
    if max(layer.epsilon, layer.delta, layer.gamma) > LARGEST_THOMSEN:
        yield "epsilon, delta or gamma looks like a percentage; give fractions, like 0.12"


def _top_slips(job: Job) -> Iterator[str]:
    interfaces = job.model.interfaces
    deepest = max(job.volume.upper[2], *(station.position[2] for station in job.stations))
    if len(interfaces) and deepest > BURIED:
        if abs(interfaces).max() < THINNEST_MODEL:
            yield f"every top is near zero, as if in km; give tops in {job.units}"
        elif len(interfaces) > 1 and interfaces[0] > 2 * deepest:
            yield (
                f"the first interface, at {_shown(interfaces[0], job)}, is far below the receivers and the "
                "volume; check that the tops are not in feet where the rest is in metres"
            )


def _position_slips(job: Job) -> Iterator[str]:
    ceiling = min(job.model.layers[0].top, 0.0)
    if aloft := [station.name for station in job.stations if station.well and station.position[2] < ceiling]:
        yield f"z of {some_of(aloft)} is above the model, like an elevation; give depth, positive down"
    if (deepest := max(station.position[2] for station in job.stations)) > DEEPEST_RECEIVER:
        mend = 'if it is in feet, set units = "ft" or convert it' if job.units == "m" else "check its unit"
        yield f"z of {_shown(deepest, job)} is too deep for a receiver; {mend}"
    places = [station.position[:2] for station in job.stations]
    holes = {station.well or station.name for station in job.stations}
    if len(holes) > 1 and 0 < _diagonal(places) < SAME_PLACE:
        yield f"x and y hardly vary, like longitude and latitude; give them in {job.units} east and north"
        return
    by_place: dict[Point, list[str]] = {}
    for station in job.stations:
        by_place.setdefault(station.position, []).append(station.name)
    if twins := [name for names in by_place.values() if len(names) > 1 for name in names]:
        yield f"stations {some_of(twins)} share their positions; give each its own x, y and z"


def _direction_slips(job: Job) -> Iterator[str]:
    skewed = []
    for station in job.stations:
        angles = (angle_between(*pair) for pair in combinations(station.channels, 2))
        if any(angle is not None and angle < 90 - SQUARE_WITHIN for angle in angles):
            skewed.append(station.name)
    if skewed:
        yield f"the channels of {some_of(skewed)} are not at right angles; check azimuth and dip, in degrees"


def _volume_slips(job: Job) -> Iterator[str]:
    positions = [station.position for station in job.stations]
    in_wells = any(station.well for station in job.stations)
    bottom = job.volume.upper[2]
    if bottom <= min(job.model.layers[0].top, 0.0):
        yield "the volume's z is negative and above the model, like an elevation; give depth, positive down"
    elif not in_wells and bottom <= min(z for _, _, z in positions):
        yield "the volume lies above every station; check that each z is a depth and not an elevation"
    else:
        # A surface array is always as far from its events as they are deep.
        gap = min(distance_to_box(point if in_wells else point[:2], job.volume) for point in positions)
        if gap > max(LISTENING_RANGE, 2 * _diagonal(positions)):
            yield (
                f"the volume is far from the array, {_shown(round(gap), job)} from the nearest receiver; "
                "check that both have the same origin, order of x and y, and units (feet or metres)"
            )


def _shot_slips(job: Job) -> Iterator[str]:
    positions = [station.position for station in job.stations]
    astray = [
        shot.name
        for shot in job.shots
        if distance_to_box(shot.position, job.volume) > SHOT_RANGE
        and min(math.dist(shot.position, position) for position in positions) > LISTENING_RANGE
    ]
    if astray:
        yield (
            f"shots {some_of(astray)} are far from both the volume and the array; check their origin, "
            "their units (feet or metres), and that z is a depth and not an elevation"
        )


def _limits(job: Job) -> Iterator[str]:
    channels = [(station.name, channel) for station in job.stations for channel in station.channels]
    if not channels:
        yield "no channels are listed, so this job can locate picks but not read waveforms"
        return
    unoriented = list(dict.fromkeys(name for name, channel in channels if channel.azimuth is None))
    if unoriented and not job.shots:
        yield f"{some_of(unoriented)} have blank azimuths and no shot to orient them, so give times only"
    if no_gain := list(dict.fromkeys(name for name, channel in channels if channel.gain is None)):
        yield f"{some_of(no_gain)} have no gain, so give no magnitudes"


def _diagonal(points: Sequence[Sequence[float]]) -> float:
    return math.hypot(*(max(axis) - min(axis) for axis in zip(*points, strict=True)))


def distance_to_box(point: Sequence[float], volume: Volume) -> float:
    """From the point to the box; on the map if the point has no depth."""
    limits = zip(point, volume.lower, volume.upper, strict=False)
    return math.hypot(*(max(lower - value, value - upper, 0) for value, lower, upper in limits))
