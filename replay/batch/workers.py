"""Workers that last for many short tasks: processes of this machine, or those of a Dask scheduler."""

import os
import pickle
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any, NamedTuple

from ...core.errors import InputError
from .cluster import GRACE_SECONDS, POLL_SECONDS, PRIORITY, Cluster
from .confined import JobFailedError, answering, cause_of_end, start_child

if TYPE_CHECKING:
    from distributed import Client, Future

MOST_PER_CORE = 2

Work = Callable[[], Any]


class Task(NamedTuple):
    """Work that was handed out."""

    result: Callable[[], Any]  # waits for it, or raises a JobFailedError
    cancel: Callable[[], object]  # unless it has begun


@dataclass(frozen=True)
class Workers:
    """So many tasks can run at once."""

    count: int
    submit: Callable[[Work], Task]


@contextmanager
def open_workers(count: int | None, scheduler: str | None) -> Iterator[Workers]:
    """`count` processes here or workers of a scheduler; by default one for each core, or all that it has."""
    if count is not None and count < 1:
        raise InputError(f"--workers is {count}; give 1 or more, or leave it out")
    with _local(count) if scheduler is None else _remote(count, scheduler) as workers:
        yield workers


@contextmanager
def _local(count: int | None) -> Iterator[Workers]:
    """They talk through pipes: a Dask port would run any local user's code."""
    cores = os.cpu_count() or 1
    count = count or cores
    if count > MOST_PER_CORE * cores:
        raise InputError(f"--workers is {count}, and this machine has {cores} cores; give {cores} or fewer")
    with ExitStack() as stack:
        processes = [_Process() for _ in range(count)]
        for process in processes:
            stack.callback(process.close)
        idle, threads = processes.copy(), ThreadPoolExecutor(count)
        stack.callback(threads.shutdown, cancel_futures=True)
        for process in processes:
            stack.callback(process.stop)

        def run(work: Work) -> Any:
            process = idle.pop()
            try:
                return process.run(work)
            finally:
                idle.append(process)

        def submit(work: Work) -> Task:
            future = threads.submit(run, work)
            return Task(future.result, future.cancel)

        yield Workers(count, submit)


class _Process:
    """Starts with its first task. Pickles pass through its pipes, and are never kept."""

    def __init__(self) -> None:
        self._errors = TemporaryFile()  # noqa: SIM115
        self._child: subprocess.Popen[bytes] | None = None
        self._lock, self._is_stopped = threading.Lock(), False

    def run(self, work: Work) -> Any:
        try:
            child = self._start()
        except OSError as error:
            raise JobFailedError(f"its process could not be started ({error.strerror})") from error
        assert child.stdin and child.stdout
        try:
            pickle.dump(work, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise JobFailedError(cause_of_end(child.wait(), self._errors)) from error

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_stopped:
                raise JobFailedError("it was stopped")
            self._child = self._child or start_child(
                serve, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors
            )
            return self._child

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            if self._child:
                self._child.kill()

    def close(self) -> None:
        with self._errors, suppress(OSError), self._child or ExitStack():
            pass


def serve(parent: int) -> None:
    """A process's own side: reads work from standard input, and writes the results to standard output."""
    with answering(parent) as answers:
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            pickle.dump(pickle.load(sys.stdin.buffer)(), answers)
            answers.flush()


@contextmanager
def _remote(count: int | None, scheduler: str) -> Iterator[Workers]:
    import dask

    cluster = Cluster(scheduler)
    cluster.check()
    # The data go through the scheduler, so that the workers need neither the files nor a port for us.
    quiet = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
    with dask.config.set(quiet), cluster.connect() as client:
        if not (present := len(client.nthreads())):
            raise InputError(
                f'the Dask scheduler "{scheduler}" has no workers; '
                f"start some with `dask worker {scheduler} --nworkers N --nthreads 1`"
            )

        def submit(work: Work) -> Task:
            name = f"fracwatch-{secrets.token_hex(8)}"
            with _as_failure():
                future = client.submit(_on_worker, pickle.dumps(work), key=name, priority=PRIORITY)
            return Task(lambda: _await(client, future), future.release)

        yield Workers(count or present, submit)


def _on_worker(work: bytes) -> bytes:
    return pickle.dumps(pickle.loads(work)())


def _await(client: "Client", future: "Future") -> Any:
    """Dask gives the task of a lost worker to another, and would wait for ever if there is none."""
    last_seen = time.monotonic()
    with _as_failure():
        while not future.done():
            with suppress(TimeoutError):
                future.exception(POLL_SECONDS)
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() > last_seen + GRACE_SECONDS:
                raise ConnectionError("the scheduler has no workers left")
        return pickle.loads(future.result())


@contextmanager
def _as_failure() -> Iterator[None]:
    try:
        yield
    except (Exception, CancelledError) as error:
        raise JobFailedError(f"{type(error).__name__}: {error}") from error
