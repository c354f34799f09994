"""Alerts: one when a problem begins, and one when it ends, however often the daemon restarts between."""

import json
import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from ..core.store.alerts import Alert, append_alerts, read_alerts
from ..core.store.folder import write_json
from ..core.times import format_time
from .metrics import Metrics

log = logging.getLogger(__name__)


class Alerts:
    """The folder's alerts, and a mark of how many the broker has. All but `save` is for the event loop."""

    def __init__(self, directory: Path, mark: Path, metrics: Metrics, on_alert: Callable[[], None]) -> None:
        self._directory, self._mark, self._metrics, self._on_alert = directory, mark, metrics, on_alert
        self._alerts = read_alerts(directory)
        self.latest = {alert["name"]: alert for alert in self._alerts}
        self.published = 0
        with suppress(OSError, ValueError, KeyError, TypeError):
            self.published = min(int(json.loads(mark.read_bytes())["alerts"]), len(self._alerts))
        self._stored, self._marked, self._saving = len(self._alerts), self.published, threading.Lock()
        self._inherited = self._problems()
        metrics.set_raised_alerts(self.latest.values())

    @property
    def unpublished(self) -> list[Alert]:
        return self._alerts[self.published :]

    @property
    def is_saved(self) -> bool:
        return (self._stored, self._marked) == (len(self._alerts), self.published)

    def update(self, problems: Mapping[str, str], *, is_settled: bool = True) -> None:
        """Takes all that is wrong at present, by name.

        Until the daemon `is_settled`, a problem from before its start may only have not shown again yet.
        """
        self._inherited = set() if is_settled else self._inherited - problems.keys()
        raised = self._problems()
        for name in sorted(raised - problems.keys() - self._inherited):
            self._give_now(name, "cleared", "health", self.latest[name]["message"])
        for name in sorted(problems.keys() - raised):
            self._give_now(name, "raised", "health", problems[name])

    def notice(self, name: str, message: str) -> None:
        """Something that has happened, and so has no end."""
        self._give_now(name, "notice", "health", message)

    def give(self, alert: Alert) -> None:
        if alert["state"] == "cleared":
            log.info("cleared %s: %s", alert["name"], alert["message"])
        else:
            log.warning("%s%s", "" if alert["level"] == "health" else f"{alert['level']}: ", alert["message"])
        self._alerts.append(alert)
        self.latest[alert["name"]] = alert
        self._metrics.count_alert(alert)
        self._metrics.set_raised_alerts(self.latest.values())
        self._on_alert()

    def save(self) -> None:
        """Writes what is new, if the disk allows: a full one must not keep back the alert that says so."""
        with self._saving, suppress(OSError):
            published, unstored = self.published, self._alerts[self._stored :]
            if unstored:
                append_alerts(self._directory, unstored)
                self._stored += len(unstored)
            if published != self._marked:
                write_json(self._mark, {"alerts": published})
                self._marked = published

    def _problems(self) -> set[str]:
        latest = self.latest.items()
        return {name for name, alert in latest if (alert["level"], alert["state"]) == ("health", "raised")}

    def _give_now(self, name: str, state: str, level: str, message: str) -> None:
        now = format_time(time.time_ns())
        self.give(
            {"time": now, "name": name, "state": state, "level": level, "message": message, "event_id": None}
        )
