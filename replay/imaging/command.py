"""What a user asks for: the sources in one window of an archive."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ...core.errors import InputError
from ...core.store import Catalog, Event, Store
from ...core.survey import Job
from ...core.survey.job import channel_ids
from ...core.times import SECOND, nanoseconds
from ...inversion.reciprocity import BAND_RATIO
from ..archive import Archive
from ..inventory import Paths
from .entering import sort_out
from .order import Order
from .trust import witnesses
from .windows import LONGEST, Window, reach


@dataclass(frozen=True)
class Imaging:
    """What a window held."""

    new: tuple[Event, ...]  # now in the catalogue
    known: tuple[Event, ...]  # events of the catalogue that were found again, and are left as they were
    band: tuple[float, float]  # Hz


def image(
    job: Job,
    archives: Paths,
    out: str | Path,
    start: int,
    seconds: float,
    *,
    frequency: float | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Imaging:
    """Finds the sources whose origins lie in a window, and adds to `out` those that it lacks.

    It uses the model and the orientations that `out` has, and the two octaves below `frequency` (Hz). By
    default that is the highest whose wave runs take about six core-minutes.
    """
    from dask.system import CPU_COUNT  # slow to import

    if not 0 < seconds <= LONGEST / SECOND:
        raise InputError(
            f"the window lasts {seconds:g} s; give above 0 and up to {LONGEST / SECOND:g} s at a time"
        )
    if frequency is not None and not 0 < frequency < math.inf:
        raise InputError(f"the frequency is {frequency:g} Hz; give a number above zero")
    end = start + nanoseconds(seconds)
    last, listed = reach(job, start, end)[1], channel_ids(job)
    blocks = takewhile(lambda block: block.start < last, Archive(archives).blocks(channels=listed))
    with Store(out) as store, ThreadPoolExecutor(CPU_COUNT) as threads:
        store.bind(job)
        catalog = Catalog(out)
        window = Window.cut(job, catalog, blocks, start, end)
        order = Order(job, store.directory, store.models.in_use(), witnesses(catalog), [window], frequency)
        highest, (sources,) = order.carry_out(threads, progress)
        new, known = sort_out(catalog, sources, start, end)
        store.add(new)
    return Imaging(tuple(new), tuple(known), (highest / BAND_RATIO, highest))
