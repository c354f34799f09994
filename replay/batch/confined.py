"""Runs a function in a process of its own, which yields the processor and is stopped at its limits.

Compiled code cannot be interrupted and may crash, so a job never runs inside a Dask worker itself.
"""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from tempfile import TemporaryFile
from typing import IO, Any

import psutil

from ...core.errors import InputError

NICENESS = 10
WATCH_SECONDS = 0.05
ORPHAN_SECONDS = 0.5  # between a job's checks that its worker lives
ALARM_GRACE = 5  # s past the time limit, at which a job that nobody has stopped ends itself
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Stream = IO[bytes] | int

_processes: dict[str, subprocess.Popen[bytes]] = {}


class JobFailedError(Exception):
    """A job gave no result. The message says why."""


def run_confined(name: str, work: bytes, seconds: float, memory: int) -> bytes:
    """The pickled result of a pickled function. Pickles pass between processes, and are never kept."""
    with TemporaryFile() as order, TemporaryFile() as answer, TemporaryFile() as errors:
        order.write(work)
        order.seek(0)
        process = _processes[name] = start_child(serve, seconds, stdin=order, stdout=answer, stderr=errors)
        try:
            _watch(process, seconds, memory)
        finally:
            process.kill()
            process.wait()
            _processes.pop(name, None)
        if process.returncode:
            raise JobFailedError(cause_of_end(process.returncode, errors))
        answer.seek(0)
        return answer.read()


def stop_confined(name: str) -> None:
    """Ends the job of this name, if it was begun from this process."""
    if process := _processes.get(name):
        process.kill()


def serve(parent: int, seconds: float) -> None:
    """The job's own side: reads the work from standard input, and writes its result to standard output."""
    signal.alarm(math.ceil(seconds) + ALARM_GRACE)
    with answering(parent) as answer:
        work: Callable[[], Any] = pickle.load(sys.stdin.buffer)
        try:
            pickle.dump(work(), answer)
        except InputError as error:
            sys.exit(str(error))


def start_child(
    entry: Callable[..., None], *arguments: float, stdin: Stream, stdout: Stream, stderr: Stream
) -> subprocess.Popen[bytes]:
    """A process that calls `entry` with this one's id and the arguments."""
    given = ", ".join(map(str, (os.getpid(), *arguments)))
    call = f"from {entry.__module__} import {entry.__name__} as entry; entry({given})"
    command, env = [sys.executable, "-P", "-c", call], os.environ | ONE_THREAD
    # In a group of its own, it leaves Ctrl-C to the process that began it.
    return subprocess.Popen(command, stdin=stdin, stdout=stdout, stderr=stderr, env=env, process_group=0)


def answering(parent: int) -> IO[bytes]:
    """In a child: its standard output, to which prints no longer go. It now ends when its parent does."""
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return answers


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(ORPHAN_SECONDS)
    os._exit(1)


def _watch(process: subprocess.Popen[bytes], seconds: float, memory: int) -> None:
    deadline = time.monotonic() + seconds
    with contextlib.suppress(psutil.NoSuchProcess):
        watched = psutil.Process(process.pid)
        watched.nice(watched.nice() + NICENESS)
        while process.poll() is None:
            if time.monotonic() > deadline:
                raise JobFailedError(f"stopped after {seconds:g} s; raise calibration.most_minutes")
            if watched.memory_info().rss > memory:
                raise JobFailedError(f"stopped at {memory / 1e9:g} GB; raise calibration.most_gigabytes")
            time.sleep(WATCH_SECONDS)


def cause_of_end(status: int, errors: IO[bytes]) -> str:
    """Why a process ended, from its exit status and the file that took its standard error."""
    if status < 0:
        return f"its process was ended by a signal ({signal.strsignal(-status)})"
    errors.seek(0)
    last_lines = errors.read().decode(errors="replace").strip().splitlines()[-1:]
    return last_lines[0] if last_lines else f"its process ended with status {status}"
