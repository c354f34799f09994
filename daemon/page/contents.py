"""What the page may ask of an output folder. It is only ever read."""

import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from ...core.errors import InputError
from ...core.store import Catalog, Models
from ...core.store.alerts import ALERTS_FILE
from ...core.store.availability import AVAILABILITY
from ...core.store.binding import PUMPS_FILE, stored_job
from ...core.store.folder import JOB_FILE, MODELS
from ...core.store.history import History
from .alerts import describe_alerts
from .detail import describe_event
from .events import events_after
from .grids import describe_grid
from .health import HealthSummary
from .models import describe_models, describe_version
from .stages import StageFigures
from .survey import describe_job, describe_pumps
from .wire import Answer

QUICK_TOPICS = ("state", "job", "events", "pumps", "models")  # may be answered beside any other topic
STAGES_SHARE = 0.05  # of the time that goes on stage figures while events keep coming
LONGEST_REST = 30.0  # s, between two such workings

Query = Mapping[str, str]


class Contents:
    """Answers for one job. One thread may ask the `QUICK_TOPICS` while another asks the rest."""

    def __init__(self, directory: str | Path, *, is_live: bool = False) -> None:
        self._folder, self._is_live = Path(directory), is_live
        self._job_stamp = self._changed(JOB_FILE)
        self.job = job = stored_job(directory)
        self._history, self._catalog, self._models = (
            History(self._folder),
            Catalog(directory),
            Models(directory),
        )
        self._stages, self._health = StageFigures(job), HealthSummary(self._folder, job)
        self._stages_answer: Answer = {}
        self._stages_stamp, self._stages_rest_until = -1, 0.0
        self._topics: dict[str, Callable[[Query], Answer]] = {
            "state": lambda _: self._state(),
            "job": lambda _: describe_job(job),
            "events": lambda query: events_after(self._history, _integer(query, "after"), job),
            "pumps": lambda _: describe_pumps(stored_job(directory)),
            "models": lambda _: describe_models(self._models, job),
            "event": lambda query: describe_event(self._catalog, self._models, job, query.get("id", "")),
            "stages": lambda _: self._describe_stages(),
            "alerts": lambda _: describe_alerts(self._catalog, job, is_live),
            "health": lambda _: self._health.describe(),
            "model": lambda query: describe_version(self._models, _integer(query, "version"), job),
            "grid": self._describe_grid,
        }

    @property
    def is_outdated(self) -> bool:
        """Whether the folder's job has been stored anew, as at each start of a writer."""
        return self._changed(JOB_FILE) != self._job_stamp

    def answer(self, topic: str, query: Query | None = None) -> Answer:
        if topic not in self._topics:
            raise InputError(f'there is no topic "{topic}"; choose one of {", ".join(self._topics)}')
        return self._topics[topic](query or {})

    def _state(self) -> Answer:
        """For each topic a stamp, which changes when its answer does."""
        additions = self._history.length()
        stamps = {
            "job": self._job_stamp,
            "events": additions,
            "stages": self._stages_stamp if time.monotonic() < self._stages_rest_until else additions,
            "alerts": f"{self._changed(ALERTS_FILE)} {0 if self._is_live else additions}",
            "pumps": self._changed(PUMPS_FILE),
            "models": self._changed(MODELS),
            "health": self._changed(AVAILABILITY),
        }
        return {"stamps": stamps}

    def _describe_stages(self) -> Answer:
        began, additions = time.monotonic(), self._history.length()
        if began >= self._stages_rest_until and additions != self._stages_stamp:
            self._stages_answer = self._stages.describe(self._catalog.table())
            self._stages_stamp = additions
            self._stages_rest_until = began + min((time.monotonic() - began) / STAGES_SHARE, LONGEST_REST)
        return self._stages_answer

    def _describe_grid(self, query: Query) -> Answer:
        version = self._models.get(_integer(query, "version"))
        if not (grid := self._models.grid(version)):
            raise InputError(f"model version {version.version} has no grid; choose one that `refine` made")
        through = _point(query["through"]) if "through" in query else None
        return describe_grid(grid, version.model, self.job, through)

    def _changed(self, name: str) -> str:
        try:
            status = (self._folder / name).stat()
        except FileNotFoundError:
            return ""
        return f"{status.st_mtime_ns} {status.st_size}"


def _integer(query: Query, name: str) -> int:
    try:
        return int(query[name])
    except (KeyError, ValueError):
        raise InputError(f"the request lacks a whole number for {name}; add ?{name}=N") from None


def _point(text: str) -> list[float]:
    try:
        point = [float(part) for part in text.split(",")]
    except ValueError:
        point = []
    if len(point) != 3 or not all(map(math.isfinite, point)):
        raise InputError(f'through="{text}" is not a point; give east, north and depth, with commas')
    return point
