"""Starting and stopping the daemon."""

import asyncio
import logging
import signal
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.store import Store
from ..core.survey import Job
from ..replay.batch.jobs import check_settings
from .embedded import embedded_broker
from .http import serve_http
from .page.serving import page_routes
from .service import Daemon
from .settings import Settings
from .tasks import first_of
from .topics import Topics

log = logging.getLogger(__name__)

# The event loop gives up Python's lock at every read, and by default would wait 5 ms to get it back.
SWITCH_SECONDS = 0.0002

Work = Callable[[Daemon], Coroutine[Any, Any, None]]


@asynccontextmanager
async def serve(job: Job, out: str | Path, settings: Settings | None = None) -> AsyncIterator[Daemon]:
    """Runs the daemon while the block runs. Leaving it processes and publishes all that has arrived."""
    settings = settings or Settings()
    if not any(station.channels for station in job.stations):
        raise InputError("the receivers table names no channels; add the columns channel, azimuth and dip")
    Topics(job.name)  # to refuse a wrong name before the folder is bound to it
    if settings.batch:
        check_settings(job)
    async with AsyncExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(SWITCH_SECONDS)
        store = stack.enter_context(_opened(out))
        broker = settings.broker or await stack.enter_async_context(embedded_broker(settings.broker_port))
        try:
            store.bind(job)
            daemon = Daemon(job, store, broker, settings)
        except OSError as error:
            raise InputError(f"{out}: cannot be used ({error.strerror}); mend or clear the disk") from error
        routes = stack.enter_context(page_routes(store.directory, daemon.status))
        daemon.url = await stack.enter_async_context(
            serve_http(daemon.metrics, lambda: daemon.problems().values(), settings.http, routes)
        )
        log.info(
            "job %s: broker %s, page at %s, metrics at %s/metrics", job.name, broker, daemon.url, daemon.url
        )
        async with daemon.running():
            yield daemon


@contextmanager
def _opened(out: str | Path) -> Iterator[Store]:
    """The store, with a plain word if the disk is still full when it is closed."""
    with ExitStack() as stack:
        yield stack.enter_context(Store(out))
        try:
            stack.close()
        except OSError as error:
            raise InputError(
                f"{out}: the tables in catalog/ could not be brought up to date ({error.strerror}); "
                "nothing is lost: mend or clear the disk, and start again"
            ) from error


def run(job: Job, out: str | Path, settings: Settings | None = None, *, until: Work | None = None) -> None:
    """Runs the daemon until SIGTERM or SIGINT, then drains it. A second signal leaves the rest for later.

    `until` is run beside the daemon, and stops it likewise by returning.
    """
    asyncio.run(_run_until_signalled(job, out, settings, until))


async def _run_until_signalled(
    job: Job, out: str | Path, settings: Settings | None, work: Work | None
) -> None:
    first_signal, second_signal = asyncio.Event(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(
            number, lambda: (second_signal if first_signal.is_set() else first_signal).set()
        )

    async def serve_until_first_signal() -> None:
        async with serve(job, out, settings) as daemon:
            await first_of(first_signal.wait(), daemon.failure(), *([work(daemon)] if work else []))
            log.info("stopping, once all that has arrived is processed")

    serving = asyncio.create_task(serve_until_first_signal())
    await first_of(asyncio.wait([serving]), second_signal.wait())
    serving.cancel()
    await asyncio.wait([serving])
    if not serving.cancelled():
        serving.result()
