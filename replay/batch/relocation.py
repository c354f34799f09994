"""Bringing earlier events into the model in use, as new revisions."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from ...core.store import Catalog, Event, Models, ModelVersion
from ...core.store.rows import read_orientations
from ...core.survey import Block, Job
from ...core.survey.job import recording_part
from ...processing.lens import Lens
from ...processing.revision import Reviser
from ...processing.scales import derive_scales
from ...processing.spread import Spread, lay_out_oriented
from ...processing.stopwatch import Stopwatch
from ..locate import locate_in

log = logging.getLogger(__name__)

CHUNK = 32  # events that are read, and stored, at a time

Relocate = Callable[[Event, Block | None], Event]  # as `Pipeline.relocate`
Revisions = Mapping[str, int]  # by event id


def stale(catalog: Catalog, version: int) -> Revisions:
    """The events that were located in another model. Shots come first, as they show a model's error."""
    table = catalog.table()
    return _shots_first(table.filter(pc.not_equal(table["model_version"], version)))


def stale_at_adoption(catalog: Catalog, version: int) -> Revisions:
    """What `stale` gave when this version was the newest and had just been adopted."""
    history, rows, later = catalog.history().sort_by("revision"), {}, set()
    for row, cells in enumerate(history.select(["event_id", "model_version"]).to_pylist()):
        if cells["model_version"] >= version:
            later.add(cells["event_id"])
        elif cells["event_id"] not in later:
            rows[cells["event_id"]] = row
    return _shots_first(history.take(pa.array(rows.values(), pa.int64())))


def load(catalog: Catalog, wanted: Revisions) -> Iterator[list[Event]]:
    """These events a few at a time, with their waveforms if they can be picked again.

    Those from before a tool turned cannot: the orientations that are known now would be wrong for them.
    """
    solved = read_orientations(catalog.history("orientations"))
    turned = max((each.since for each in solved if "turned" in each.flags and each.n_shots == 1), default=0)
    remaining = iter(wanted.items())
    while chunk := dict(islice(remaining, CHUNK)):
        yield [
            event if event.origin_time < turned else _with_waveforms(catalog, event)
            for event in catalog.revisions(chunk)
        ]


def relocated(events: Iterable[Event], relocate: Relocate) -> Iterator[Event]:
    """The next revision of each event. One that cannot be located again stays as it is."""
    for event in events:
        try:
            revised = relocate(event, event.waveforms)
            if "unoriented" in revised.flags and "unoriented" not in event.flags:
                revised = relocate(event, None)  # its picks were made with orientations that are not at hand
        except Exception:  # One odd event must not end a job.
            log.exception("event %s could not be relocated", event.event_id)
        else:
            yield revised


def relocate_stored(
    job: Job, catalog: Catalog, version: ModelVersion, wanted: Revisions
) -> Iterator[list[Event]]:
    """The next revisions of some events, a few at a time, when no pipeline is running."""
    recorded = set(catalog.history("waveforms")["event_id"].to_pylist())
    with_waveforms = {name: revision for name, revision in wanted.items() if name in recorded}
    if with_waveforms:
        first = catalog.waveforms(next(iter(with_waveforms)))
        assert first is not None
        reviser = _reviser(job, catalog, version, first.rate)
        for events in load(catalog, with_waveforms):
            yield list(relocated(events, reviser.relocate))
    if events := catalog.revisions({name: wanted[name] for name in wanted if name not in recorded}):
        moved = locate_in(
            job, Models(catalog.directory), version, {each.event_id: each.picks for each in events}
        )
        yield [replace(new, revision=old.revision + 1) for old, new in zip(events, moved, strict=True)]


def oriented_spread(job: Job, catalog: Catalog) -> Spread:
    """The job's tools as the shots have oriented them."""
    return lay_out_oriented(job.stations, catalog.orientations())


def _reviser(job: Job, catalog: Catalog, version: ModelVersion, rate: float) -> Reviser:
    """The pipeline's reviser, as it was when the data ended."""
    job = recording_part(job)
    scales, grid = derive_scales(job, rate), Models(catalog.directory).grid(version)
    lens = Lens(job, scales, version.version, version.model, version.samples, grid)
    reviser = Reviser(lens, scales, catalog.waveforms, Stopwatch())
    reviser.orienter.inherit(catalog.orientations())
    reviser.use(lens)
    return reviser


def _with_waveforms(catalog: Catalog, event: Event) -> Event:
    return replace(event, waveforms=catalog.waveforms(event.event_id))


def _shots_first(events: pa.Table) -> Revisions:
    """Imaged events are left out: they have no picks, and picking their waveforms could find a neighbour."""
    events = events.filter(pc.greater(events["n_picks"], 0))
    events = events.sort_by([("kind", "descending"), ("origin_time", "ascending"), ("event_id", "ascending")])
    return dict(zip(events["event_id"].to_pylist(), events["revision"].to_pylist(), strict=True))
