"""A writer in another process, which is read while it works and killed at awkward moments."""

import signal
import subprocess
import sys

import pyarrow.dataset
import pytest

from fracwatch.core.store import Catalog

TABLES = ("events", "picks", "splits", "triggers")

# Step n adds event n, revises event n - 1 and adds a trigger. The process kills itself just before
# its n-th renaming or removal of a file, if it is given an n.
WRITER = """
import os, signal, sys
import numpy as np
from fracwatch.core.store import Event, Pick, Store, Trigger, store
from fracwatch.core.survey import Block

folder, steps, fatal = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
store.MERGE_EVERY = 4

def count_down(name, arguments):
    global fatal
    if name == "os.rename" or (name == "os.remove" and str(arguments[0]).endswith(".arrow")):
        fatal -= 1
        if fatal == 0:
            os.kill(os.getpid(), signal.SIGKILL)

def event(n, revision):
    block = Block(("1",), n, 1000.0, np.full((1, 9), n, np.float32)) if revision == 1 else None
    picks = (Pick("A", "P", n, revision), Pick("B", "P", n, revision))
    return Event(f"e{n}", n, (0, 0, 0), (1,) * 6, 0, picks, revision=revision, waveforms=block)

sys.addaudithook(count_down)
with Store(folder) as writer:
    for n in range(steps):
        writer.add([event(n, 1)] + ([event(n - 1, 2)] if n else []), [Trigger(n, "spike", 1)])
        print(n + 1, flush=True)
"""


def start(folder, steps, fatal=0):
    command = [sys.executable, "-c", WRITER, str(folder), str(steps), str(fatal)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def finish(folder, steps):
    writer = start(folder, steps)
    writer.communicate()
    assert writer.returncode == 0
    assert not list(folder.rglob(".*"))
    plain = [pyarrow.dataset.dataset(folder / "catalog" / name, format="arrow").to_table() for name in TABLES]
    return plain, [Catalog(folder).history(name) for name in (*TABLES, "waveforms")]


def whole_steps(catalog):
    """How many steps the catalogue shows, none of which may be there in part."""
    events = catalog.events()
    assert [event.revision for event in events] == [1 + (later > 0) for later in reversed(range(len(events)))]
    assert all([pick.sigma for pick in event.picks] == [event.revision] * 2 for event in events)
    if events:
        assert catalog.waveforms(events[-1].event_id).samples[0, 0] == len(events) - 1
    return len(events)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return finish(tmp_path_factory.mktemp("undisturbed"), 6)


@pytest.mark.parametrize(
    "fatal",
    [3, 9, 14, 16, 27, 28],
    ids=["first tables", "addition", "merge", "merged parts", "compaction", "stale plain file"],
)
def test_a_killed_writer_that_runs_again_ends_with_the_same_catalogue(out, undisturbed, fatal):
    writer = start(out, 6, fatal)
    acknowledged = len(writer.communicate()[0].split())
    assert writer.returncode == -signal.SIGKILL
    assert whole_steps(Catalog(out)) == len(Catalog(out).table("triggers")) >= acknowledged
    assert finish(out, 6) == undisturbed


def test_a_reader_sees_only_whole_additions_until_the_writer_is_killed(out):
    with start(out, 10**6) as writer:
        try:
            writer.stdout.readline()
            catalog, seen = Catalog(out), [0]
            while seen[-1] < 60 and writer.poll() is None:
                seen.append(whole_steps(catalog))
        finally:
            writer.kill()
        acknowledged = 1 + len(writer.stdout.read().split())
    assert writer.returncode == -signal.SIGKILL
    assert seen == sorted(seen)
    assert whole_steps(catalog) >= acknowledged
