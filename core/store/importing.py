"""Puts a vendor's catalogue into an output folder, from which it is viewed and reported like our own."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..survey import Job
from ..survey.loading import volume_around
from ..survey.places import Frame
from ..survey.slips import LISTENING_RANGE
from .binding import read_job, write_job
from .catalog import Catalog
from .records import Event
from .store import Store
from .vendors import CatalogFormat, read_catalog
from .versions import ModelVersion

log = logging.getLogger(__name__)

STAND_IN = "a stand-in: the events were imported, and located with a model that is not known"


def import_catalog(
    job: Job, files: Sequence[str | Path], directory: str | Path, form: CatalogFormat | None = None
) -> int:
    """Stores the events of the files, and gives their number. Those stored before are kept or revised.

    The folder's job is named `NAME (imported)`, so that events of our own are never mixed with them.
    """
    stems = [Path(file).stem for file in files]
    if twice := [stem for stem in stems if stems.count(stem) > 1]:
        raise InputError(
            f'two files are named "{twice[0]}", and events are named after their file; rename one'
        )
    events = [event for file in files for event in read_catalog(file, job, form)]
    _warn_if_astray(job, events)
    job = replace(job, name=f"{job.name} (imported)")
    with Store(directory) as store:
        stored = {event.event_id: event for event in Catalog(directory).events()}
        bound = read_job(store.directory)
        if stored and not (bound and (bound.name, bound.site) == (job.name, job.site)):
            raise InputError(
                f"{directory}: holds events that were not imported for this job and site; choose a new folder"
            )
        if not job.stations and (places := [event.position for event in (*stored.values(), *events)]):
            job = replace(job, volume=volume_around(places))
        write_job(store.directory, job)
        if not store.models.versions():
            store.models.add(ModelVersion("initial", "adopted", STAND_IN, job.model))
        store.add(_revised(event, stored.get(event.event_id)) for event in events)
    return len(events)


def _revised(event: Event, stored: Event | None) -> Event:
    if stored is None:
        return event
    event = replace(event, revision=stored.revision)
    return event if repr(event) == repr(stored) else replace(event, revision=stored.revision + 1)  # NaN ≠ NaN


def _warn_if_astray(job: Job, events: Sequence[Event]) -> None:
    known = [station.position for station in job.stations] + [
        point for well in job.wells for point in well.path
    ]
    if not (known and events):
        return
    middle = np.median([event.position for event in events], axis=0)
    gap = float(np.linalg.norm(np.array(known) - middle, axis=1).min())
    if gap > LISTENING_RANGE or middle[2] < min(z for _, _, z in known):
        log.warning(
            "the events lie %s from the nearest well or receiver; check their origin, their units "
            "(feet or metres), and that z is a depth and not an elevation",
            Frame.of(job).shown(round(gap)),
        )
