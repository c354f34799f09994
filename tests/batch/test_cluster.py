"""Jobs on real Dask clusters. The work is the standard library's, so that workers can import it."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

import psutil
import pytest

from fracwatch.core.errors import InputError
from fracwatch.replay.batch import cluster
from fracwatch.replay.batch.cluster import Cluster, JobFailedError

from ..daemon.servers import free_port

LIMITS = (300, 10**9)


def wait_until(condition):
    give_up = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.05)
    return value


def script(text):
    return partial(exec, text, {})


def waits_for_go(folder):
    """Work that says which process it is and whose child, and then waits for a file."""
    return script(
        "import os, pathlib, time\n"
        f"folder = pathlib.Path({str(folder)!r})\n"
        "(folder / f'job-{os.getpid()}-{os.getppid()}').touch()\n"
        "while not (folder / 'go').exists(): time.sleep(0.05)"
    )


def started(folder, count):
    wait_until(lambda: len(list(folder.glob("job-*"))) == count)
    return {int(path.name.split("-")[1]): int(path.name.split("-")[2]) for path in folder.glob("job-*")}


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_address():
    return f"tcp://127.0.0.1:{free_port()}"


@contextmanager
def dask(folder, *arguments):
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *options]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_job_runs_in_another_process_and_may_print():
    assert Cluster().run(os.getpid, *LIMITS) != os.getpid()
    assert Cluster().run(partial(print, "chatter"), *LIMITS) is None


@pytest.mark.parametrize(
    ("work", "limits", "cause"),
    [
        (script("import os; os.kill(os.getpid(), 9)"), LIMITS, r"ended by a signal \(Killed\)"),
        (partial(divmod, 1, 0), LIMITS, "ZeroDivisionError"),
        (script("from fracwatch.core.errors import *; raise InputError('too few')"), LIMITS, "^too few$"),
        (partial(sum, range(10**15)), (0.5, 10**9), "stopped after 0.5 s; raise calibration.most_minutes"),
        (script("import time; held = b'x' * 2 * 10**8; time.sleep(300)"), (300, 10**8), "stopped at 0.1 GB"),
    ],
)
def test_a_job_that_fails_is_reported_and_leaves_no_process(work, limits, cause):
    before = set(psutil.Process().children())
    with pytest.raises(JobFailedError, match=cause):
        Cluster().run(work, *limits)
    assert set(psutil.Process().children()) <= before


def test_a_local_job_is_humble_listens_on_loopback_only_and_can_be_stopped(tmp_path):
    local, before = Cluster(), set(psutil.Process().net_connections())
    with ThreadPoolExecutor() as pool:
        result = pool.submit(local.run, waits_for_go(tmp_path), *LIMITS)
        try:
            (pid,) = started(tmp_path, 1)
            assert psutil.Process(pid).nice() == min(psutil.Process().nice() + 10, 19)
            assert {each.laddr.ip for each in set(psutil.Process().net_connections()) - before} <= {
                "127.0.0.1"
            }
        finally:
            local.stop()
        with pytest.raises(JobFailedError, match="it was stopped"):
            result.result()
    wait_until(lambda: has_ended(pid))


def test_a_scheduler_that_is_out_of_reach_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    for address in (free_address(), "tcp://127.0.0.1:port"):
        with pytest.raises(InputError, match=f'scheduler "{address}" is out of reach.*give --scheduler'):
            Cluster(address).check()


def test_a_job_outlives_one_of_two_workers_and_fails_without_any(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 120)
    address, troubles = free_address(), []
    remote = Cluster(address, troubles.append)
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        stack.enter_context(dask(tmp_path, "scheduler", "--port", address.rpartition(":")[2]))
        worker = ("worker", address, "--no-nanny", "--nthreads", "1")
        workers = {each.pid: each for each in (stack.enter_context(dask(tmp_path, *worker)) for _ in "ab")}
        stack.callback(remote.stop)
        result = pool.submit(remote.run, waits_for_go(tmp_path), *LIMITS)
        ((first, its_worker),) = started(tmp_path, 1).items()
        workers.pop(its_worker).kill()
        assert set(started(tmp_path, 2).values()) == {its_worker, *workers}
        wait_until(lambda: has_ended(first))
        (tmp_path / "go").touch()
        assert result.result() is None
        assert len(troubles) == 1 and "lost its worker tcp://127.0.0.1" in troubles[0]

        workers.popitem()[1].kill()
        monkeypatch.setattr(cluster, "GRACE_SECONDS", 0)
        with pytest.raises(JobFailedError, match="no worker took it up"):
            remote.run(os.getpid, 0.5, 10**9)
