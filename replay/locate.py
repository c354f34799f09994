"""A table of picks, made elsewhere, into an output folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.store import Catalog, Event, Models, ModelVersion, Pick, Store, read_picks
from ..core.survey import Job
from ..processing.location.events import locate_picks

FEWEST_PICKS = 4  # for three coordinates and an origin time

Picked = Mapping[str, Sequence[Pick]]  # by the name of their event


def locate(job: Job, picks: str | Path, out: str | Path) -> list[Event]:
    """Locates every event of a picks table in the model that `out` has in use, and adds them to it.

    An event named like one of the job's shots is that shot. One that `out` already has with other picks
    gets a new revision.
    """
    picked = read_enough(job, picks)
    with Store(out) as store:
        store.bind(job)
        return add_picked(job, store, picked)


def add_picked(job: Job, store: Store, picked: Picked) -> list[Event]:
    stored = {event.event_id: event for event in Catalog(store.directory).events()}
    located = locate_in(job, store.models, store.models.in_use(), picked)
    events = [_as_revision(event, stored.get(event.event_id)) for event in located]
    store.add(events)
    return events


def locate_in(job: Job, models: Models, version: ModelVersion, picked: Picked) -> list[Event]:
    """The events of some sets of picks, in a version of the model."""
    if version.model != job.model:
        job = replace(job, model=version.model, velocity_error=None)
    events = locate_picks(job, picked, version.samples, models.grid(version))
    return [replace(event, model_version=version.version) for event in events]


def read_enough(job: Job, path: str | Path) -> Picked:
    """A table's picks, which must be enough to locate each event."""
    picked = read_picks(path, job)
    if few := [name for name, picks in picked.items() if len(picks) < FEWEST_PICKS]:
        raise InputError(
            f"{path}: event {few[0]} has {len(picked[few[0]])} picks, and a location needs {FEWEST_PICKS}; "
            f"add picks, or remove {'it' if len(few) == 1 else f'the {len(few)} such events'}"
        )
    return picked


def _as_revision(event: Event, stored: Event | None) -> Event:
    if stored is None:
        return event
    compared = ("position", "origin_time", "covariance", "model_version")
    same = all(getattr(stored, name) == getattr(event, name) for name in compared)
    return replace(event, revision=stored.revision + (not same))
