"""Drafts a job's model and receivers tables from a log and from StationXML, for the user to look over."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..earth import Layer, LayeredModel
from ..errors import InputError
from .blocking import LAYERS, block_log
from .job import METRES_PER, Station
from .layers import write_model
from .loading import load_frame
from .receivers import write_receivers
from .sonic import read_sonic
from .stationxml import read_stationxml
from .tables.dates import parse_time, parse_zone

log = logging.getLogger(__name__)


def draft_model(
    job_file: str | Path,
    las_file: str | Path,
    output: str | Path,
    *,
    well: str | None = None,
    layers: int = LAYERS,
    tops: Sequence[float] = (),
    between: tuple[float, float] | None = None,
    curves: Mapping[str, str] | None = None,
    vp_vs: float | None = None,
) -> LayeredModel:
    """Writes a model table that is blocked from a sonic log. `tops` and `between` are in the job's units.

    The log was run in the job's `well`; without one, its depths are taken as z.
    """
    frame = load_frame(job_file)
    metres = METRES_PER[frame.units]
    try:
        hole = None if well is None else frame.well(well)
    except ValueError as error:
        raise InputError(f"{job_file}: {error}") from None
    if hole is None and frame.wells:
        log.warning("%s: its depths are taken as z; if they are measured along a well, give --well", las_file)
    limits = None if between is None else (min(between) * metres, max(between) * metres)
    blocked = block_log(
        read_sonic(las_file, hole, curves, vp_vs), layers, [top * metres for top in tops], limits
    )
    model = LayeredModel(tuple(_rounded(layer, metres) for layer in blocked.layers))
    _write(Path(output), lambda path: write_model(path, model, frame.units))
    return model


def draft_receivers(
    job_file: str | Path, stationxml: str | Path, output: str | Path, *, at: str | None = None
) -> tuple[Station, ...]:
    """Writes a receivers table of the sensors that were in place `at` a time, or else last."""
    frame = load_frame(job_file)
    zone = parse_zone(frame.notation.time_zone) if frame.notation.time_zone else None
    try:
        time = None if at is None else parse_time(at, frame.notation.date_order, zone, rough=True)
    except ValueError as error:
        raise InputError(f'the time "{at}" {error}') from None
    metres, stations = METRES_PER[frame.units], []
    for station in read_stationxml(stationxml, frame, time):
        x, y, z = (round(value / metres, 3) * metres + 0.0 for value in station.position)
        stations.append(replace(station, position=(x, y, z)))
    _write(Path(output), lambda path: write_receivers(path, stations, frame.units))
    return tuple(stations)


def _rounded(layer: Layer, metres: float) -> Layer:
    """To the digits that a log can know, in the table's units."""
    top, vp0, vs0 = (round(value / metres, 2) * metres for value in (layer.top, layer.vp0, layer.vs0))
    epsilon, delta, gamma = (round(value, 4) + 0.0 for value in (layer.epsilon, layer.delta, layer.gamma))
    return Layer(top, vp0, vs0, epsilon, delta, gamma, round(layer.rho))


def _write(path: Path, write: Callable[[Path], None]) -> None:
    if path.exists():
        raise InputError(f"{path}: exists, and may hold your own work; remove it, or choose another name")
    try:
        write(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from None
