"""Damage costs the records that it touches, is reported, and never does more harm than that."""

import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracwatch.core.errors import InputError
from fracwatch.replay.archive import Archive
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.records import describe
from fracwatch.replay.segd import write_segd

from .record_bytes import (
    NOON,
    SECOND,
    floats,
    header,
    ramps,
    seg2_file,
    segd_record,
    segd_set,
    segd_trace,
    segy_file,
    segy_trace,
    whole_traces,
)
from .test_sac import write_sac

WRITERS = {
    "SEG-D 2": lambda path, start: write_segd(path, ramps("12", 9, start)),
    "SEG-D 3": lambda path, start: write_segd(path, ramps("12", 9, start + 1000)),
    "miniSEED 2": lambda path, start: write_mseed(path, [ramps("1", 9, start)]),
    "miniSEED 3": lambda path, start: write_mseed(path, [ramps(["123456"], 9, start)]),
}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("damage") / "records"


@pytest.fixture(scope="module")
def records(scratch):
    """Three records of each kind, a second apart."""

    def written(write, second):
        write(scratch, NOON + second * SECOND)
        return scratch.read_bytes()

    return {kind: [written(write, second) for second in range(3)] for kind, write in WRITERS.items()}


@pytest.fixture(scope="module")
def specimens(records, scratch):
    stamp = header(32, {1: (13 * 10**14).to_bytes(8)})
    node_slice = segd_trace(floats(1, 2), 2, extensions=[stamp] * 6)
    keywords = ["ACQUISITION_DATE 09/FEB/2022", "ACQUISITION_TIME 12:00:00"]
    seg2_trace = (["SAMPLE_INTERVAL 0.001", "DELAY 0.1", "DESCALING_FACTOR 2"], bytes(range(20)))
    return {kind: b"".join(three) for kind, three in records.items()} | {
        "node": segd_record([segd_set(3)], [node_slice] * 3, first={17: "61"}),
        "bare SEG-D": segd_record([segd_set(2, fields={5: "0002"})], [segd_trace(bytes(10))] * 2, code=8015),
        "SEG-Y": segy_file([segy_trace([1, 2])] * 3, code=1, fields={3501: "0200"}),
        "SAC": write_sac(scratch).read_bytes(),
        "SEG-2": seg2_file(keywords, [seg2_trace] * 2, code=3),
    }


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("harm", ["wiped", "cut early", "cut late"])
@pytest.mark.parametrize("victim", range(3))
def test_only_the_damaged_record_is_lost(records, scratch, caplog, kind, harm, victim):
    parts = list(records[kind])
    sound = parts[victim]
    parts[victim] = {"wiped": b"?" * 30 + sound[30:], "cut early": sound[:50], "cut late": sound[:-7]}[harm]
    scratch.write_bytes(b"".join(parts))

    (item,) = Archive(scratch).left_out
    assert (item.path, item.offset) == (scratch, victim * len(sound))
    assert caplog.messages == [f"{scratch} byte {item.offset}: {item.reason}"]
    traces = whole_traces(scratch)
    assert {(start - NOON) // SECOND for _, start, *_ in traces} == {0, 1, 2} - {victim}
    assert {len(samples) for *_, samples in traces} == {9}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", [*WRITERS, "node", "bare SEG-D", "SEG-Y", "SEG-2", "SAC"])
@settings(max_examples=60)
@given(data=st.data())
def test_damaged_bytes_never_crash_or_exhaust_memory(specimens, scratch, kind, data):
    raw = bytearray(specimens[kind])
    first = 3200 if kind == "SEG-Y" else 0  # only text lies before
    places = st.integers(first, min(len(raw), first + 700) - 1)
    junk = st.binary(min_size=1, max_size=4) | st.sampled_from(
        [b"\xff" * 4, b"\x99\x99", b"\x7f\xff", bytes(4)]
    )
    for place, patch in data.draw(st.lists(st.tuples(places, junk), min_size=1, max_size=6)):
        raw[place : place + len(patch)] = patch
    scratch.write_bytes(raw[: data.draw(st.none() | places)])

    tracemalloc.start()
    try:
        starts = [block.start for block in Archive(scratch).blocks()]
        assert starts
        assert starts == sorted(starts)
        assert "channels" in describe(scratch)
    except InputError as error:
        assert str(error).startswith(f"{scratch} byte ")
    finally:
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < 50e6
