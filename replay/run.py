"""An archive through the pipeline and into an output folder."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..core.store import Catalog, ModelVersion, Store
from ..core.store.availability import Logbook
from ..core.survey import Job
from ..core.survey.job import channel_ids
from ..core.times import SECOND
from ..processing.findings import Findings
from ..processing.pipeline import Pipeline
from .archive import Archive
from .batch.cluster import Cluster
from .batch.jobs import check_settings
from .batch.replaying import ReplayModels
from .inventory import Paths
from .notes import data_notes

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


def replay(
    job: Job,
    archives: Paths,
    out: str | Path,
    *,
    batch: bool = False,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Processes files and folders of records at full speed, and writes the catalogue to `out`.

    With `batch` it also mends the model as the job's schedule says, on the Dask scheduler at the address
    `scheduler` or else on this machine. Without, it uses the model that `out` has in use.

    Run again after a kill, it ends with the same catalogue as if it had never been stopped.
    """
    cluster = _cluster(job, batch, scheduler)
    archive = Archive(archives)
    listed = channel_ids(job)
    rate = _common_rate(listed, archive.channels)
    with Store(out) as store:
        store.bind(job)
        logbook = Logbook(out, job)
        pipeline = Pipeline(job, rate, Catalog(out).waveforms, on_data=logbook.note)
        models = ReplayModels(job, store, pipeline, cluster, archive.start, archive.end)
        tally, now = _Tally(store, models), archive.start
        for block in archive.blocks(channels=listed):
            if block.start > now:
                models.advance(now := block.start)
            tally.keep(pipeline.push(block))
            if logbook.is_due:
                logbook.save()
            if progress:
                progress((block.start - archive.start) / (archive.end - archive.start), len(tally.kinds))
        tally.keep(pipeline.finish())
        logbook.save()
        models.finish()
    kinds = Counter(tally.kinds.values())
    notes = [*map(str, archive.left_out), *data_notes(pipeline)]
    notes += [
        f"shot {shot.name} was not found; check its time and place in the shots table"
        for shot in pipeline.missed_shots
        if archive.start - 2 * SECOND <= shot.time <= archive.end
    ]
    return Summary(
        pipeline.health.seconds_heard,
        kinds["event"],
        kinds["shot"],
        len(tally.oriented),
        tally.rejected,
        tuple(notes),
        pipeline.model_version,
        tuple(models.versions),
    )


def _cluster(job: Job, batch: bool, scheduler: str | None) -> Cluster | None:
    if not batch:
        if scheduler is not None:
            raise InputError("--scheduler is for batch jobs, and none would run; add --batch")
        return None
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
