"""The table in which a user gives picks made elsewhere."""

from math import nan
from pathlib import Path

from ..errors import InputError
from ..survey import Job
from ..survey.tables import Column, Kind, Row, read_table
from ..survey.text import likely_meant
from ..times import SECOND
from .records import Pick

PHASES = ("P", "S", "SH", "SV", "S1", "S2")
MAX_EVENT_SPAN = 60  # s between the first and the last pick of one event

COLUMNS = (
    Column("event", Kind.TEXT, aliases=("event_id",)),
    Column("station", Kind.TEXT),
    Column("phase", Kind.TEXT),
    Column("time", Kind.TIME),
    Column("sigma", Kind.DURATION),
    Column("phi", Kind.ANGLE, required=False),
    Column("phi_sigma", Kind.ANGLE, required=False),
)
EXPORTED_COLUMNS = ("revision", "residual", "snr")  # results, which a new location replaces


def read_picks(path: str | Path, job: Job) -> dict[str, tuple[Pick, ...]]:
    """The picks of each event, by its name, in the order of the table."""
    rows = read_table(Path(path), COLUMNS, job.units, job.notation, ignored=EXPORTED_COLUMNS)
    if len(rows) > 1 and all(row["time"] % SECOND == 0 for row in rows):
        raise InputError(
            f"{path}: every time is a whole second, as when a spreadsheet drops the fractions; "
            "export the picks again with their times as text"
        )
    stations = {station.name for station in job.stations}
    events: dict[str, dict[tuple[str, str], Pick]] = {}
    for row in rows:
        pick = _pick(row, stations)
        picks = events.setdefault(row["event"], {})
        if (pick.station, pick.phase) in picks:
            raise row.error(f"event {row['event']} has a second {pick.phase} at {pick.station}; keep one")
        lag = abs(pick.time - next(iter(picks.values()), pick).time) / SECOND
        if lag > MAX_EVENT_SPAN:
            raise row.error(
                f"this pick is {lag:.0f} s from the first of event {row['event']}; "
                "correct its time, or give each event its own name"
            )
        picks[pick.station, pick.phase] = pick
    return {name: tuple(picks.values()) for name, picks in events.items()}


def _pick(row: Row, stations: set[str]) -> Pick:
    station, phase, phi = row["station"], row["phase"].upper(), row["phi"]
    if station not in stations:
        meant = likely_meant(station, stations)
        mend = f"did you mean {meant}?" if meant else "add it there, or remove its picks"
        raise row.error(f'station "{station}" is not in the receivers table; {mend}')
    if phase not in PHASES:
        raise row.error(f'phase "{row["phase"]}" is unknown; use one of {", ".join(PHASES)}')
    for name in ("sigma", "phi_sigma"):
        if row[name] is not None and row[name] <= 0:
            raise row.error(f"{name} is {row[name]:g}; give a standard error above zero")
    if phi is not None and (abs(phi) > 360 or phase in ("P", "S2")):
        raise row.error(f"phi is {phi:g} on phase {phase}; give 0 to 180 degrees, on the fast shear row only")
    phi = nan if phi is None else phi % 180
    return Pick(station, phase, row["time"], row["sigma"], phi=phi, phi_sigma=row["phi_sigma"] or nan)
