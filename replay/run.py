"""An archive through the pipeline and into an output folder."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import FloatArray
from ..core.errors import InputError
from ..core.store import Catalog, ModelVersion, Store
from ..core.store.availability import Logbook
from ..core.survey import Block, Job
from ..core.survey.job import channel_ids
from ..processing.findings import Findings
from ..processing.pipeline import SHOT_REACH, Pipeline
from ..processing.strides import Leader
from .archive import Archive
from .batch.cluster import Cluster
from .batch.jobs import check_settings
from .batch.replaying import ReplayModels
from .batch.workers import Workers, open_workers
from .inventory import Paths
from .notes import data_notes
from .pieces import SplitReplay, Step

log = logging.getLogger(__name__)

Progress = Callable[[float, int], None]  # the share of the archive that is done, and the events so far


@dataclass(frozen=True)
class Summary:
    """What a replay found, and what it could not use."""

    seconds: float  # of data
    events: int
    shots: int
    oriented: int  # stations that shots have oriented
    rejected: Mapping[str, int]  # triggers, by reason
    notes: tuple[str, ...]  # data that were left out, faulty channels, and shots that were not found
    model_version: int  # in use at the end
    jobs: tuple[ModelVersion, ...]  # the versions that batch jobs made of these data
    by_workers: float | None = None  # the share of the data that they processed, if the replay was split


def replay(
    job: Job,
    archives: Paths,
    out: str | Path,
    *,
    batch: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Processes files and folders of records at full speed, and writes the catalogue to `out`.

    With `batch` it also mends the model as the job's schedule says, on the Dask scheduler at the address
    `scheduler` or else on this machine. Without, it uses the model that `out` has in use, and can split
    the data by time: over so many `workers` on this machine, or over those of `scheduler`.

    Split, or run again after a kill, it ends with the same catalogue as one unbroken run.
    """
    cluster = _cluster(job, workers, scheduler) if batch else None
    is_split = not batch and (workers is not None or scheduler is not None)
    with open_workers(workers, scheduler) if is_split else nullcontext() as helpers:
        archive = Archive(archives)
        rate = _common_rate(channel_ids(job), archive.channels)
        with Store(out) as store:
            store.bind(job)
            return _replay(job, archive, rate, store, cluster, helpers, progress)


def _replay(
    job: Job,
    archive: Archive,
    rate: float,
    store: Store,
    cluster: Cluster | None,
    workers: Workers | None,
    progress: Progress | None,
) -> Summary:
    logbook = Logbook(store.directory, job)

    def on_data(start: int, end: int, states: np.ndarray, noise: FloatArray) -> None:
        logbook.note(start, end, states, noise)
        if logbook.is_due:
            logbook.save()

    catalog = Catalog(store.directory)
    pipeline = Leader(job, rate, catalog.waveforms, on_data=on_data)
    pipeline.inherit(catalog.orientations, archive.start)
    models = ReplayModels(job, store, pipeline, cluster, archive.start, archive.end)
    tally, blocks = _Tally(store, models), archive.blocks(channels=channel_ids(job))
    if workers and models.has_adoptions_ahead:
        log.warning(
            "%s changed its model in the course of these data, so they are not split", store.directory
        )
        workers = None
    split = SplitReplay(pipeline, blocks, workers) if workers else None
    for now, findings in split.steps() if split else _steps(pipeline, blocks, models, archive.start):
        tally.keep(findings)
        if progress:
            progress(max(now - archive.start, 0) / (archive.end - archive.start), len(tally.kinds))
    tally.keep(pipeline.finish())
    logbook.save()
    models.finish()
    kinds = Counter(tally.kinds.values())
    return Summary(
        pipeline.health.seconds_heard,
        kinds["event"],
        kinds["shot"],
        len(tally.oriented),
        tally.rejected,
        (*_notes(archive, pipeline), *(split.notes if split else ())),
        pipeline.model_version,
        tuple(models.versions),
        split.share if split else None,
    )


def _steps(pipeline: Pipeline, blocks: Iterable[Block], models: ReplayModels, now: int) -> Iterator[Step]:
    for block in blocks:
        if block.start > now:
            models.advance(now := block.start)
        yield block.start, pipeline.push(block)


def _notes(archive: Archive, pipeline: Pipeline) -> Iterator[str]:
    yield from map(str, archive.left_out)
    yield from data_notes(pipeline)
    for shot in pipeline.missed_shots:
        if archive.start - SHOT_REACH <= shot.time <= archive.end:
            yield f"shot {shot.name} was not found; check its time and place in the shots table"


def _cluster(job: Job, workers: int | None, scheduler: str | None) -> Cluster:
    if workers is not None:
        raise InputError(
            "--workers cannot go with --batch, as each new model changes all that follows it; "
            "replay with --workers, and then run `fracwatch calibrate`"
        )
    check_settings(job)
    cluster = Cluster(scheduler)
    cluster.check()
    return cluster


class _Tally:
    """Stores findings as they come, and counts them."""

    def __init__(self, store: Store, models: ReplayModels) -> None:
        self._store, self._models = store, models
        self.kinds: dict[str, str] = {}
        self.oriented: set[str] = set()
        self.rejected: Counter[str] = Counter()

    def keep(self, findings: Iterable[Findings]) -> None:
        for found in findings:
            self._store.orient(found.orientations)
            self._store.add(found.events, found.triggers)
            self._models.note(found.events)
            self.kinds.update((event.event_id, event.kind) for event in found.events)
            self.oriented.update(orientation.station for orientation in found.orientations)
            self.rejected.update(trigger.reason for trigger in found.triggers)


def _common_rate(listed: list[str], rates: Mapping[str, float]) -> float:
    """The rate at which most of the job's channels were recorded."""
    if not listed:
        raise InputError("the receivers table names no channels; add the columns channel, azimuth and dip")
    found = Counter(rates[channel] for channel in listed if channel in rates)
    if not found:
        raise InputError(
            f"the records hold none of the job's channels: the receivers table names "
            f"{', '.join(listed[:3])}, and the records {', '.join(list(rates)[:3])}; "
            "mend the table's channel column"
        )
    return found.most_common(1)[0][0]
