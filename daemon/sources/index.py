"""Where in time each file of a watched folder ends, kept so that a restart need not open them all."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path

from ...core.survey.files import atomic_write
from .files import Stamp

log = logging.getLogger(__name__)


class Index:
    """A line of JSON for each file. It says nothing of what was delivered, so losing it costs only time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._has_failed = False

    def load(self, present: Mapping[str, Stamp]) -> dict[str, int]:
        """The end of each file that is as it was. The others are struck out."""
        ends = {}
        try:
            for line in self._path.read_bytes().splitlines() if self._path.exists() else []:
                try:
                    name, size, modified, end = json.loads(line)
                    if present[name][:2] == (size, modified):
                        ends[name] = int(end)
                except (ValueError, TypeError, KeyError):
                    continue
            with atomic_write(self._path) as file:
                file.writelines(_line(name, present[name], end) for name, end in ends.items())
        except OSError as error:
            self._warn(error)
        return ends

    def add(self, name: str, stamp: Stamp, end: int) -> None:
        try:
            with self._path.open("ab") as file:
                file.write(_line(name, stamp, end))
        except OSError as error:
            self._warn(error)

    def _warn(self, error: OSError) -> None:
        if not self._has_failed:
            log.warning(
                "%s: %s; the next start will scan the watched files again", self._path, error.strerror
            )
        self._has_failed = True


def _line(name: str, stamp: Stamp, end: int) -> bytes:
    return json.dumps([name, stamp.size, stamp.modified, end]).encode() + b"\n"
