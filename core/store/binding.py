"""The folder's copy of its job, which keeps the results of different jobs apart."""

import json
import logging
from dataclasses import asdict, fields
from pathlib import Path

from pydantic import TypeAdapter

from ..errors import InputError
from ..survey import Job
from .folder import JOB_FILE, damaged, write_json

log = logging.getLogger(__name__)

MAY_CHANGE = ("units", "notation", "lateness", "calibration")  # the same samples and model give the same

_NAMES_IN_JOB_FILE = {"stations": "receivers", "azimuth_method": "azimuth method"}


def read_job(directory: Path) -> Job | None:
    """The job to which the folder is bound, if any."""
    path = directory / JOB_FILE
    try:
        return TypeAdapter(Job).validate_python(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return None
    except (OSError, ValueError):
        raise damaged(path, "it does not describe a job") from None


def write_job(directory: Path, job: Job) -> None:
    """Keeps the job in SI units, whatever the units of its tables."""
    # Jobs made in Python may hold NumPy's scalars and arrays.
    write_json(
        directory / JOB_FILE, json.loads(json.dumps(asdict(job), default=lambda array: array.tolist()))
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
