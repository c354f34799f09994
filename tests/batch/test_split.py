"""A replay that is split by time gives the catalogue of an unbroken one, to the last bit."""

import logging
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import pad
import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.survey import load_job
from fracwatch.core.times import nanoseconds
from fracwatch.replay import run
from fracwatch.replay.batch.confined import JobFailedError
from fracwatch.replay.batch.workers import Task, Workers
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.run import replay

from ..daemon.rig import contents
from .test_cluster import dask, free_address, wait_until

SECONDS = 150


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """Records with a shot, an event every 3.7 s and a gap, and what one process makes of them."""
    folder = tmp_path_factory.mktemp("long")
    job = replace(load_job(pad.write_job(folder, levels=3)), model=pad.ROCK)
    truth = pad.scenario(job, events=39, rate=500.0)
    times = (pad.START + nanoseconds(4 + 3.7 * number) for number in range(39))
    events = tuple(replace(each, origin_time=time) for each, time in zip(truth.events, times, strict=True))
    blocks = list(replace(truth, events=events, seconds=SECONDS).blocks(1.0))
    del blocks[101]
    write_mseed(records := folder / "all.mseed", blocks)
    summary = replay(job, records, folder / "out")
    assert summary.events >= 38 and summary.shots == 1 and summary.by_workers is None

    def split(out, **how):
        """The workers' share, and the notes that an unbroken replay does not have."""
        found = replay(job, records, out, **how)
        assert contents(out) == contents(folder / "out")
        assert replace(found, by_workers=None, notes=()) == replace(summary, notes=())
        assert set(summary.notes) <= set(found.notes)
        return found.by_workers, set(found.notes) - set(summary.notes)

    return SimpleNamespace(job=job, records=records, split=split)


def test_processes_of_this_machine_give_the_same_catalogue(long, tmp_path):
    share, notes = long.split(tmp_path, workers=2)
    assert share > 0.4 and not notes


def test_dask_workers_give_the_same_catalogue(long, tmp_path):
    address = free_address()
    with dask(tmp_path, "scheduler", "--port", address.rpartition(":")[2]):
        wait_until(lambda: "has no workers" in refusal(long, tmp_path / "none", address))
        with dask(tmp_path, "worker", address, "--no-nanny", "--nthreads", "1"):
            wait_until(lambda: "has no workers" not in refusal(long, tmp_path / "none", address))
            share, notes = long.split(tmp_path / "out", scheduler=address, workers=2)
    assert share > 0.4 and not notes


def refusal(long, out, address):
    """The workers are looked for before the records, of which there are none."""
    with pytest.raises(InputError) as error:
        replay(long.job, out, out, scheduler=address)
    return str(error.value)


def test_the_work_of_a_failed_worker_is_done_by_the_leader(long, tmp_path, monkeypatch, caplog):
    def fail():
        raise JobFailedError("out of memory")

    @contextmanager
    def failing(*_):
        yield Workers(2, lambda work: Task(fail, lambda: None))

    monkeypatch.setattr(run, "open_workers", failing)
    with caplog.at_level(logging.WARNING):
        share, (note,) = long.split(tmp_path, workers=2)
    assert share == 0 and "a worker failed (out of memory)" in note and note in caplog.text
