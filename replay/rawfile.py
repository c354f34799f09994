"""Bytes of files that may be damaged: bounded reads, and a walk that finds its feet again."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Protocol, TypeVar

from ..core.errors import InputError
from ..core.survey.files import atomic_write, make_folder

_SEARCH_BYTES = 1 << 20
_LONGEST_SIGNATURE = 64


class Damage(Exception):
    """Bytes that are not what their format demands. Readers turn it into a `LeftOut`."""


@dataclass(frozen=True)
class LeftOut:
    """A file, or a part of one, that could not be used."""

    path: Path
    offset: int  # of the first byte left out, from 0
    reason: str

    def __str__(self) -> str:
        return f"{self.path} byte {self.offset}: {self.reason}"


class RawFile:
    """An open file whose reads are checked against its size, so no damaged count can exhaust memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stream = path.open("rb")
        self.size = os.fstat(self._stream.fileno()).st_size

    def __enter__(self) -> "RawFile":
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def require(self, end: int) -> None:
        """Raises `Damage` unless the file reaches byte `end`."""
        if end > self.size:
            raise Damage(f"truncated: the file ends at byte {self.size}, short of byte {end}")

    def read(self, offset: int, count: int) -> bytes:
        """Exactly `count` bytes."""
        self.require(offset + count)
        return self.peek(offset, count)

    def peek(self, offset: int, count: int) -> bytes:
        """As many of `count` bytes as the file has."""
        if offset >= self.size:
            return b""
        self._stream.seek(offset)
        return self._stream.read(min(count, self.size - offset))

    def find(self, signature: re.Pattern[bytes], first: int, stop: int) -> Iterator[int]:
        """Every offset from `first` up to `stop` at which the signature matches."""
        for base in range(first, stop, _SEARCH_BYTES):
            width = min(_SEARCH_BYTES, stop - base)
            window = self.peek(base, width + _LONGEST_SIGNATURE)
            match = signature.search(window)
            while match and match.start() < width:
                yield base + match.start()
                match = signature.search(window, match.start() + 1)


class _Extent(Protocol):
    @property
    def offset(self) -> int: ...

    @property
    def end(self) -> int: ...


_Record = TypeVar("_Record", bound=_Extent)


def find_record(
    file: RawFile,
    parse: Callable[[RawFile, int], object],
    signature: re.Pattern[bytes],
    first: int,
    stop: int,
) -> int | None:
    """The offset of the first sound record that starts from `first` up to `stop`."""
    for offset in file.find(signature, first, stop):
        try:
            parse(file, offset)
        except Damage:
            continue
        return offset
    return None


def walk_records(
    file: RawFile, parse: Callable[[RawFile, int], _Record], signature: re.Pattern[bytes], offset: int = 0
) -> Iterator[_Record | LeftOut]:
    """The records that follow one another from `offset`, and the damaged stretches between them.

    A record that was cut short and then appended to swallows the head of the next one. So each
    is held back until what follows shows that it was whole.
    """
    held: list[_Record] = []
    while offset < file.size:
        try:
            record = parse(file, offset)
        except Damage as damage:
            last_start = held[0].offset if held else offset
            resume = find_record(file, parse, signature, last_start + 1, file.size) or file.size
            if resume < offset:
                yield LeftOut(file.path, last_start, f"truncated: the next record starts at byte {resume}")
            else:
                yield from held
                if not _is_padding(file, offset, resume):
                    yield LeftOut(file.path, offset, f"{damage}; {resume - offset} bytes skipped")
            held, offset = [], resume
        else:
            yield from held
            held, offset = [record], record.end
    yield from held


def _is_padding(file: RawFile, first: int, stop: int) -> bool:
    """Whether the bytes are the few zeros that fill a last block. More would be a wiped record."""
    return stop == file.size and stop - first < 128 and not any(file.read(first, stop - first))


@contextmanager
def written_whole(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes appear at `path` only once all are written. Failing to write is bad input."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device; give the name of a file to write")
        make_folder(path.parent)
        with atomic_write(path) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from error
