"""The folder's copy of its job, which keeps the results of different jobs apart."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from ..errors import InputError
from ..survey import Job, PumpCurve
from .folder import JOB_FILE, check_format, damaged, read_arrow, write_arrow, write_json

log = logging.getLogger(__name__)

PUMPS_FILE = "pumps.arrow"

# The same samples and model give the same events, whatever these are.
MAY_CHANGE = (
    *("units", "notation", "lateness", "calibration", "imaging_queue"),
    *("wells", "stages", "zone", "pumps", "pump_tables", "alerts", "site"),
)

_NAMES_IN_JOB_FILE = {"stations": "receivers", "azimuth_method": "azimuth method"}

_PUMPS = pa.schema(
    {
        "name": pa.string(),
        "unit": pa.string(),
        "times": pa.large_list(pa.int64()),
        "values": pa.large_list(pa.float64()),
    }
)


def stored_job(directory: str | Path) -> Job:
    """The job of an output folder, as it was last run, with its pump curves. No other file is needed."""
    directory = Path(directory)
    check_format(directory)
    if job := read_job(directory):
        return replace(job, pumps=_read_pumps(directory))
    raise InputError(f"{directory}: has no {JOB_FILE}; run a job with this folder as --out first")


def read_job(directory: Path) -> Job | None:
    """The job to which the folder is bound, if any, without its pump curves."""
    path = directory / JOB_FILE
    try:
        return TypeAdapter(Job).validate_python(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        raise damaged(path, "it does not describe a job") from None


def write_job(directory: Path, job: Job) -> None:
    """Keeps the job in SI units, whatever the units of its tables."""
    settings = asdict(replace(job, pumps=()))
    del settings["pumps"], settings["pump_tables"]
    # Jobs made in Python may hold NumPy's scalars and arrays.
    write_json(directory / JOB_FILE, json.loads(json.dumps(settings, default=lambda array: array.tolist())))
    write_pumps(directory, job.pumps)


def write_pumps(directory: Path, curves: Sequence[PumpCurve]) -> None:
    """Replaces the folder's pump curves. Only the holder of its lock may."""
    if curves:
        columns = {name: [getattr(curve, name) for curve in curves] for name in _PUMPS.names}
        write_arrow(directory / PUMPS_FILE, pa.table(columns, schema=_PUMPS))
    else:
        (directory / PUMPS_FILE).unlink(missing_ok=True)


def _read_pumps(directory: Path) -> tuple[PumpCurve, ...]:
    try:
        table = read_arrow(directory / PUMPS_FILE)
    except FileNotFoundError:
        return ()
    return tuple(
        PumpCurve(name.as_py(), unit.as_py(), np.array(times.values), np.array(values.values))
        for name, unit, times, values in zip(*table.select(_PUMPS.names).columns, strict=True)
    )


def require_same_job(directory: Path, bound: Job, job: Job) -> None:
    """Refuses a job that would give other results than those in the folder. It may have further shots."""
    changed = [
        _NAMES_IN_JOB_FILE.get(field.name, field.name)
        for field in fields(Job)
        if field.name not in (*MAY_CHANGE, "shots") and getattr(bound, field.name) != getattr(job, field.name)
    ]
    if not set(bound.shots) <= set(job.shots):
        changed.append("shots")
    if changed:
        raise InputError(
            f'{directory}: holds the results of job "{bound.name}", and this job differs in its '
            f"{', '.join(changed)}; choose a new folder, or use the job as {JOB_FILE} there has it"
        )
    if new := [shot.name for shot in job.shots if shot not in bound.shots]:
        log.warning("%s: the new shots %s do not change events already stored", directory, ", ".join(new))
