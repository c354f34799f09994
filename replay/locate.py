"""A table of picks, made elsewhere, into an output folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.store import Catalog, Event, Pick, Store, read_picks
from ..core.survey import Job
from ..processing.location.events import locate_picks

FEWEST_PICKS = 4  # for three coordinates and an origin time


def locate(job: Job, picks: str | Path, out: str | Path) -> list[Event]:
    """Locates every event of a picks table, and adds them to the catalogue in `out`.

    An event named like one of the job's shots is that shot. One that `out` already has with other picks
    gets a new revision.
    """
    picked = read_picks(picks, job)
    require_enough(picked, picks)
    with Store(out) as store:
        store.bind(job)
        stored = {event.event_id: event for event in Catalog(out).events()}
        events = [_as_revision(event, stored.get(event.event_id)) for event in locate_picks(job, picked)]
        store.add(events)
    return events


def require_enough(picked: Mapping[str, Sequence[Pick]], path: str | Path) -> None:
    if few := [name for name, picks in picked.items() if len(picks) < FEWEST_PICKS]:
        raise InputError(
            f"{path}: event {few[0]} has {len(picked[few[0]])} picks, and a location needs {FEWEST_PICKS}; "
            f"add picks, or remove {'it' if len(few) == 1 else f'the {len(few)} such events'}"
        )


def _as_revision(event: Event, stored: Event | None) -> Event:
    if stored is None:
        return event
    same = (stored.position, stored.origin_time, stored.covariance) == (
        event.position,
        event.origin_time,
        event.covariance,
    )
    return replace(event, revision=stored.revision + (not same))
