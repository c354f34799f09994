"""Takes a model into the running pipeline, and earlier events after it, without holding up new ones."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from ...core.store import Catalog, Event, ModelVersion, Store
from ...processing.lens import Lens
from ...replay.batch.relocation import load, relocated, stale
from ..processor import Processor
from ..tasks import poll
from ..worker import Worker

STEP_SECONDS = 0.05  # of relocation on the worker thread, after which no further event is begun

Result = TypeVar("Result")


async def swap(worker: Worker, store: Store, version: ModelVersion) -> None:
    """Returns when the pipeline and every stored event are in this version. It may be cancelled."""
    await poll(lambda: worker.has_resumed and worker.processor.pipeline)
    pipeline, catalog = worker.processor.pipeline, Catalog(store.directory)
    assert pipeline is not None
    if await _call(worker, _version_of) != version.version:
        grid = await asyncio.to_thread(store.models.grid, version)
        lens = await asyncio.to_thread(pipeline.lens, version.version, version.model, version.samples, grid)
        await _call(worker, partial(_adopt, lens))
    chunks = load(catalog, await asyncio.to_thread(stale, catalog, version.version))
    while (events := await asyncio.to_thread(next, chunks, None)) is not None:
        while events:
            await poll(lambda: not worker.backlog)
            began = time.monotonic()
            events = await _call(worker, partial(_relocate_some, store, events))
            await asyncio.sleep(time.monotonic() - began)  # so the worker is free half of the time


async def _call(worker: Worker, function: Callable[[Processor], Result]) -> Result:
    return await asyncio.wrap_future(worker.call(function))


def _version_of(processor: Processor) -> int:
    """Asked on the worker thread, since a swap that was cancelled may still be under way there."""
    assert processor.pipeline is not None
    return processor.pipeline.model_version


def _adopt(lens: Lens, processor: Processor) -> None:
    assert processor.pipeline is not None
    processor.pipeline.adopt(lens)


def _relocate_some(store: Store, events: list[Event], processor: Processor) -> list[Event]:
    """Gives back those for which there was no time."""
    assert processor.pipeline is not None
    deadline, left = time.monotonic() + STEP_SECONDS, list(events)
    while left and time.monotonic() < deadline:
        event = left.pop(0)
        if not store.holds(event.event_id, event.revision + 1):  # else the pipeline has revised it since
            for revised in relocated([event], processor.pipeline.relocate):
                processor.keep_relocated(revised)
    return left
