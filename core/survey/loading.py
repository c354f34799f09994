"""From a job file and its tables to a `Job`."""

import math
from collections.abc import Sequence
from pathlib import Path

from ..earth import Layer, LayeredModel
from ..errors import InputError
from ..limits import MOST_STATION_LAYERS
from .job import METRES_PER, CalibrationSettings, Job, Point, PumpTable, Volume
from .jobfile import find_table, parse_job_file
from .layers import read_model
from .pad import build_alerts, build_frame
from .places import Frame
from .pumps import read_pumps
from .receivers import read_stations
from .schema import GIGABYTE, MINUTE, CalibrationSection, JobFile, VolumeSection
from .sources import read_shots
from .stages import read_stages

LEAST_REACH = 500.0  # m that a derived volume extends beyond the receivers and shots
NO_MODEL = LayeredModel((Layer(0.0, 4000.0, 2300.0),))  # stands in, in a job that locates nothing


def load_job(path: str | Path, *, locating: bool = True) -> Job:
    """Reads and checks a job file and the tables that it names, and converts them to SI.

    A job that is not for `locating` may name no receivers and no model. Raises an InputError that names
    the file, the place and the mend.
    """
    path = Path(path)
    settings = parse_job_file(path)
    if locating or settings.receivers:
        for key in ("receivers", "model"):
            if getattr(settings, key) is None:
                raise InputError(f'{path}: {key} is missing; add it, like {key} = "{key}.csv"')
    files, frame = _tables(path, settings), build_frame(path, settings)
    metres = METRES_PER[frame.units]
    stations = read_stations(files["receivers"], frame) if settings.receivers else ()
    model = read_model(files["model"], frame.units, frame.notation) if settings.model else NO_MODEL
    shots = read_shots(files["shots"], frame) if settings.shots else ()
    if settings.volume:
        volume = _stated_volume(settings.volume, metres)
    else:
        points = [station.position for station in stations] + [shot.position for shot in shots]
        volume = volume_around(
            points or [point for well in frame.wells for point in well.path] or [(0, 0, 0)]
        )
    _check_table_size(path, len(stations), model, volume)
    pump_tables = tuple(
        PumpTable(str(find_table(path, "pumps", name).absolute()), tuple(settings.pump_curves))
        for name in settings.pumps
    )
    return Job(
        name=settings.name,
        stations=stations,
        model=model,
        volume=volume,
        shots=shots,
        band=(settings.band[0], settings.band[1]) if settings.band else None,
        units=frame.units,
        threshold=settings.detection.threshold,
        lateness=settings.stream.lateness,
        velocity_error=settings.velocity_error,
        azimuth_method=settings.azimuth.method,
        quality_factor=settings.quality_factor,
        calibration=_calibration(settings.calibration, metres),
        notation=frame.notation,
        wells=frame.wells,
        stages=read_stages(files["stages"], frame) if settings.stages else (),
        zone=(settings.zone[0] * metres, settings.zone[1] * metres) if settings.zone else None,
        pumps=read_pumps(pump_tables, frame.notation),
        pump_tables=pump_tables,
        alerts=build_alerts(path, settings, frame),
        site=frame.site,
        imaging_queue=settings.imaging.queue,
    )


def load_frame(path: str | Path) -> Frame:
    """The units, site and wells of a job whose other tables need not exist yet."""
    return build_frame(Path(path), parse_job_file(Path(path)))


def job_files(path: str | Path) -> dict[str, str]:
    """The paths of the `job` file itself and of its receivers, model, shots and stages, by their keys."""
    tables = _tables(Path(path), parse_job_file(Path(path)))
    return {"job": str(path)} | {key: str(table) for key, table in tables.items()}


def _tables(path: Path, settings: JobFile) -> dict[str, Path]:
    names = settings.model_dump(include={"receivers", "model", "shots", "stages"}, exclude_none=True)
    return {key: find_table(path, key, name) for key, name in names.items()}


def _check_table_size(path: Path, stations: int, model: LayeredModel, volume: Volume) -> None:
    """Each station's table of traveltimes has nodes in every layer of the volume."""
    layers = 1 + sum(volume.lower[2] < top < volume.upper[2] for top in model.interfaces)
    if stations * layers > MOST_STATION_LAYERS:
        raise InputError(
            f"{path}: {stations:,} stations times {layers:,} layers in the volume is over the limit of "
            f"{MOST_STATION_LAYERS:,}; join thin layers, as `fracwatch block` does, or shrink [volume]"
        )


def _calibration(section: CalibrationSection, metres: float) -> CalibrationSettings:
    bounds = []
    for name, (lower, upper) in section.bounds.items():
        scale = metres if name.endswith(("vp0", "vs0")) else 1.0
        bounds.append((name, (lower * scale, upper * scale)))
    return CalibrationSettings(
        symmetry=section.symmetry,
        bounds=tuple(bounds),
        methods=tuple(section.methods),
        every_events=section.every_events,
        every_seconds=section.every_minutes * MINUTE,
        most_seconds=section.most_minutes * MINUTE,
        most_bytes=round(section.most_gigabytes * GIGABYTE),
        refine_seconds=section.refine_minutes * MINUTE,
    )


def _stated_volume(box: VolumeSection, scale: float) -> Volume:
    lower, upper = ((x * scale, y * scale, z * scale) for x, y, z in zip(box.x, box.y, box.z, strict=True))
    return Volume(lower, upper)


def volume_around(points: Sequence[Point]) -> Volume:
    """The box of the points, widened by its own diagonal, but not up into the air."""
    west, south, top = map(min, zip(*points, strict=True))
    east, north, bottom = map(max, zip(*points, strict=True))
    reach = max(math.dist((west, south, top), (east, north, bottom)), LEAST_REACH)
    ground = min(top, 0.0)
    return Volume(
        (west - reach, south - reach, max(top - reach, ground)), (east + reach, north + reach, bottom + reach)
    )
