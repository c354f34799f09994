"""The list of alerts, and the traffic light that they add up to."""

from collections.abc import Sequence

from ...core.store import Catalog
from ...core.store.alerts import Alert, read_alerts
from ...core.survey import Job
from ...processing.lights import light_alerts
from . import markup
from .markup import Cell
from .wire import Answer

LIGHTS = ("red", "amber")  # the worst first
MOST_LISTED = 500


def describe_alerts(catalog: Catalog, job: Job, is_live: bool) -> Answer:
    """A daemon's alerts are stored. Where none has watched the lights, the catalogue is judged now."""
    alerts, preface = read_alerts(catalog.directory), ""
    if job.alerts and not is_live and not any(alert["level"] in LIGHTS for alert in alerts):
        judged = light_alerts(job, catalog.table())
        alerts = sorted([*alerts, *judged], key=lambda alert: alert["time"])
        preface = "The traffic lights are worked out from the catalogue as it now stands."
    if len(alerts) > MOST_LISTED:
        preface += f" These are the latest {MOST_LISTED} of {len(alerts):,} alerts."
    if not job.alerts:
        preface += " The job sets no traffic lights."
    rows = [_row(alert) for alert in reversed(alerts[-MOST_LISTED:])]
    table = markup.table(["Time (UTC)", "Level", "State", "Alert", "Event"], rows, "There has been no alert.")
    light = _present_light(alerts) if is_live else _worst_light(alerts)
    unset = {"level": "", "text": ""}
    return {"light": light if job.alerts else unset, "table": markup.paragraph(preface) + table}


def _present_light(alerts: Sequence[Alert]) -> Answer:
    latest = {alert["name"]: alert for alert in alerts}.values()
    for level in LIGHTS:
        if on := [alert for alert in latest if (alert["level"], alert["state"]) == (level, "raised")]:
            return {"level": level, "text": f"{level.title()}: {on[-1]['message']}"}
    return {"level": "green", "text": "Green"}


def _worst_light(alerts: Sequence[Alert]) -> Answer:
    """Of a whole job, which is not green for having ended quietly."""
    raised = {alert["level"] for alert in alerts if alert["state"] == "raised"}
    level = next((level for level in LIGHTS if level in raised), "green")
    return {"level": level, "text": f"Worst light: {level}"}


def _row(alert: Alert) -> list[str | Cell]:
    return [
        alert["time"][:19].replace("T", " "),
        Cell(alert["level"], style=alert["level"] if alert["state"] == "raised" else ""),
        alert["state"],
        Cell(alert["message"], alert["name"], "prose"),
        Cell(alert["event_id"] or "", event_id=alert["event_id"]),
    ]
