"""Which job is due. The answer rests on the data alone, so it is the same live and in a replay."""

from collections.abc import Sequence

from ...core.store import ModelVersion
from ...core.store.versions import Basis
from ...core.survey import Job
from ...core.times import SECOND

SHOT_PAUSE = 4 * SECOND  # shots closer together than this are calibrated on together
TURNS = ("ga", "mcmc")
FEWEST_NEW_EVENTS = 8
GROWTH = 0.5  # a larger catalogue needs more new events to say something new
REFINING_PAUSE = 4  # times `refine_seconds`, of data between two refinements


def due(
    job: Job, now: Basis, first_event: int, versions: Sequence[ModelVersion], *, last: bool = False
) -> str | None:
    """The method to run next, if any, given the catalogue's counts at the data time `now.time`.

    New shots call for a quick calibration. After that the other methods take turns, whenever enough
    events or enough time have gone by. At the `last`, when no more data will come, a few events suffice
    for the first of them. A refinement comes seldom, and only when no calibration is due.
    """
    assert now.time is not None
    past = [version for version in versions if version.data.time is not None]
    has_new_shots = now.shots > max((version.data.shots for version in past), default=0)
    is_shooting = not last and any(abs(shot.time - now.time) < SHOT_PAUSE for shot in job.shots)
    if is_shooting:
        return None
    if has_new_shots and "quick" in job.calibration.methods:
        return "quick"
    return _turn(job, now, first_event, past, last) or _refinement(job, now, first_event, past)


def _turn(job: Job, now: Basis, first_event: int, past: Sequence[ModelVersion], last: bool) -> str | None:
    settings = job.calibration
    turns = [method for method in dict.fromkeys(settings.methods) if method in TURNS]
    if not turns:
        return None
    rounds = [version for version in past if version.method in (turns[:1] if last else turns)]
    new_events, seconds, enough = _since(job, now, first_event, rounds)
    has_waited = last or seconds >= settings.every_seconds
    if new_events < (min(FEWEST_NEW_EVENTS, enough) if has_waited else enough):
        return None
    return turns[0 if last else len(rounds) % len(turns)]


def _refinement(job: Job, now: Basis, first_event: int, past: Sequence[ModelVersion]) -> str | None:
    settings = job.calibration
    is_vti = job.model.axisymmetric and settings.symmetry in (None, "isotropic", "vti")
    if "fwi" not in settings.methods or not is_vti:
        return None
    if set(settings.methods) & set(TURNS) and not any(version.method in TURNS for version in past):
        return None
    rounds = [version for version in past if version.method == "fwi"]
    new_events, seconds, enough = _since(job, now, first_event, rounds)
    return "fwi" if new_events >= enough and seconds >= REFINING_PAUSE * settings.refine_seconds else None


def _since(
    job: Job, now: Basis, first_event: int, rounds: Sequence[ModelVersion]
) -> tuple[int, float, float]:
    """The events and the seconds since the last of some jobs, and the events that call for another."""
    before = rounds[-1].data if rounds else Basis(first_event)
    assert now.time is not None and before.time is not None
    enough = max(job.calibration.every_events, GROWTH * before.events)
    return now.events - before.events, abs(now.time - before.time) / SECOND, enough
