"""The pipeline's state at one position of the journal."""

import json
import logging
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..core.survey.files import atomic_write
from .ledger import Line

log = logging.getLogger(__name__)

VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    position: int  # of the first journal entry that the state does not reflect
    lines: dict[str, Line]  # of the ledger
    rate: float | None = None  # Hz; None before there is a pipeline
    snapshot: bytes = field(default=b"", repr=False)

    def save(self, path: Path) -> None:
        """Writes a line of JSON and then the snapshot."""
        lines = {name: asdict(line) for name, line in self.lines.items()}
        head = {"version": VERSION, "position": self.position, "ledger": lines, "rate": self.rate}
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
                lines = {name: Line(**line) for name, line in head["ledger"].items()}
                return cls(int(head["position"]), lines, head["rate"], snapshot)
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        log.warning("%s is damaged or of another version; starting again from the journal", path)
        return None
