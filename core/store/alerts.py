"""The folder's alerts: a line of JSON for each, in the order in which they were given."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..survey.files import atomic_write
from .folder import damaged

ALERTS_FILE = "alerts.jsonl"

Alert = dict[str, Any]

_KEYS = {"time", "name", "state", "level", "message", "event_id"}


def read_alerts(directory: str | Path) -> list[Alert]:
    """Every alert that a daemon has given in this output folder, oldest first.

    Each has a `time` (ISO 8601), a `name`, a `state` ("raised", "cleared" or "notice"), a `level`
    ("red", "amber", "health" or "info"), a `message`, and an `event_id` or None.
    """
    path = Path(directory) / ALERTS_FILE
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return []
    except OSError as error:
        raise damaged(path, error.strerror) from None
    return [alert for line in lines if (alert := _parse(line))]


def append_alerts(directory: Path, alerts: Iterable[Alert]) -> None:
    """Adds alerts and syncs them, or raises an OSError and adds none. For the folder's one writer."""
    path = directory / ALERTS_FILE
    if not path.exists():
        with atomic_write(path):
            pass
    text = b"".join(json.dumps(alert).encode() + b"\n" for alert in alerts)
    with path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
            text = b"\n" + text
        try:
            while text:
                text = text[file.write(text) :]
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def _parse(line: bytes) -> Alert | None:
    """None for a line that is being written, or that a power cut left unfinished."""
    try:
        alert = json.loads(line)
    except ValueError:
        return None
    return alert if isinstance(alert, dict) and alert.keys() >= _KEYS else None
