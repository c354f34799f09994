"""What a user asks for: a calibration now, or another version of the model."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter

from ...core.earth.stiffness import Symmetry
from ...core.errors import InputError
from ...core.store import Catalog, Models, ModelVersion, Store
from ...core.store.folder import FolderBusyError
from ...core.survey import Job
from ...inversion.calibration import Resolution
from ..locate import add_picked, read_enough
from .calibrating import prepare_calibration
from .jobs import candidates, census, check_settings, conclude_job, draft_version
from .relocation import relocate_stored, stale

__all__ = ["Outcome", "calibrate", "resolution", "use_model"]

METHODS = ("ga", "mcmc")
ANSWER_SECONDS = 60.0  # for which another writer is given to take up a request
POLL_SECONDS = 0.1
FITTING_SHARE = 0.7  # of a calibration's progress; the rest is relocation

Progress = Callable[[float], None]  # the share of the work that is done


@dataclass(frozen=True)
class Outcome:
    """A version, and how many events were relocated: None if a running daemon is seeing to that."""

    version: ModelVersion
    relocated: int | None


def calibrate(
    job: Job,
    out: str | Path,
    method: str = "ga",
    symmetry: Symmetry | None = None,
    *,
    picks: str | Path | None = None,
    seed: int = 1,
    progress: Progress = lambda share: None,
) -> Outcome:
    """Fits a model to the catalogue in `out`, or to a table of picks, and stores it as a new version.

    It is adopted if it fits held-out events better than the version in use and keeps the shots in their
    places. Every event is then picked and located again, as a new revision.
    """
    if method not in METHODS:
        raise InputError(f'the method "{method}" is unknown; use one of {", ".join(METHODS)}')
    if seed < 0:
        raise InputError(f"the seed is {seed}; give 0 or more")
    asked = replace(job, calibration=replace(job.calibration, symmetry=symmetry or job.calibration.symmetry))
    check_settings(asked)
    picked = None if picks is None else read_enough(job, picks)
    if picked is None:
        Catalog(out)  # a mistyped folder is not to be created
    with Store(out) as store:
        store.bind(job)
        catalog = Catalog(out)
        events = candidates(catalog) if picked is None else add_picked(job, store, picked)
        data, _ = census(catalog)
        work = prepare_calibration(asked, events, draft_version(asked, store.models, method, data, seed))
        version = conclude_job(store.models, work(lambda share: progress(FITTING_SHARE * share)))
        moved = _catch_up(job, store, lambda share: progress(FITTING_SHARE + (1 - FITTING_SHARE) * share))
    return Outcome(version, moved)


def use_model(out: str | Path, number: int, *, progress: Progress = lambda share: None) -> Outcome:
    """Makes a stored version the one in use, and relocates every event in it.

    If a daemon is writing to the folder, it is asked to do both, and this returns once it has agreed.
    """
    models, request = Models(out), None
    version, deadline = models.usable(number), time.monotonic() + ANSWER_SECONDS
    try:
        while request is None or request.exists():
            try:
                with Store(out) as store:
                    store.models.use(number)
                    return Outcome(version, _catch_up(Catalog(out).job(), store, progress))
            except FolderBusyError:
                request = request or models.request(number)
            if time.monotonic() > deadline:
                raise InputError(
                    f"{out}: another fracwatch is writing here, and has not taken up the request in "
                    f"{ANSWER_SECONDS:g} s; only a daemon does, so try again when it has finished"
                )
            time.sleep(POLL_SECONDS)
    finally:
        if request:
            request.unlink(missing_ok=True)
    return Outcome(version, None)


def resolution(out: str | Path, version: ModelVersion) -> Resolution:
    """What the data of a calibration could resolve. Printing it gives a table."""
    if "resolution" not in version.files:
        raise InputError(f"{out}: version {version.version} is not a calibration's result; choose another")
    report = json.loads((Path(out) / version.files["resolution"]).read_bytes())
    return TypeAdapter(Resolution).validate_python(report)


def _catch_up(job: Job, store: Store, progress: Progress) -> int:
    """Relocates whatever is not in the version in use, also if that is left from a run that was killed."""
    catalog, version, done = Catalog(store.directory), store.models.in_use(), 0
    wanted = stale(catalog, version.version)
    for events in relocate_stored(job, catalog, version, wanted):
        store.add(events)
        done += len(events)
        progress(done / len(wanted))
    return done
