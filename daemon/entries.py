"""What the journal holds: all that arrived between two syncs of the disk."""

import json
import struct
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from ..core.survey import Block
from .topics import Receipt

Piece = bytes | Block  # a miniSEED payload as it came, or samples from a file or from SeedLink

_HEAD_LENGTH = struct.Struct("<I")
_SAMPLE = np.dtype("<f4")


@dataclass(frozen=True)
class Entry:
    pieces: tuple[Piece, ...]
    arrived: float  # s since 1970, by the machine's clock
    feeds: Mapping[str, Receipt] = field(default_factory=dict)  # once this entry is on disk
    ends_stream: bool = False

    def to_bytes(self) -> bytes:
        """The length of a JSON head, the head, and the pieces that it describes."""
        head = {
            "arrived": self.arrived,
            "feeds": {name: asdict(receipt) for name, receipt in self.feeds.items()},
            "ends_stream": self.ends_stream,
            "pieces": [_describe(piece) for piece in self.pieces],
        }
        text = json.dumps(head).encode()
        bodies = (p if isinstance(p, bytes) else p.samples.astype(_SAMPLE).tobytes() for p in self.pieces)
        return b"".join([_HEAD_LENGTH.pack(len(text)), text, *bodies])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Entry":
        offset = _HEAD_LENGTH.size + _HEAD_LENGTH.unpack_from(data)[0]
        head = json.loads(data[_HEAD_LENGTH.size : offset])
        pieces: list[Piece] = []
        for piece in head["pieces"]:
            if isinstance(piece, int):
                pieces.append(data[offset : offset + piece])
            else:
                channels, count = tuple(piece["channels"]), piece["count"]
                samples = np.frombuffer(data, _SAMPLE, len(channels) * count, offset)
                pieces.append(Block(channels, piece["start"], piece["rate"], samples.reshape(-1, count)))
            offset += size_of(pieces[-1])
        feeds = {name: Receipt(**receipt) for name, receipt in head["feeds"].items()}
        return cls(tuple(pieces), head["arrived"], feeds, head["ends_stream"])


def size_of(piece: Piece) -> int:
    return len(piece) if isinstance(piece, bytes) else piece.samples.size * _SAMPLE.itemsize


def _describe(piece: Piece) -> object:
    if isinstance(piece, bytes):
        return len(piece)
    count = piece.samples.shape[1]
    return {"channels": piece.channels, "start": int(piece.start), "rate": float(piece.rate), "count": count}
