"""Keeps the job's traffic lights in step with its catalogue."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import BoolArray
from ..core.store import Catalog, Event
from ..core.store.schemas import TIME
from ..core.survey import Job
from ..core.times import SECOND
from ..processing.cloud import Cloud
from ..processing.lights import EVER, SLACK, UNCONFIRMED, Change, Light, changes, light_name, memory
from .alerts import Alerts
from .intake import Intake
from .metrics import Metrics
from .tasks import wait_for_flag
from .worker import Worker

log = logging.getLogger(__name__)

TICK_SECONDS = 1.0
MOST_SHARE = 0.1  # of the time that judging takes
SETTLED = 5 * SECOND  # behind the data, the pipeline has found every event and named every shot
SHOT_REACH = 2 * SECOND  # from a listed shot, an event may yet prove to be it


class Lights:
    """The catalogue and the stored alerts are all that it goes by, so a kill loses and repeats nothing."""

    def __init__(
        self, job: Job, directory: Path, intake: Intake, worker: Worker, alerts: Alerts, metrics: Metrics
    ) -> None:
        self._job, self._catalog, self._intake, self._worker = job, Catalog(directory), intake, worker
        self._alerts, self._metrics, self._has_news = alerts, metrics, asyncio.Event()
        self._names = [light_name(rule) + suffix for rule in job.alerts for suffix in ("", UNCONFIRMED)]
        self._unjudged: int | None = EVER  # the earliest origin time of which there is news
        self._judged = EVER  # the data time up to which the lights are right, but for such news

    def note(self, event: Event) -> None:
        """Says that the store has a new event or revision."""
        self._look_again_from(event.origin_time)
        self._has_news.set()

    async def keep_watch(self) -> None:
        for name, light in self._lights().items():
            if light.is_on and name not in self._names:
                level, out = self._alerts.latest[name]["level"], Light(False, light.since - SLACK)
                self._alerts.give(Change(name, level, out, "the job no longer has this rule").alert())
        while True:
            began = time.monotonic()
            await self.judge()
            await asyncio.sleep(min((time.monotonic() - began) / MOST_SHARE, TICK_SECONDS))
            await wait_for_flag(self._has_news, TICK_SECONDS)

    async def judge(self) -> None:
        """Gives the alerts that are due."""
        is_streaming = self._intake.stream_is_open or self._worker.backlog > 0
        settled = (self._worker.progress.reached or EVER) - (SETTLED if is_streaming else 0)
        lights, has_news = self._lights(), self._unjudged is not None or settled > self._judged
        if has_news and any(light.is_on for light in lights.values()):
            self._look_again_from(self._judged)
        if not self._names or (start := self._unjudged) is None:
            return
        self._unjudged = None
        cited = {alert["event_id"] for alert in self._alerts.latest.values()}
        again: int | None = start  # unless this look comes to its end
        try:
            cloud = await asyncio.to_thread(self._read, start)
            waits = self._may_be_shots(cloud, settled, cited) & is_streaming
            now = settled if is_streaming else max([settled, *cloud.time[-1:].tolist()])
            for change in await asyncio.to_thread(self._changes, cloud[~waits], lights, start, now):
                self._alerts.give(change.alert())
            again, self._judged = min(cloud.time[waits].tolist(), default=None), max(self._judged, now)
        except Exception:  # The lights must not end a job, nor stay dark after one failure.
            log.exception("the traffic lights could not be judged")
            self._metrics.count_error("lights")
        finally:
            if again is not None:
                self._look_again_from(again)

    def _look_again_from(self, origin_time: int) -> None:
        self._unjudged = origin_time if self._unjudged is None else min(self._unjudged, origin_time)

    def _lights(self) -> dict[str, Light]:
        return {
            name: Light(alert["state"] == "raised", alert["data_time"])
            for name, alert in self._alerts.latest.items()
            if "data_time" in alert
        }

    def _read(self, start: int) -> Cloud:
        events, earliest = self._catalog.table(), pa.scalar(start - memory(self._job), TIME)
        return Cloud.of(events.filter(pc.greater_equal(events["origin_time"], earliest)))

    def _may_be_shots(self, cloud: Cloud, settled: int, cited: Collection[str | None]) -> BoolArray:
        """The pipeline stores a shot as an event, and names it when it has seen its rivals.

        Later events wait with it, so that the lights come on in the order of the data.
        """
        waits = np.zeros(len(cloud), bool)
        for shot in self._job.shots:
            if shot.time > settled:
                waits |= np.abs(cloud.time - shot.time) <= SHOT_REACH
        waits[waits] = [event_id not in cited for event_id in cloud.id[waits]]
        waits = np.logical_or.accumulate(waits)
        waits[waits] = [event_id not in cited for event_id in cloud.id[waits]]
        return waits

    def _changes(self, cloud: Cloud, lights: Mapping[str, Light], start: int, now: int) -> list[Change]:
        """Before `start` there is no news, so each light is taken up there as it stands."""
        known = {name: lights.get(name, Light()) for name in self._names}
        taken_up = {name: Light(each.is_on, max(each.since, start - SLACK)) for name, each in known.items()}
        return changes(self._job, cloud, taken_up, now)
