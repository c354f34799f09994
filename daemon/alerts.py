"""Alerts: one when a problem begins, and one when it ends."""

import logging
import time
from collections.abc import Callable, Mapping

from ..core.times import format_time
from .outbox import Message

log = logging.getLogger(__name__)


class Alerts:
    def __init__(self, publish: Callable[[Message], None]) -> None:
        self._publish = publish
        self._raised: dict[str, str] = {}

    def update(self, problems: Mapping[str, str]) -> None:
        """Takes all that is wrong at present, by name."""
        for name in sorted(self._raised.keys() - problems.keys()):
            log.info("no longer so: %s", self._raised[name])
            self._send(name, "cleared", self._raised.pop(name))
        for name in sorted(problems.keys() - self._raised.keys()):
            log.warning("%s", problems[name])
            self._raised[name] = problems[name]
            self._send(name, "raised", problems[name])

    def notice(self, name: str, message: str) -> None:
        """Something that has happened, and so has no end."""
        log.warning("%s", message)
        self._send(name, "notice", message)

    def _send(self, name: str, state: str, message: str) -> None:
        self._publish({"time": format_time(time.time_ns()), "name": name, "state": state, "message": message})
