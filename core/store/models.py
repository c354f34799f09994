"""The registry of velocity models: versions that never change, and which of them is in use.

`models/000002.json` is version 2, and its rename commits the version. Files that belong to it, such as
`000002.posterior.nc`, are written first. The newest adopted version is in use, unless `choice.json` was
written after it.
"""

import json
import re
import secrets
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from ..earth.grid import ModelGrid
from ..errors import InputError
from ..survey import Job
from ..survey.files import atomic_write, make_folder
from ..times import format_time
from .folder import MODELS, check_format, damaged, write_json
from .grids import read_grid
from .versions import ModelVersion

CHOICE_FILE = "choice.json"
REQUESTS = "requests"

_VERSION_NAME = re.compile(r"(\d{6,})\.json")
_REQUEST_NAME = re.compile(r"\d+-[0-9a-f]+-use-(\d+)")

Record = TypeVar("Record")


@dataclass(frozen=True)
class _Choice:
    version: int
    newest: int  # the newest version when the choice was made
    time: int


class Models:
    """The model versions of an output folder. Anyone may read them at any time; a `Store` adds to them."""

    def __init__(self, directory: str | Path) -> None:
        self.directory = Path(directory)
        check_format(self.directory)
        self._folder = self.directory / MODELS
        self._read: dict[int, ModelVersion] = {}

    def versions(self) -> list[ModelVersion]:
        """All of them, from the starting model on."""
        return [self.get(number) for number in range(1, self._newest() + 1)]

    def get(self, number: int) -> ModelVersion:
        if number not in self._read:
            if not (newest := self._newest()):
                raise InputError(f"{self.directory}: has no models; run a job with it as --out first")
            if not 1 <= number <= newest:
                raise InputError(f"{self.directory}: has no model version {number}; choose 1 to {newest}")
            self._read[number] = _read(self._path(number), ModelVersion)
        return self._read[number]

    def in_use(self) -> ModelVersion:
        """The version with which events are located."""
        return self.get(self._current().version)

    def grid(self, version: ModelVersion) -> ModelGrid | None:
        """What a waveform inversion made of a version's layers. Other versions have none."""
        return read_grid(self.directory / version.files["grid"]) if "grid" in version.files else None

    def in_use_since(self) -> int:
        """When, by the wall clock, the version in use was adopted or chosen."""
        return self._current().time

    def usable(self, number: int) -> ModelVersion:
        """A version that may be chosen: any but one whose job failed."""
        version = self.get(number)
        if version.status == "failed":
            raise InputError(
                f"{self.directory}: version {number} has no model, as its job failed ({version.reason}); "
                "choose another"
            )
        return version

    def describe(self) -> list[dict[str, Any]]:
        """Every version as plain values for JSON, without its posterior samples."""
        in_use = self.in_use().version
        return [_description(version, version.version == in_use) for version in self.versions()]

    def request(self, number: int) -> Path:
        """Asks the folder's writer to use a version. The file that is returned vanishes when it has."""
        self.usable(number)
        path = self._folder / REQUESTS / f"{time.time_ns():020d}-{secrets.token_hex(4)}-use-{number}"
        try:
            make_folder(path.parent)
            path.touch()
        except OSError as error:
            raise InputError(
                f"{path.parent}: cannot be written ({error.strerror}); run this as the folder's owner"
            ) from None
        return path

    def requests(self) -> dict[Path, int]:
        """The versions that have been asked for, oldest first, by the file that asks."""
        matches = {path: _REQUEST_NAME.fullmatch(path.name) for path in self._folder.glob(f"{REQUESTS}/*")}
        return {path: int(match[1]) for path, match in sorted(matches.items()) if match}

    def _current(self) -> _Choice:
        path = self._folder / CHOICE_FILE
        choice = _read(path, _Choice) if path.exists() else _Choice(1, 1, self.get(1).created)
        for number in range(self._newest(), choice.newest, -1):
            if (version := self.get(number)).status == "adopted":
                return _Choice(number, number, version.created)
        return choice

    def _newest(self) -> int:
        matches = (_VERSION_NAME.fullmatch(path.name) for path in self._folder.glob("*.json"))
        return max((int(match[1]) for match in matches if match), default=0)

    def _path(self, number: int, ending: str = "json") -> Path:
        return self._folder / f"{number:06d}.{ending}"


class ModelWriter(Models):
    """The registry as the holder of the folder's lock has it."""

    def begin(self, job: Job) -> None:
        """Makes the job's model version 1. Only a folder without results can have had another."""
        if not self._newest() or self.get(1).model != job.model:
            self._write(1, ModelVersion("initial", "adopted", "the job's own model", job.model), {})

    def add(self, version: ModelVersion, files: Mapping[str, bytes] | None = None) -> ModelVersion:
        """Stores the next version, with files named like `grid.nc`. If it is adopted, it is now in use."""
        return self._write(len(self.versions()) + 1, version, files or {})

    def use(self, number: int) -> ModelVersion:
        """Goes back, or forward, to a stored version."""
        version = self.usable(number)
        write_json(self._folder / CHOICE_FILE, asdict(_Choice(number, self._newest(), time.time_ns())))
        return version

    def _write(self, number: int, version: ModelVersion, files: Mapping[str, bytes]) -> ModelVersion:
        make_folder(self._folder)
        for leftover in self._folder.glob(self._path(number, "*.*").name):  # of a writer that was killed
            leftover.unlink()
        paths = {}
        for name, content in files.items():
            with atomic_write(self._path(number, name)) as file:
                file.write(content)
            paths[name.partition(".")[0]] = f"{MODELS}/{self._path(number, name).name}"
        version = replace(version, version=number, created=time.time_ns(), files=paths)
        text = json.dumps(asdict(version), default=lambda scalar: scalar.tolist(), allow_nan=False)
        write_json(self._path(number), json.loads(text))
        self._read.pop(number, None)
        return self.get(number)


def _read(path: Path, kind: type[Record]) -> Record:
    try:
        return TypeAdapter(kind).validate_python(json.loads(path.read_bytes()))
    except OSError as error:
        raise damaged(path, error.strerror) from None
    except ValueError:
        raise damaged(path, "it is not as it was written") from None


def _description(version: ModelVersion, in_use: bool) -> dict[str, Any]:
    fields = asdict(replace(version, samples=()))
    del fields["samples"]
    if version.data.time is not None:
        fields["data"]["time"] = format_time(version.data.time)
    fields["layers"] = fields.pop("model")["layers"]
    return {"version": version.version, "in_use": in_use} | fields | {"created": format_time(version.created)}
