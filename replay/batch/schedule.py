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


def due(
    job: Job, now: Basis, first_event: int, versions: Sequence[ModelVersion], *, last: bool = False
) -> str | None:
    """The method to run next, if any, given the catalogue's counts at the data time `now.time`.

    New shots call for a quick calibration. After that the other methods take turns, whenever enough
    events or enough time have gone by. At the `last`, when no more data will come, a few events suffice
    for the first of them.
    """
    assert now.time is not None
    settings = job.calibration
    past = [version for version in versions if version.data.time is not None]
    has_new_shots = now.shots > max((version.data.shots for version in past), default=0)
    is_shooting = not last and any(abs(shot.time - now.time) < SHOT_PAUSE for shot in job.shots)
    if is_shooting:
        return None
    if has_new_shots and "quick" in settings.methods:
        return "quick"

    turns = [method for method in dict.fromkeys(settings.methods) if method in TURNS]
    if not turns:
        return None
    rounds = [version for version in past if version.method in (turns[:1] if last else turns)]
    before = rounds[-1].data if rounds else Basis(first_event)
    assert before.time is not None
    new_events, seconds = now.events - before.events, abs(now.time - before.time) / SECOND
    has_waited = last or seconds >= settings.every_seconds
    enough = max(settings.every_events, GROWTH * before.events)
    if new_events < (min(FEWEST_NEW_EVENTS, enough) if has_waited else enough):
        return None
    return turns[0 if last else len(rounds) % len(turns)]
