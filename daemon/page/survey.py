"""What the page draws of the job itself: wells, receivers, stages and pump curves."""

import math

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.survey import Job
from .wire import Answer, lengths, milliseconds, packed

LATERAL_DIP = 30.0  # degrees from level, within which a well's end counts as a lateral
MOST_PUMP_POINTS = 100_000  # of each curve


def describe_job(job: Job) -> Answer:
    return {
        "name": job.name,
        "units": job.units,
        "volume": lengths([job.volume.lower, job.volume.upper], job),
        "zone": job.zone and lengths(job.zone, job),
        "lateral": _lateral_azimuth(job),
        "wells": [
            {"name": well.name, "role": well.role, "path": lengths(well.path, job)} for well in job.wells
        ],
        "receivers": [{"name": each.name, "place": lengths(each.position, job)} for each in job.stations],
        "shots": [{"name": shot.name, "place": lengths(shot.position, job)} for shot in job.shots],
        "stages": [
            {
                "name": stage.name,
                "start": milliseconds(stage.start),
                "end": milliseconds(stage.end),
                "perforations": lengths(stage.perforations, job),
            }
            for stage in job.stages
        ],
    }


def describe_pumps(job: Job) -> Answer:
    curves = []
    for curve in job.pumps:
        kept = _extremes(curve.values)
        times, values = packed(milliseconds(curve.times[kept]), "f8"), packed(curve.values[kept])
        curves.append({"name": curve.name, "unit": curve.unit, "times": times, "values": values})
    return {"curves": curves}


def _lateral_azimuth(job: Job) -> float | None:
    """Degrees, of the last sixth of the first treatment well that ends nearly level."""
    for well in job.wells:
        if well.role == "treatment" and len(well.path) > 1:
            first = min(int(np.searchsorted(well.depths, well.depths[-1] * 5 / 6)), len(well.path) - 2)
            east, north, down = np.subtract(well.path[-1], well.path[first])
            if abs(down) < math.tan(math.radians(LATERAL_DIP)) * math.hypot(east, north):
                return math.degrees(math.atan2(east, north)) % 360
    return None


def _extremes(values: FloatArray) -> IntArray:
    """Which points to keep of a long curve: the least and the greatest of each run, so no spike is lost."""
    if len(values) <= MOST_PUMP_POINTS:
        return np.arange(len(values))
    run = math.ceil(2 * len(values) / MOST_PUMP_POINTS)
    runs = np.pad(values, (0, -len(values) % run), mode="edge").reshape(-1, run)
    return np.unique(run * np.arange(len(runs)) + [runs.argmin(axis=1), runs.argmax(axis=1)])
