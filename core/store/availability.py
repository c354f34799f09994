"""When the pipeline had data, and how sound each channel was.

`availability/N.arrow` covers the Nth ten minutes since 1970. A row is an unbroken span of data, with the
share of it that each channel spent in each faulty state. Time between rows is time without data.
"""

import json
import logging
from collections import defaultdict
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..arrays import FloatArray, IntArray, Samples
from ..errors import InputError
from ..survey import Job
from ..survey.job import channel_ids
from ..times import SECOND
from .folder import damaged, read_arrow, write_arrow
from .schemas import TIME

log = logging.getLogger(__name__)

AVAILABILITY = "availability"
FAULTS = ("dead", "noisy", "clipped")
LONGEST_SPAN = 10 * SECOND
FILE_SPAN = 600 * SECOND

_FAULTS = np.array(FAULTS)[:, None]


@dataclass(frozen=True, eq=False)
class Spans:
    """Stretches of data, in order and apart."""

    start: IntArray
    end: IntArray
    faults: Samples  # (span, fault, channel): shares of the span, in the order of FAULTS
    noise: Samples  # (span, channel): the mean rms in the band, in the file's units


@dataclass(eq=False)
class _OpenSpan:
    start: int
    end: int
    faults: FloatArray  # these two are integrals over time
    noise: FloatArray


class Logbook:
    """Keeps the record for the holder of the folder's lock. Time that it already has is passed over."""

    def __init__(self, directory: str | Path, job: Job) -> None:
        self._folder, self._channels = Path(directory) / AVAILABILITY, channel_ids(job)
        self._unsaved: list[_OpenSpan] = []

    @property
    def is_due(self) -> bool:
        """Whether a file's worth awaits `save`."""
        return len(self._unsaved) > FILE_SPAN // LONGEST_SPAN

    def note(self, start: int, end: int, states: np.ndarray, noise: FloatArray) -> None:
        """Takes a stretch of data, with each channel's state and noise in it. The disk is not touched."""
        last = self._unsaved[-1] if self._unsaved else None
        if last is None or last.end != start or last.start // LONGEST_SPAN != start // LONGEST_SPAN:
            last = _OpenSpan(start, end, np.zeros((len(FAULTS), len(noise))), np.zeros(len(noise)))
            self._unsaved.append(last)
        last.end = end
        last.faults += (states == _FAULTS) * (end - start)
        last.noise += noise * (end - start)

    def save(self) -> None:
        """Writes what was noted. After a failure it may be called again."""
        by_file = defaultdict(list)
        for span in self._unsaved:
            by_file[span.start // FILE_SPAN].append(span)
        for number, spans in by_file.items():
            path = self._folder / f"{number:09d}.arrow"
            write_arrow(path, _table(_joined(*self._stored(path), _closed(spans)), self._channels))
        self._unsaved = []

    def _stored(self, path: Path) -> list[Spans]:
        try:
            stored = read_spans(path, self._channels)
        except InputError:
            log.warning("%s is damaged, and is begun anew; no event is affected", path)
            return []
        return [stored] if stored else []


def availability_files(directory: Path) -> list[Path]:
    """The record's files, in order of time."""
    return sorted((directory / AVAILABILITY).glob("[0-9]*.arrow"))


def read_spans(path: Path, channels: list[str]) -> Spans | None:
    """One file of the record; None if it is absent, or is of a job with other channels."""
    try:
        table = read_arrow(path)
        if json.loads(table.schema.metadata[b"channels"]) != channels:
            return None
        start, end = (table[name].cast(pa.int64()).to_numpy() for name in ("start", "end"))
        *faults, noise = (
            table[name].combine_chunks().flatten().to_numpy().reshape(len(table), len(channels))
            for name in (*FAULTS, "noise")
        )
    except FileNotFoundError:
        return None
    except (KeyError, TypeError) as error:
        raise damaged(path, "it is not as it was written") from error
    return Spans(start, end, np.stack(faults, axis=1), noise)


def _closed(spans: list[_OpenSpan]) -> Spans:
    return Spans(
        np.array([span.start for span in spans]),
        np.array([span.end for span in spans]),
        np.array([span.faults / (span.end - span.start) for span in spans], np.float32),
        np.array([span.noise / (span.end - span.start) for span in spans], np.float32),
    )


def _joined(*parts: Spans) -> Spans:
    """The spans in order, each cut to begin no earlier than those before it end."""
    start, end, faults, noise = (
        np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Spans)
    )
    order = np.argsort(start, kind="stable")
    start[order[1:]] = np.maximum(start[order[1:]], np.maximum.accumulate(end[order])[:-1])
    kept = order[start[order] < end[order]]
    return Spans(start[kept], end[kept], faults[kept], noise[kept])


def _table(spans: Spans, channels: list[str]) -> pa.Table:
    by_channel = dict(zip(FAULTS, spans.faults.swapaxes(0, 1), strict=True)) | {"noise": spans.noise}
    columns = {"start": pa.array(spans.start, TIME), "end": pa.array(spans.end, TIME)} | {
        name: pa.FixedSizeListArray.from_arrays(values.ravel(), len(channels))
        for name, values in by_channel.items()
    }
    return pa.table(columns, metadata={"channels": json.dumps(channels)})
