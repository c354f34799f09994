"""From a job file and its tables to a `Job`."""

import math
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from .job import METRES_PER, CalibrationSettings, Job, Notation, Point, Volume
from .jobfile import parse_job_file
from .layers import read_model
from .receivers import read_receivers
from .schema import GIGABYTE, MINUTE, CalibrationSection, VolumeSection
from .sources import read_shots
from .text import likely_meant

LEAST_REACH = 500.0  # m that a derived volume extends beyond the receivers and shots


def load_job(path: str | Path) -> Job:
    """Reads and checks a job file and the tables that it names, and converts them to SI.

    Raises an InputError that names the file, the place and the mend.
    """
    path = Path(path)
    settings = parse_job_file(path)
    units, notation = settings.units, Notation(**settings.tables.model_dump())
    stations = read_receivers(_find_table(path, "receivers", settings.receivers), units, notation)
    model = read_model(_find_table(path, "model", settings.model), units, notation)
    shots = read_shots(_find_table(path, "shots", settings.shots), units, notation) if settings.shots else ()
    if settings.volume:
        volume = _stated_volume(settings.volume, METRES_PER[units])
    else:
        volume = _volume_around(
            [station.position for station in stations] + [shot.position for shot in shots]
        )
    return Job(
        name=settings.name,
        stations=stations,
        model=model,
        volume=volume,
        shots=shots,
        band=(settings.band[0], settings.band[1]) if settings.band else None,
        units=units,
        threshold=settings.detection.threshold,
        lateness=settings.stream.lateness,
        velocity_error=settings.velocity_error,
        azimuth_method=settings.azimuth.method,
        quality_factor=settings.quality_factor,
        calibration=_calibration(settings.calibration, METRES_PER[units]),
        notation=notation,
        imaging_queue=settings.imaging.queue,
    )


def job_files(path: str | Path) -> dict[str, str]:
    """The paths of the `job` file itself and of the tables that it names, by their keys."""
    names = parse_job_file(Path(path)).model_dump(include={"receivers", "model", "shots"}, exclude_none=True)
    return {"job": str(path)} | {key: str(_find_table(Path(path), key, name)) for key, name in names.items()}


def _find_table(job_path: Path, key: str, name: str) -> Path:
    path = job_path.parent / name.replace("\\", "/")
    if path.is_file():
        return path
    meant = likely_meant(path.name, (neighbour.name for neighbour in path.parent.glob("*")))
    mend = f'did you mean "{meant}"?' if meant else "give its path from the job file's folder"
    raise InputError(f'{job_path}: {key} = "{name}", but there is no file {path}; {mend}')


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


def _volume_around(points: Sequence[Point]) -> Volume:
    """The box of the points, widened by its own diagonal, but not up into the air."""
    west, south, top = map(min, zip(*points, strict=True))
    east, north, bottom = map(max, zip(*points, strict=True))
    reach = max(math.dist((west, south, top), (east, north, bottom)), LEAST_REACH)
    ground = min(top, 0.0)
    return Volume(
        (west - reach, south - reach, max(top - reach, ground)), (east + reach, north + reach, bottom + reach)
    )
