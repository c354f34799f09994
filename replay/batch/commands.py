"""What a user asks for: a calibration or a refinement now, or another version of the model."""

import json
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from dask.system import CPU_COUNT
from pydantic import TypeAdapter

from ...core.earth.grid import PARAMETERS
from ...core.earth.stiffness import Symmetry
from ...core.errors import InputError
from ...core.store import Catalog, Models, ModelVersion, Store
from ...core.store.folder import FolderBusyError
from ...core.survey import Job
from ...inversion.calibration import Resolution
from ...inversion.fwi import Stage
from ..locate import add_picked, read_enough
from .calibrating import prepare_calibration
from .jobs import candidates, census, check_settings, conclude_job, draft_version
from .refining import Standing, prepare_refinement
from .relocation import relocate_stored, stale
from .resuming import CheckpointFile

__all__ = ["Outcome", "calibrate", "refine", "resolution", "use_model"]

log = logging.getLogger(__name__)

METHODS = ("ga", "mcmc")
ANSWER_SECONDS = 60.0  # for which another writer is given to take up a request
POLL_SECONDS = 0.1
FITTING_SHARE = 0.7  # of a calibration's progress; the rest is relocation
REFINING_SHARE = 0.95  # the same for a refinement
RELOCATION_SECONDS = 0.15  # that are set aside for each event
RELOCATION_SHARE = 0.3  # of a refinement's time, at most
MOST_CORES = 8  # each inverts its own sources, and with more they have too few to encode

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
        work = prepare_calibration(
            asked, catalog, events, draft_version(asked, store.models, method, data, seed)
        )
        version = conclude_job(store.models, work(lambda share: progress(FITTING_SHARE * share)))
        moved = _catch_up(job, store, lambda share: progress(FITTING_SHARE + (1 - FITTING_SHARE) * share))
    return Outcome(version, moved)


def refine(
    job: Job,
    out: str | Path,
    minutes: float | None = None,
    *,
    cores: int | None = None,
    parameters: tuple[str, ...] = PARAMETERS,
    seed: int = 1,
    progress: Progress = lambda share: None,
) -> Outcome:
    """Fits a grid to the waveforms in `out` within so many minutes, and stores it as a new version.

    It is adopted if it fits the waveforms and the picks of held-out events better than the version in use,
    and keeps the shots in their places. Called again after a kill, it goes on from its last checkpoint.
    """
    began, seconds = time.monotonic(), job.calibration.refine_seconds if minutes is None else 60 * minutes
    cores = min(CPU_COUNT, MOST_CORES) if cores is None else cores
    if not 0 < seconds < math.inf:
        raise InputError(f"the minutes are {minutes}; give a number above zero")
    if cores < 1 or seed < 0:
        raise InputError(f"the cores are {cores} and the seed is {seed}; give 1 or more, and 0 or more")
    Stage(1.0, parameters=parameters)  # which refuses unknown names
    catalog = Catalog(out)
    with Store(out) as store:
        store.bind(job)
        data, _ = census(catalog)
        draft = draft_version(job, store.models, "fwi", data, seed)
        work = replace(prepare_refinement(job, catalog, candidates(catalog), draft), parameters=parameters)
        if draft.parent == 1:
            log.warning("the model is not calibrated, and waveforms mend only small errors; see `calibrate`")
        file = CheckpointFile(store.directory, work, seconds)

        def keep(standing: Standing) -> None:
            file.write(standing)
            progress(REFINING_SHARE * standing.share)

        relocation = min(RELOCATION_SECONDS * (data.events + data.shots), RELOCATION_SHARE * seconds)
        left = seconds - relocation - (time.monotonic() - began)
        version = conclude_job(store.models, work.run(left, cores, file.read(), keep))
        file.remove()
        moved = _catch_up(job, store, lambda share: progress(REFINING_SHARE + (1 - REFINING_SHARE) * share))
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
