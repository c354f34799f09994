"""Pairs the events of two catalogues by origin time, and says how they differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

import numpy as np

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..survey import Job
from ..survey.job import METRES_PER, LengthUnit
from ..survey.tables import UNITS_COLUMN, write_table
from ..times import SECOND, format_time, nanoseconds
from .binding import stored_job
from .catalog import Catalog
from .records import Event
from .vendors import CatalogFormat, read_catalog

WINDOW = 0.1  # s between two origin times of one event
LONGEST_SHIFT = 366 * 86_400  # s
SHIFT_SAMPLE = 1000  # events of each catalogue from which a clock's error is sought
LEAST_SHIFT_PAIRS = 5  # fewer agree by chance


@dataclass(frozen=True)
class Comparison:
    """Two catalogues side by side, without their shots. Differences are ours minus theirs."""

    pairs: tuple[tuple[Event, Event], ...]  # ours, theirs
    only_ours: tuple[Event, ...]
    only_theirs: tuple[Event, ...]
    better_shift: float | None = None  # s to add to their times, if that would pair over twice as many

    @property
    def offsets(self) -> FloatArray:
        """Metres east, north and down, shaped (pair, 3)."""
        return np.array([np.subtract(ours.position, theirs.position) for ours, theirs in self.pairs]).reshape(
            -1, 3
        )

    @property
    def lags(self) -> FloatArray:
        """Seconds."""
        return np.array([(ours.origin_time - theirs.origin_time) / SECOND for ours, theirs in self.pairs])

    @property
    def magnitude_differences(self) -> FloatArray:
        """NaN where either has none."""
        return np.array([ours.magnitude - theirs.magnitude for ours, theirs in self.pairs])

    def write(self, path: str | Path, units: LengthUnit = "m") -> None:
        """Writes a CSV row for each pair, and for each event that has none."""
        differences = np.column_stack(
            [self.lags, self.offsets / METRES_PER[units], self.magnitude_differences]
        )
        rows = [
            [format_time(ours.origin_time), ours.event_id, theirs.event_id]
            + [None if np.isnan(cell) else round(cell, 6) for cell in cells]
            for (ours, theirs), cells in zip(self.pairs, differences.tolist(), strict=True)
        ]
        rows += [[format_time(event.origin_time), event.event_id, *[None] * 6] for event in self.only_ours]
        rows += [
            [format_time(event.origin_time), None, event.event_id, *[None] * 5] for event in self.only_theirs
        ]
        header = ["origin_time", "ours", "theirs", "dt", "dx", "dy", "dz", "dmagnitude", UNITS_COLUMN]
        try:
            write_table(
                Path(path), header, ([*row, units] for row in sorted(rows, key=lambda row: str(row[0])))
            )
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from None


def compare_catalogs(
    directory: str | Path,
    other: str | Path,
    form: CatalogFormat | None = None,
    *,
    window: float = WINDOW,
    shift: float = 0.0,
) -> Comparison:
    """An output folder's events beside those of a vendor's file, or of another folder.

    `shift` seconds are added to their times. Events are paired one to one, the nearest in time first, if
    they are within `window` seconds.
    """
    if not (0 < window < inf and window <= LONGEST_SHIFT and abs(shift) <= LONGEST_SHIFT):
        raise InputError(f"a window of {window:g} s and a shift of {shift:g} s pair nothing; try 0.1 and 0")
    job = stored_job(directory)
    found = _folder_events(other, job) if Path(other).is_dir() else read_catalog(other, job, form)
    ours = [event for event in Catalog(directory).events() if event.kind != "shot"]
    theirs = [
        replace(event, origin_time=event.origin_time + nanoseconds(shift))
        for event in found
        if event.kind != "shot"
    ]
    first, second, reach = _times(ours), _times(theirs), nanoseconds(window)
    partners = pair_times(first, second, reach)
    lag = _commonest_lag(first, second, reach)
    better = len(pair_times(first, second + lag, reach)) > max(2 * len(partners), LEAST_SHIFT_PAIRS)
    taken = set(partners.values())
    return Comparison(
        pairs=tuple((ours[mine], theirs[yours]) for mine, yours in sorted(partners.items())),
        only_ours=tuple(event for index, event in enumerate(ours) if index not in partners),
        only_theirs=tuple(event for index, event in enumerate(theirs) if index not in taken),
        better_shift=shift + lag / SECOND if better else None,
    )


def pair_times(first: IntArray, second: IntArray, reach: int) -> dict[int, int]:
    """By index in `first`, the index in `second` of its partner. Both rise; the nearest are paired first."""
    partners: dict[int, int] = {}
    left, right = np.arange(len(first)), np.arange(len(second))
    while len(left) and len(right):
        forth, back = _nearest(second[right], first[left]), _nearest(first[left], second[right])
        near = np.abs(first[left] - second[right[forth]]) <= reach
        mutual = near & (back[forth] == np.arange(len(left)))
        partners.update(zip(left[mutual].tolist(), right[forth[mutual]].tolist(), strict=True))
        left, right = left[near & ~mutual], np.delete(right, forth[mutual])
    return partners


def _nearest(times: IntArray, targets: IntArray) -> IntArray:
    """The index of the time that is nearest to each target; of equally near ones, the first."""
    after = np.minimum(np.searchsorted(times, targets), len(times) - 1)
    before = np.maximum(after - 1, 0)
    chosen = np.where(np.abs(targets - times[before]) <= np.abs(targets - times[after]), before, after)
    return np.searchsorted(times, times[chosen])


def _commonest_lag(first: IntArray, second: IntArray, reach: int) -> int:
    """The lag near which the most differences between the catalogues' first times crowd."""
    lags = np.sort(np.subtract.outer(first[:SHIFT_SAMPLE], second[:SHIFT_SAMPLE]), axis=None)
    if not len(lags):
        return 0
    ends = np.searchsorted(lags, lags + reach, side="right")
    start = np.argmax(ends - np.arange(len(lags)))
    return int(lags[(start + ends[start] - 1) // 2])


def _times(events: Sequence[Event]) -> IntArray:
    return np.array([event.origin_time for event in events], np.int64)


def _folder_events(directory: str | Path, job: Job) -> list[Event]:
    """In the job's axes. Unless both have a site, the two jobs are taken to share theirs."""
    events, theirs, ours = Catalog(directory).events(), stored_job(directory).site, job.site
    if not (ours and theirs and events) or ours == theirs:
        return events
    x, y, z = np.transpose([event.position for event in events])
    moved = np.column_stack(
        [*ours.from_geographic(*theirs.geographic(x, y)), z + ours.elevation - theirs.elevation]
    )
    return [
        replace(event, position=tuple(point)) for event, point in zip(events, moved.tolist(), strict=True)
    ]
