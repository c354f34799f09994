"""Where jobs run: on a Dask scheduler that is named, or else on one within this process."""

import logging
import pickle
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, TypeVar

from ...core.errors import InputError
from .confined import JobFailedError, run_confined, stop_confined

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10.0
POLL_SECONDS = 0.25
GRACE_SECONDS = 30.0  # past a job's time limit, for which its worker may stay silent
PRIORITY = -10  # below other work on a shared scheduler

_NO_PAGES: dict[str, list[str]] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}

Result = TypeVar("Result")


class Cluster:
    """Connects afresh for each job, so nothing is held between jobs and a scheduler may be restarted.

    `on_trouble` is told of what a job survives, such as the loss of its worker.
    """

    def __init__(self, scheduler: str | None = None, on_trouble: Callable[[str], None] = log.warning) -> None:
        self._scheduler, self._on_trouble = scheduler, on_trouble
        self._stopping = threading.Event()

    def check(self) -> None:
        """Raises an InputError if the scheduler that was named is out of reach."""
        if self._scheduler is not None:
            try:
                with self.connect():
                    pass
            except JobFailedError as failure:
                raise InputError(f"{failure}; start it, or give --scheduler like tcp://HOST:8786") from None

    def run(self, work: Callable[[], Result], seconds: float, memory: int) -> Result:
        """The result of a function, within limits in seconds and bytes. Raises a JobFailedError otherwise."""
        name = f"fracwatch-{secrets.token_hex(8)}"
        with self.connect() as client:
            order = (name, pickle.dumps(work), seconds, memory)
            try:
                future = client.submit(_on_worker, *order, key=name, priority=PRIORITY)
                return pickle.loads(self._await(client, future, name, seconds))
            except JobFailedError:
                raise
            except (Exception, CancelledError) as error:
                raise JobFailedError(f"the cluster lost it ({type(error).__name__}: {error})") from error
            finally:
                _withdraw(client, name)

    def stop(self) -> None:
        """Ends the job that is running and refuses any more. Any thread may call this."""
        self._stopping.set()

    def _await(self, client: "Client", future: "Future", name: str, seconds: float) -> bytes:
        """Dask gives the job of a lost worker to another, and its time then begins again."""
        workers: list[str] = []
        deadline = time.monotonic() + seconds + GRACE_SECONDS
        while not self._stopping.is_set():
            with suppress(TimeoutError):
                future.exception(POLL_SECONDS)
            for _, worker in client.get_events(name)[len(workers) :]:
                if workers:
                    self._on_trouble(
                        f"a batch job lost its worker {workers[-1]}, and began again on {worker}"
                    )
                workers.append(worker)
                deadline = time.monotonic() + seconds + GRACE_SECONDS
            if future.done():
                return future.result()
            if time.monotonic() > deadline:
                cause = f"its worker {workers[-1]} fell silent" if workers else "no worker took it up"
                raise JobFailedError(f"{cause}; check the workers of the scheduler")
        raise JobFailedError("it was stopped")

    @contextmanager
    def connect(self) -> Iterator["Client"]:
        """A client of the scheduler. Raises a JobFailedError if that is out of reach."""
        from distributed import Client

        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters comes back as a failure
        with ExitStack() as stack:
            try:
                address = stack.enter_context(_local()) if self._scheduler is None else self._scheduler
                client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError, RuntimeError) as error:
                place = "within this process" if self._scheduler is None else f'"{self._scheduler}"'
                raise JobFailedError(f"the Dask scheduler {place} is out of reach ({error})") from error
            yield client


@contextmanager
def _local() -> Iterator[str]:
    """A scheduler and a worker that talk in memory: a Dask port would run any local user's code."""
    import dask
    from distributed import LocalCluster
    from distributed.comm import inproc

    # Dask would otherwise name its endpoints by looking up the route to a public address.
    inproc.global_manager._ip = inproc.global_manager._ip or LOOPBACK
    with dask.config.set(_NO_PAGES):
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
        )
    with cluster:
        yield cluster.scheduler_address


def _on_worker(name: str, work: bytes, seconds: float, memory: int) -> bytes:
    from distributed import get_worker

    worker = get_worker()
    worker.log_event(name, worker.address)
    return run_confined(name, work, seconds, memory)


def _withdraw(client: "Client", name: str) -> None:
    """Dask cannot end a task that has begun, so the workers are asked to."""
    with suppress(Exception, CancelledError):
        client.run(stop_confined, name, on_error="ignore", callback_timeout=CONNECT_SECONDS)
