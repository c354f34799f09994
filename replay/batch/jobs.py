"""The kinds of batch job, and the way of any job from a draft to a stored version."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pyarrow.compute as pc

from ...core.errors import InputError
from ...core.store import Catalog, Event, Models, ModelVersion
from ...core.store.models import ModelWriter
from ...core.store.versions import Basis
from ...core.survey import Job
from ...inversion.calibration.parameters import parametrise
from .calibrating import SAMPLING_SHARE, Candidate, prepare_calibration
from .cluster import Cluster, JobFailedError
from .refining import prepare_refinement

MOST_CANDIDATES = 2000  # events that are read for a job to choose from

Work = Callable[[], Candidate]  # holds all its data, so that it can be sent to another machine


def candidates(catalog: Catalog) -> list[Event]:
    """The shots, and the events with the most picks."""
    table = catalog.table().sort_by([("kind", "descending"), ("n_picks", "descending")])[:MOST_CANDIDATES]
    wanted = zip(table["event_id"].to_pylist(), table["revision"].to_pylist(), strict=True)
    return catalog.revisions(dict(wanted))


def _calibration(job: Job, catalog: Catalog, draft: ModelVersion) -> Work:
    return prepare_calibration(job, catalog, candidates(catalog), draft)


def _refinement(job: Job, catalog: Catalog, draft: ModelVersion) -> Work:
    seconds = min(job.calibration.refine_seconds, SAMPLING_SHARE * job.calibration.most_seconds)
    return partial(prepare_refinement(job, catalog, candidates(catalog), draft).run, seconds)


# How each kind of job gathers its data from the catalogue.
KINDS: dict[str, Callable[[Job, Catalog, ModelVersion], Work]] = {
    "quick": _calibration,
    "ga": _calibration,
    "mcmc": _calibration,
    "fwi": _refinement,
}


def check_settings(job: Job) -> None:
    """Refuses bounds that no calibration could work with, before any data are processed."""
    parametrise(job.model, _symmetry(job, job.model.symmetry), dict(job.calibration.bounds))


def census(catalog: Catalog, now: int | None = None) -> tuple[Basis, int]:
    """What the catalogue holds at a time of the data, and the time of its first event."""
    table = catalog.table()
    shots = len(table.filter(pc.equal(table["kind"], "shot")))
    return Basis(now, len(table) - shots, shots), table["origin_time"][0].value if len(table) else 0


def draft_version(
    job: Job, models: Models, method: str, data: Basis, seed: int | None = None
) -> ModelVersion:
    """The version that a job begins as: that in use, under a new name. The seed is by default its number."""
    parent = models.in_use()
    return ModelVersion(
        method,
        "failed",
        "",
        parent.model,
        parent=parent.version,
        data=data,
        settings={"symmetry": _symmetry(job, parent.model.symmetry)},
        seed=len(models.versions()) + 1 if seed is None else seed,
    )


def run_job(job: Job, catalog: Catalog, draft: ModelVersion, cluster: Cluster) -> Candidate:
    """Runs a job on the cluster. One that fails comes back as a failed version with the cause."""
    try:
        work = KINDS[draft.method](job, catalog, draft)
        return cluster.run(work, job.calibration.most_seconds, job.calibration.most_bytes)
    except (JobFailedError, InputError) as failure:
        return Candidate(replace(draft, reason=str(failure)))


def conclude_job(models: ModelWriter, candidate: Candidate) -> ModelVersion:
    """Stores what a job gave. An adopted version is in use from now on."""
    version, in_use = candidate.version, models.in_use().version
    if version.status == "adopted" and version.parent != in_use:
        reason = f"it was judged against version {version.parent}, and version {in_use} was chosen meanwhile"
        version = replace(version, status="rejected", reason=reason)
    return models.add(version, candidate.files)


def headline(version: ModelVersion) -> str:
    return f"model {version.version} ({version.method}) {version.status}: {version.reason}"


def _symmetry(job: Job, in_use: str) -> str:
    return job.calibration.symmetry or ("vti" if in_use == "isotropic" else in_use)
