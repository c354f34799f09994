"""The feeds that the daemon fetches for itself: a watched folder, and SeedLink."""

from pathlib import Path

from ..core.survey import Job
from .intake import Arrival, Intake
from .metrics import Metrics
from .settings import Settings
from .sources import SeedLinkFeed, WatchedFolder
from .tasks import first_of

Source = WatchedFolder | SeedLinkFeed


class Fetcher:
    """Their data stay where they are until the intake has room, so they need no acknowledgement."""

    def __init__(self, job: Job, settings: Settings, journal: Path, intake: Intake, metrics: Metrics) -> None:
        self._job, self._settings, self._index = job, settings, journal / "watched.jsonl"
        self._intake, self._metrics = intake, metrics
        self._open(None)  # to refuse a wrong folder or address at once
        self._sources: dict[str, Source] = {}

    @property
    def is_wanted(self) -> bool:
        return bool(self._settings.watch or self._settings.seedlink)

    @property
    def is_fetching(self) -> bool:
        return bool(self._sources) and not any(self.problems().values())

    def problems(self) -> dict[str, str | None]:
        return {f"no_{name}": source.problem for name, source in self._sources.items()}

    def report(self) -> None:
        for name, source in self._sources.items():
            self._metrics.set_connected(name, not source.problem)

    async def fetch(self, since: int | None) -> None:
        """Hands the intake all data from about this time on, until it is cancelled."""
        self._sources = self._open(since)
        await first_of(*map(self._copy, self._sources.values()))

    async def _copy(self, source: Source) -> None:
        async for block in source:
            await self._intake.put(Arrival(block))

    def _open(self, since: int | None) -> dict[str, Source]:
        job, settings, count = self._job, self._settings, self._metrics.count_bad_packet
        sources: dict[str, Source] = {}
        if settings.watch:
            sources["folder"] = WatchedFolder(
                settings.watch,
                job,
                since=since,
                index=self._index,
                on_left_out=lambda _: count("folder", "damaged"),
            )
        if settings.seedlink:
            sources["seedlink"] = SeedLinkFeed(
                settings.seedlink, job, since=since, on_bad_packet=lambda _: count("seedlink", "damaged")
            )
        return sources
