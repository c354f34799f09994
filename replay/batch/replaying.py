"""The models of a replay. Data wait while a job runs, so the result does not depend on its speed."""

import logging
from collections import Counter
from collections.abc import Iterable

from ...core.store import Catalog, Event, ModelVersion, Store
from ...core.store.rows import read_rows
from ...core.store.versions import Basis
from ...core.survey import Job
from ...processing.pipeline import Pipeline
from .cluster import Cluster
from .jobs import conclude_job, draft_version, headline, run_job
from .relocation import Revisions, load, relocated, stale, stale_at_adoption
from .schedule import due

log = logging.getLogger(__name__)


class ReplayModels:
    """Gives a pipeline the right model for each moment from `start` to `end`. With a cluster it runs jobs.

    Events take their ids from the model that found them. So over data that the folder has already seen,
    this repeats the adoptions that were made then, and begins no job until it has caught up.
    """

    def __init__(
        self, job: Job, store: Store, pipeline: Pipeline, cluster: Cluster | None, start: int, end: int
    ) -> None:
        self._job, self._store, self._pipeline, self._cluster = job, store, pipeline, cluster
        self._catalog, self._end = Catalog(store.directory), end
        columns = ["event_id", "revision", "kind", "origin_time", "model_version"]
        rows = list(read_rows(self._catalog.history().select(columns)))
        seen = [row for row in rows if row["revision"] == 1 and start <= row["origin_time"] <= end]
        self._awaited = max((row["origin_time"] for row in seen), default=start)
        again = {row["event_id"] for row in seen}
        self._kinds = {row["event_id"]: row["kind"] for row in rows if row["event_id"] not in again}
        self._first_event = min((row["origin_time"] for row in rows if row["revision"] == 1), default=end)
        self._counts = Counter(self._kinds.values())
        self._has_caught_up = False

        first = store.models.get(seen[0]["model_version"]) if seen else store.models.in_use()
        self._recorded = [
            version
            for version in store.models.versions()[first.version :]
            if version.data.time is not None and start < version.data.time <= end
        ]
        self.versions: list[ModelVersion] = []  # of the jobs that these data have called for
        self._use(first)

    @property
    def has_adoptions_ahead(self) -> bool:
        """Whether the folder's record has the model change before the data end."""
        return any(v.status == "adopted" and (v.data.time or 0) < self._end for v in self._recorded)

    def note(self, events: Iterable[Event]) -> None:
        """Takes note of what the pipeline has found."""
        for event in events:
            if event.event_id in self._kinds:
                self._counts[self._kinds[event.event_id]] -= 1
            self._kinds[event.event_id] = event.kind
            self._counts[event.kind] += 1
            if event.revision == 1:
                self._first_event = min(self._first_event, event.origin_time)
                self._has_caught_up |= event.origin_time >= self._awaited

    def advance(self, now: int) -> None:
        """Does what is due at this time of the data."""
        self._repeat(now)
        if self._has_caught_up and not self._recorded:
            self._run_due(now, last=False)

    def finish(self) -> None:
        """Runs the last jobs, and leaves every event in the version that is in use."""
        self._repeat(self._end)
        self._run_due(self._end, last=True)
        self._catch_up()

    def _repeat(self, now: int) -> None:
        while self._recorded and (self._recorded[0].data.time or 0) <= now:
            self.versions.append(version := self._recorded.pop(0))
            if version.status == "adopted":
                self._use(version)
                self._relocate(stale_at_adoption(self._catalog, version.version))

    def _run_due(self, now: int, *, last: bool) -> None:
        models, data = self._store.models, Basis(now, self._counts["event"], self._counts["shot"])
        while self._cluster and (
            method := due(self._job, data, self._first_event, models.versions(), last=last)
        ):
            draft = draft_version(self._job, models, method, data)
            version = conclude_job(models, run_job(self._job, self._catalog, draft, self._cluster))
            log.log(logging.WARNING if version.status == "failed" else logging.INFO, "%s", headline(version))
            self.versions.append(version)
            if version.status == "adopted":
                self._catch_up()

    def _catch_up(self) -> None:
        version = self._store.models.in_use()
        self._use(version)
        self._relocate(stale(self._catalog, version.version))

    def _use(self, version: ModelVersion) -> None:
        if version.version != self._pipeline.model_version:
            grid = self._store.models.grid(version)
            self._pipeline.adopt(self._pipeline.lens(version.version, version.model, version.samples, grid))

    def _relocate(self, wanted: Revisions) -> None:
        for events in load(self._catalog, wanted):
            self._store.add(relocated(events, self._pipeline.relocate))
