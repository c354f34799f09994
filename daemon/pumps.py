"""Keeps the output folder's pump curves up with the tables that the pumps are still writing."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..core.errors import InputError
from ..core.store.binding import write_pumps
from ..core.survey import Job
from ..core.survey.pumps import reread_pumps

LOOK_SECONDS = 1.0
MOST_SHARE = 0.05  # of the time that reading takes, however long the tables grow
LONGEST_REST = 30.0  # s


class PumpFollower:
    """The curves are only shown, so a table that cannot be read leaves them as they were."""

    def __init__(self, job: Job, directory: Path, on_trouble: Callable[[str], None]) -> None:
        self._job, self._directory, self._on_trouble = job, directory, on_trouble
        self._stamps: list[tuple[int, int]] | None = None  # of the tables, when they were last read

    async def follow(self) -> None:
        """Works until it is cancelled. A trouble is told once, until the tables can be read again."""
        loop, has_told = asyncio.get_running_loop(), False
        with ThreadPoolExecutor(1, "fracwatch-pumps") as thread:  # no write may outlast the folder's lock
            while True:
                began = time.monotonic()
                try:
                    has_told &= not await loop.run_in_executor(thread, self._copy_if_changed)
                except (InputError, OSError) as error:
                    if not has_told:
                        self._on_trouble(f"the pump curves are no longer up to date: {error}")
                    has_told = True
                await asyncio.sleep(LOOK_SECONDS + min((time.monotonic() - began) / MOST_SHARE, LONGEST_REST))

    def _copy_if_changed(self) -> bool:
        statuses = [Path(table.path).stat() for table in self._job.pump_tables]
        stamps = [(status.st_size, status.st_mtime_ns) for status in statuses]
        if stamps == self._stamps:
            return False
        self._stamps = stamps
        write_pumps(self._directory, reread_pumps(self._job))
        return True
