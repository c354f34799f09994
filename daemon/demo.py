"""A small simulated job through the real daemon, and how its events compare with the truth."""

import asyncio
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from aiomqtt import Client

from ..core.earth import Layer, LayeredModel
from ..core.store import Catalog, Event, Models
from ..core.survey import Job, Source
from ..core.survey.job import CalibrationSettings
from ..core.times import SECOND
from ..replay.simulation import Scenario, example_job
from .feeding import PACKET_SECONDS, feed
from .mqtt import Link, subscribe
from .outbox import Message
from .running import run
from .service import Daemon
from .settings import Settings
from .tasks import first_of
from .topics import Topics

__all__ = ["Outcome", "demo"]

SAME_ORIGIN = SECOND // 25  # within which an event and a source are paired
LEAST_FOUND = 0.8  # share of the true events
MOST_FALSE = 2
WORST_MEDIAN_ERROR = 10.0  # m


@dataclass(frozen=True)
class Outcome:
    """A catalogue against the truth."""

    events: int  # that truly happened
    errors: tuple[float, ...]  # m, of each that was found
    false_events: int
    shots: int  # that were fired
    named_shots: int
    models: tuple[tuple[int, str, float], ...] = ()  # each that was used: version, method and median error

    @property
    def median_error(self) -> float:
        return median(self.errors) if self.errors else math.inf

    @property
    def is_good(self) -> bool:
        return (
            len(self.errors) >= LEAST_FOUND * self.events
            and self.false_events <= MOST_FALSE
            and self.median_error <= WORST_MEDIAN_ERROR
            and self.named_shots == self.shots
        )


def demo(
    out: str | Path | None = None,
    *,
    keep: bool = False,
    on_event: Callable[[Message], None] | None = None,
    on_end: Callable[[Outcome, Daemon], None] | None = None,
) -> Outcome | None:
    """Feeds the example job to a daemon with the embedded broker, on free loopback ports.

    The daemon begins with the model that a sonic log would give, which lacks the anisotropy, and mends it.
    `on_event` gets each message of the events topic, and `on_end` is called once all are out. With `keep`
    the daemon then runs until it is signalled. Without `out` the results go to a temporary folder.
    Gives None if a signal came before the end.
    """
    scenario, outcome = example_job(), None

    async def play(daemon: Daemon) -> None:
        nonlocal outcome
        await _feed_and_listen(scenario, daemon, on_event)
        outcome = compare(Catalog(daemon.out).events(), scenario)
        outcome = replace(outcome, models=tuple(_errors_by_model(daemon.out, scenario)))
        if on_end:
            on_end(outcome, daemon)
        if keep:
            await asyncio.Event().wait()

    with ExitStack() as stack:
        folder = out or stack.enter_context(TemporaryDirectory(prefix="fracwatch-demo-"))
        run(_as_logged(scenario.job), folder, Settings(broker_port=0, http="0", min_free=0), until=play)
    return outcome


def compare(events: Sequence[Event], scenario: Scenario) -> Outcome:
    """Pairs events with sources by their origin times."""
    unpaired = list(events)

    def take(source: Source) -> Event | None:
        nearest = min(unpaired, key=lambda event: abs(event.origin_time - source.origin_time), default=None)
        if nearest is None or abs(nearest.origin_time - source.origin_time) > SAME_ORIGIN:
            return None
        unpaired.remove(nearest)
        return nearest

    named = sum(event.kind == "shot" for source in scenario.shots if (event := take(source)))
    errors = [math.dist(event.position, true.position) for true in scenario.events if (event := take(true))]
    return Outcome(len(scenario.events), tuple(errors), len(unpaired), len(scenario.shots), named)


def _as_logged(job: Job) -> Job:
    layers = tuple(Layer(layer.top, layer.vp0, layer.vs0, rho=layer.rho) for layer in job.model.layers)
    return replace(job, model=LayeredModel(layers), calibration=CalibrationSettings(methods=("quick", "ga")))


def _errors_by_model(out: Path, scenario: Scenario) -> Iterator[tuple[int, str, float]]:
    """Each version that located events, with the median error of their last revisions in it."""
    catalog = Catalog(out)
    rows = catalog.history().select(["event_id", "revision", "model_version"]).sort_by("revision").to_pylist()
    for version in Models(out).versions():
        last = {row["event_id"]: row["revision"] for row in rows if row["model_version"] == version.version}
        if (outcome := compare(catalog.revisions(last), scenario)).errors:
            yield version.version, version.method, outcome.median_error


async def _feed_and_listen(
    scenario: Scenario, daemon: Daemon, on_event: Callable[[Message], None] | None
) -> None:
    """Returns when a subscriber has heard of every event that this feed adds to the catalogue."""
    catalog, is_subscribed = Catalog(daemon.out), asyncio.Event()
    earlier = len(catalog.history())
    messages: asyncio.Queue[Message] = asyncio.Queue()
    heard: set[tuple[str, int]] = set()

    async def listen(client: Client) -> None:
        await subscribe(client, Topics(scenario.job.name).events)
        is_subscribed.set()
        async for packet in client.messages:
            messages.put_nowait(message := json.loads(packet.payload))
            if on_event:
                on_event(message)

    async def play() -> None:
        await is_subscribed.wait()
        await feed(scenario.job, lambda _: scenario.blocks(PACKET_SECONDS), daemon.broker, speed=0)
        await daemon.at_rest()
        stored = len(catalog.history())
        while earlier + len(heard) < stored:
            message = await messages.get()
            heard.add((message["event_id"], message["revision"]))

    await first_of(Link(daemon.broker, "demo").keep(listen), play())
