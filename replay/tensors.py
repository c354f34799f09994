"""What a user asks for: the moment tensors of stored events again, another way."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from dask.system import CPU_COUNT

from ..core.errors import InputError
from ..core.store import Catalog, Event, Store
from ..core.survey import Job
from ..core.survey.job import recording_part
from ..inversion.reciprocity import highest_affordable
from ..inversion.tensors import Seismograms, band_below, compute_seismograms, seismograms_are_affordable
from ..processing.arrivals import follow_picks
from ..processing.recording import prepare
from ..processing.scales import Scales, derive_scales
from ..processing.spread import Spread
from ..processing.tensors import Constraint, TensorMeter, is_clear
from .batch.relocation import load, oriented_spread

__all__ = ["Remeasured", "measure_tensors"]

Method = Literal["rays", "waves"]

MOST_TRACES = 20_000  # events times stations for one set of runs: about half a gigabyte


@dataclass(frozen=True)
class Remeasured:
    """The events that were tried."""

    measured: tuple[Event, ...]  # as they now are in the catalogue
    unchanged: tuple[str, ...]  # ids of those whose waves showed no tensor this way
    band: tuple[float, float]  # Hz


def measure_tensors(
    out: str | Path,
    method: Method = "rays",
    constraint: Constraint = "auto",
    *,
    event_ids: Collection[str] = (),
    frequency: float | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Remeasured:
    """Measures the tensors of the named events, or of all clear ones, and stores them as new revisions.

    "waves" works in the two octaves below `frequency` (Hz): by default the highest whose runs take about
    three core-minutes.
    """
    _check_request(method, constraint, frequency)
    catalog = Catalog(out)
    job = catalog.job()
    with Store(out) as store:
        events = _chosen(catalog, event_ids)
        first = catalog.waveforms(events[0].event_id)
        assert first is not None
        job = recording_part(job)
        scales, spread = derive_scales(job, first.rate), oriented_spread(job, catalog)
        job = replace(job, model=store.models.in_use().model)
        seismograms: Iterator[Seismograms | None] = iter([None] * len(events))
        if method == "waves":
            scales = replace(scales, band=band_below(_frequency(job, spread, scales, events, frequency)))
            seismograms = _seismograms(job, spread, events, scales.band[1], progress)
        meter, measured, unchanged = TensorMeter(job, spread, scales), [], []
        for chunk in load(catalog, {event.event_id: event.revision for event in events}):
            revised = []
            for event in chunk:
                found = _measure(meter, spread, scales, event, next(seismograms), constraint)
                if found is None:
                    unchanged.append(event.event_id)
                    continue
                measured.append(found)
                if found.revision > event.revision:
                    revised.append(found)
            store.add(revised)
            if method == "rays":
                progress((len(measured) + len(unchanged)) / len(events))
    return Remeasured(tuple(measured), tuple(unchanged), scales.band)


def _check_request(method: str, constraint: str, frequency: float | None) -> None:
    for name, given, kind in (("method", method, Method), ("constraint", constraint, Constraint)):
        if given not in get_args(kind):
            raise InputError(f'the {name} "{given}" is unknown; use one of {", ".join(get_args(kind))}')
    if frequency is not None and method != "waves":
        raise InputError("rays work in the job's band; drop the frequency, or use the method waves")


def _chosen(catalog: Catalog, event_ids: Collection[str]) -> list[Event]:
    recorded, table = set(catalog.history("waveforms")["event_id"].to_pylist()), catalog.table()
    revisions = dict(zip(table["event_id"].to_pylist(), table["revision"].to_pylist(), strict=True))
    if unknown := [name for name in event_ids if name not in revisions]:
        raise InputError(f'{catalog.directory}: has no event "{unknown[0]}"; `fracwatch export` lists them')
    events = catalog.revisions({name: revisions[name] for name in event_ids or revisions})
    clear = [event for event in events if event.event_id in recorded and is_clear(event)]
    if not clear or (event_ids and len(clear) < len(events)):
        left = [event.event_id for event in events if event_ids and event not in clear]
        raise InputError(
            f"{catalog.directory}: {f'event {left[0]} cannot' if left else 'no event can'} have a tensor, "
            "which needs stored waveforms, a strong signal, a magnitude (so gains), oriented tools, and a "
            "location with no flag that doubts it; calibration mends most such flags"
        )
    return clear


def _frequency(
    job: Job, spread: Spread, scales: Scales, events: Sequence[Event], given: float | None
) -> float:
    low, high = scales.band
    if given is not None and not low < given <= high:
        raise InputError(
            f"the frequency is {given:g} Hz; give one in the job's band, {low:.0f} to {high:.0f} Hz"
        )
    sources = np.array([event.position for event in events])
    is_affordable = partial(seismograms_are_affordable, job.model, spread.positions, sources)
    return given or math.floor(highest_affordable(is_affordable, low, high))


def _seismograms(
    job: Job, spread: Spread, events: Sequence[Event], frequency: float, progress: Callable[[float], None]
) -> Iterator[Seismograms]:
    sources = np.array([event.position for event in events])
    batches = np.array_split(sources, math.ceil(len(sources) * len(spread.positions) / MOST_TRACES))
    for number, batch in enumerate(batches):

        def report(done: int, total: int, earlier: int = number) -> None:
            progress((earlier + done / total) / len(batches))

        with ThreadPoolExecutor(CPU_COUNT) as threads:
            found = compute_seismograms(job.model, spread.positions, batch, frequency, threads, report)
        yield from found


def _measure(
    meter: TensorMeter,
    spread: Spread,
    scales: Scales,
    event: Event,
    seismograms: Seismograms | None,
    constraint: Constraint,
) -> Event | None:
    """The event with its new tensor, as a new revision unless that is the one it had."""
    if event.waveforms is None:
        return None
    recording, greens = prepare(event.waveforms, spread, scales), meter.rays.greens(event.position)
    origin = recording.seconds(event.origin_time)
    onsets = follow_picks(origin + greens.time, event.picks, recording, spread)
    if seismograms:
        greens = seismograms.greens(greens, onsets - origin)
    if not (tensor := meter.measure(event, recording, onsets, greens, constraint)):
        return None
    return replace(event, tensor=tensor, revision=event.revision + (tensor != event.tensor), waveforms=None)
