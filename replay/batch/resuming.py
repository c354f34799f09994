"""The checkpoint of a `refine` command, so that one that was stopped goes on where it was."""

import logging
from pathlib import Path

from ...core.store.folder import MODELS
from ...core.survey.files import atomic_write
from ...processing.snapshot import Snapshot, dump
from .refining import Refinement, Standing

log = logging.getLogger(__name__)

CHECKPOINT_FILE = "refining.npz"


class CheckpointFile:
    """It serves only a command that asks for the same, of the same events in the same model."""

    def __init__(self, out: Path, work: Refinement, seconds: float) -> None:
        self._path = out / MODELS / CHECKPOINT_FILE
        events = [(event.event_id, event.revision) for event in work.recorded]
        self._identity = work.draft.parent, work.draft.seed, work.parameters, seconds, events

    def read(self) -> Standing | None:
        if not self._path.exists():
            return None
        try:
            snapshot = Snapshot(self._path.read_bytes())
            if snapshot.load("of") != self._identity:
                raise ValueError("it is of other events or options")
            standing: Standing = snapshot.load("standing")
        except (OSError, ValueError) as error:
            log.warning("%s is passed over (%s); beginning afresh", self._path, error)
            return None
        log.info("going on from a refinement that was stopped at %.0f%%", 100 * standing.share)
        return standing

    def write(self, standing: Standing) -> None:
        with atomic_write(self._path) as file:
            file.write(dump({"of": self._identity, "standing": standing}))

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)
