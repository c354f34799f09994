"""The output folder itself: its format version, its lock, and the Arrow files in it."""

import fcntl
import json
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from ..errors import InputError
from ..survey.files import atomic_write, make_folder

FORMAT_VERSION = 1

FORMAT_FILE = "format.json"
JOB_FILE = "job.json"
LOCK_FILE = "writer.lock"
CATALOG = "catalog"
HISTORY = "history"
MODELS = "models"
WAVEFORMS = "waveforms"


class FolderBusyError(InputError):
    """Another process holds the writer's lock."""


def claim_folder(directory: Path) -> BinaryIO:
    """Makes or checks the output folder. Closing the returned file, or dying, frees it for another writer."""
    try:
        make_folder(directory)
        _refuse_foreign_files(directory)
        lock = (directory / LOCK_FILE).open("ab")
    except OSError as error:
        raise InputError(
            f"{directory}: cannot be used as the output folder ({error.strerror}); choose another"
        ) from None
    try:
        _take_lock(lock, directory)
        if not (directory / FORMAT_FILE).exists():
            write_json(directory / FORMAT_FILE, {"format": "fracwatch", "version": FORMAT_VERSION})
        check_format(directory)
    except BaseException:
        lock.close()
        raise
    return lock


def check_format(directory: Path) -> None:
    """Refuses what is not an output folder that this version can read."""
    path = directory / FORMAT_FILE
    if not path.is_file():
        problem = f"is not an output folder (it has no {FORMAT_FILE})" if directory.exists() else "not found"
        raise InputError(f"{directory}: {problem}; name the folder that was given as --out")
    try:
        version = int(json.loads(path.read_bytes())["version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{directory}: has format {version}, and this fracwatch knows up to {FORMAT_VERSION}; upgrade it"
        )


def damaged(path: Path, cause: object) -> InputError:
    """The error for a stored file that is not as it was written."""
    return InputError(f"{path}: cannot be read ({cause}); restore it from a copy, or start a new folder")


def write_json(path: Path, content: object) -> None:
    with atomic_write(path) as file:
        file.write(json.dumps(content, indent=1).encode() + b"\n")


def write_arrow(path: Path, table: pa.Table) -> None:
    make_folder(path.parent)
    with atomic_write(path) as file, pa.ipc.new_file(file, table.schema) as writer:
        writer.write_table(table)


def read_arrow(path: Path) -> pa.Table:
    """Maps the file, so that only the columns in use are loaded. They outlast the file's removal."""
    try:
        with pa.memory_map(str(path)) as file:
            return pa.ipc.open_file(file).read_all()
    except FileNotFoundError:
        raise
    except (OSError, pa.ArrowException) as error:
        raise damaged(path, error) from None


def _refuse_foreign_files(directory: Path) -> None:
    taken = [name for name in (JOB_FILE, CATALOG, HISTORY, MODELS, WAVEFORMS) if (directory / name).exists()]
    if taken and not (directory / FORMAT_FILE).exists():
        raise InputError(
            f'{directory}: is not an output folder, and its "{taken[0]}" would be written over; '
            "choose a new folder"
        )


def _take_lock(lock: BinaryIO, directory: Path) -> None:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise FolderBusyError(
            f"{directory}: another fracwatch is writing here; wait for it, stop it, or choose another folder"
        ) from None
