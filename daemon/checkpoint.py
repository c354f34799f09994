"""The pipeline's state at one position of the journal."""

import json
import logging
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from ..core.survey.files import atomic_write

log = logging.getLogger(__name__)

VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    position: int  # of the first journal entry that the state does not reflect
    horizon: int | None = None  # what happened up to this time was catalogued by an earlier pipeline
    rate: float | None = None  # Hz; None before there is a pipeline
    snapshot: bytes = field(default=b"", repr=False)

    def save(self, path: Path) -> None:
        """Writes a line of JSON and then the snapshot."""
        head = {"version": VERSION, "position": self.position, "horizon": self.horizon, "rate": self.rate}
        with atomic_write(path) as file:
            file.write(json.dumps(head | {"crc32": zlib.crc32(self.snapshot)}).encode() + b"\n")
            file.write(self.snapshot)

    @classmethod
    def load(cls, path: Path) -> "Checkpoint | None":
        """None if there is none that can be used."""
        try:
            line, _, snapshot = path.read_bytes().partition(b"\n")
            head = json.loads(line)
            if (head["version"], head["crc32"]) == (VERSION, zlib.crc32(snapshot)):
                return cls(int(head["position"]), head["horizon"], head["rate"], snapshot)
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            pass
        log.warning("%s is damaged or of another version; starting again from the journal", path)
        return None
