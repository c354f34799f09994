"""An append-only log on disk, in files that can be dropped from its old end.

A position is a count of the bytes ever written. Each file is named by the position at which it begins,
and holds whole entries: a signature, a length, a CRC-32, and that many bytes.
"""

import logging
import os
import struct
import threading
import zlib
from bisect import bisect_right
from contextlib import suppress
from pathlib import Path

from ..core.survey.files import UNFINISHED, atomic_write, make_folder

log = logging.getLogger(__name__)

LARGEST_FILE = 64 * 2**20  # bytes
FEWEST_FILES = 8  # into which the retained bytes are split

_SIGNATURE = b"FWJ1"
_HEAD = struct.Struct("<4sII")


class Journal:
    """One thread may append while another reads. What `append` has returned from survives a power cut."""

    def __init__(self, folder: Path, retain: int) -> None:
        make_folder(folder)
        for draft in folder.glob(UNFINISHED):
            draft.unlink()
        self.folder = folder
        self.file_bytes = min(LARGEST_FILE, retain // FEWEST_FILES)
        self._lock = threading.Lock()
        self._starts = sorted(int(path.stem) for path in folder.glob("*.log") if path.stem.isdecimal())
        self.end = 0
        self.last: bytes | None = None  # the newest entry when the journal was opened
        if self._starts:
            self._recover()

    @property
    def start(self) -> int:
        with self._lock:
            return self._starts[0] if self._starts else self.end

    @property
    def size(self) -> int:
        return self.end - self.start

    def append(self, data: bytes) -> None:
        """Adds an entry. If that raises OSError, the journal is as it was."""
        framed = _HEAD.pack(_SIGNATURE, len(data), zlib.crc32(data)) + data
        with self._lock:
            newest = self._starts[-1] if self._starts else None
        if newest is None or self.end - newest >= max(self.file_bytes, 1):
            with atomic_write(self._path(self.end)) as file:
                file.write(framed)
            with self._lock:
                self._starts.append(self.end)
        else:
            _write_at(self._path(newest), self.end - newest, framed)
        self.end += len(framed)

    def read(self, position: int) -> tuple[bytes | None, int]:
        """The entry at a position before `end`, and the next position. None stands for a damaged stretch."""
        end = self.end
        with self._lock:
            index = bisect_right(self._starts, position)
            start, stop = self._starts[max(index - 1, 0)], min([*self._starts[index : index + 1], end])
        if position < start:
            return None, start
        try:
            with self._path(start).open("rb") as file:
                file.seek(position - start)
                head = file.read(_HEAD.size)
                length = _HEAD.unpack(head)[1] if len(head) == _HEAD.size else 0
                if data := _entry_at(head + file.read(min(length, stop - position)), 0):
                    return data, position + _HEAD.size + length
                file.seek(position - start)
                skipped = _find_entry(file.read(stop - position), 1)
        except FileNotFoundError:
            return None, stop
        return None, stop if skipped is None else position + skipped

    def prune(self, needed_from: int, keep: int) -> None:
        """Drops the oldest files that are not needed, while there are more than `keep` bytes."""
        while self.size > keep:
            with self._lock:
                if len(self._starts) < 2 or self._starts[1] > needed_from:
                    return
                oldest = self._starts.pop(0)
            self._path(oldest).unlink(missing_ok=True)

    def skip_to(self, position: int) -> None:
        """Goes on from a position beyond the end, as is needed when files were deleted."""
        if position > self.end:
            with self._lock:
                lost, self._starts, self.end = self._starts, [], position
            for start in lost:
                self._path(start).unlink(missing_ok=True)

    def _recover(self) -> None:
        """Cuts off the entry that a crash left unfinished, which nobody was told is safe."""
        path = self._path(self._starts[-1])
        content, length = path.read_bytes(), 0
        while (offset := _find_entry(content, length)) is not None:
            self.last = _entry_at(content, offset)
            length = offset + _HEAD.size + len(self.last or b"")
        if length < len(content):
            log.info("%s: dropped %d bytes of an unfinished entry", path, len(content) - length)
        # A killed writer may also have left a whole entry that is not yet synced.
        _write_at(path, length, b"")
        self.end = self._starts[-1] + length

    def _path(self, start: int) -> Path:
        return self.folder / f"{start:020d}.log"


def _write_at(path: Path, offset: int, data: bytes) -> None:
    """Makes `data` the end of the file."""
    with path.open("r+b", buffering=0) as file:
        try:
            file.seek(offset)
            remaining = memoryview(data)
            while remaining:
                remaining = remaining[file.write(remaining) :]
            if not data:
                file.truncate()
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(offset)
            raise


def _entry_at(content: bytes, offset: int) -> bytes | None:
    if len(content) < offset + _HEAD.size:
        return None
    signature, length, checksum = _HEAD.unpack_from(content, offset)
    data = content[offset + _HEAD.size : offset + _HEAD.size + length]
    return data if signature == _SIGNATURE and len(data) == length and zlib.crc32(data) == checksum else None


def _find_entry(content: bytes, offset: int) -> int | None:
    while (offset := content.find(_SIGNATURE, offset)) >= 0:
        if _entry_at(content, offset):
            return offset
        offset += 1
    return None
