from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracwatch.core.survey import Block
from fracwatch.core.times import SECOND, nanoseconds
from fracwatch.processing.assembly import PATIENCE, Assembler, Clock
from fracwatch.processing.snapshot import Snapshot, dump

CHANNELS, WELL_A, WELL_B = ("a1", "a2", "b1", "b2"), slice(0, 2), slice(2, 4)
RATE, FRAME, LATENESS = 40.0, 11, 2.0
START = 1_700_000_000 * SECOND
FIRST = Clock(RATE).sample(START)
YEAR = 365 * 86_400.0
WILD = "stamped far from the other data"


def assembler(live=True):
    return Assembler(CHANNELS, RATE, FRAME, LATENESS, live)


def recording(seconds, at=0.0):
    samples = np.random.default_rng(0).normal(size=(len(CHANNELS), round(seconds * RATE)))
    return Block(CHANNELS, START + nanoseconds(at), RATE, samples.astype(np.float32))


def packets(block, size=10, rows=slice(None)):
    part = Block(block.channels[rows], block.start, RATE, block.samples[rows])
    return [part.cut(first, first + size) for first in range(0, block.samples.shape[1], size)]


def shifted(block, seconds):
    return replace(block, start=block.start + nanoseconds(seconds))


def push(into, blocks):
    return [frame for block in blocks for frame in into.add(block)]


def assemble(blocks, live=True):
    into = assembler(live)
    return [*push(into, blocks), *into.flush()]


def content(frames):
    return [(frame.first, frame.samples.tobytes(), frame.skew.tolist()) for frame in frames]


def delays(into, blocks):
    """For each frame, the seconds from its end to that of the block which released it."""
    return [
        (block.end - START) / SECOND - (frame.first + FRAME - FIRST) / RATE
        for block in blocks
        for frame in into.add(block)
    ]


def reasons(into):
    return {reason for reason, _ in into.left_out}


def test_frames_hold_each_sample_at_its_time():
    whole = recording(5)
    frames = assemble(packets(whole))
    joined, lead = np.hstack([frame.samples for frame in frames]), FIRST % FRAME
    assert frames[0].first == FIRST - lead
    assert np.array_equal(joined[:, lead : lead + whole.samples.shape[1]], whole.samples)
    assert np.isfinite(joined).sum() == whole.samples.size


@given(seed=st.integers(0, 2**32), gap=st.sampled_from([0, 0.5, 1.5, 3, 500]), dropout=st.integers(0, 10))
def test_live_frames_are_those_of_replay_for_any_packets_within_the_lateness_limit(seed, gap, dropout):
    random, before, after = np.random.default_rng(seed), recording(14), recording(6, at=14 + gap)
    before.samples[WELL_B, 80 : 80 + round(dropout * RATE)] = np.nan
    pieces = [
        packet
        for part in (before, after)
        for rows in (slice(0, 1), slice(1, 2), WELL_B)
        for packet in packets(part, random.integers(3, 150), rows)
        if np.isfinite(packet.samples).any()
    ]
    pieces += [pieces[index] for index in random.choice(len(pieces), len(pieces) // 4)]
    pieces.sort(key=lambda packet: (packet.start - START) / SECOND + random.uniform(0, LATENESS))
    halfway, first, second = random.integers(len(pieces)), assembler(), assembler()

    frames = push(first, pieces[:halfway])
    Snapshot(dump({"state": first})).load("state", second)
    frames += [*push(second, pieces[halfway:]), *second.flush()]

    assert content(frames) == content(assemble([before, after], live=False))


def test_the_order_of_packets_does_not_decide_a_frames_skew():
    one, other = packets(recording(0.2, at=-(FIRST % FRAME) / RATE), 4)
    other = shifted(other, 0.001)
    assert content(assemble([other, one])) == content(assemble([one, other]))


@pytest.mark.parametrize("lag", [None, 5.0], ids=["silent", "late"])
def test_an_absent_well_delays_the_others_by_the_lateness_and_then_not_at_all(lag):
    whole, into = recording(30), assembler()
    arrivals = [(packet.start, packet) for packet in packets(whole, rows=WELL_A)]
    if lag:
        arrivals += [(packet.start + nanoseconds(lag), packet) for packet in packets(whole, rows=WELL_B)]
    waited = delays(
        into, [packet for time, packet in sorted(arrivals, key=lambda x: x[0]) if time < whole.end]
    )
    patient = round(PATIENCE * LATENESS * RATE / FRAME)
    assert LATENESS <= min(waited[:patient]) <= max(waited) <= LATENESS + 0.5
    assert max(waited[patient + 10 :]) <= 0.25
    assert reasons(into) <= {"late or repeated", WILD}
    assert bool(into.left_out) == bool(lag)


def test_a_well_that_comes_back_is_waited_for_again():
    whole = recording(40)
    arrivals = [(packet.start, packet) for packet in packets(whole, rows=WELL_A)]
    arrivals += [(packet.start + SECOND, packet) for packet in packets(whole.cut(800, 1600), rows=WELL_B)]
    frames = assemble([packet for _, packet in sorted(arrivals, key=lambda x: x[0])])
    since = FIRST + 21.5 * RATE
    assert all(np.isfinite(frame.samples).all() for frame in frames[:-1] if frame.first > since)


@pytest.mark.parametrize("errors", [[YEAR], [-YEAR], [8.0], [YEAR, -20 * YEAR, 50 * YEAR]], ids=str)
def test_wild_time_stamps_change_nothing(errors):
    sound, into = packets(recording(30)), assembler()
    wild = [shifted(sound[0], 10 + error) for error in errors]
    frames = [*push(into, sound[:40] + wild + sound[40:]), *into.flush()]
    assert content(frames) == content(assemble(sound, live=False))
    assert dict(into.left_out) == {(WILD, channel): 10 * len(errors) for channel in CHANNELS}


@pytest.mark.parametrize("error", [YEAR, -YEAR])
def test_a_wild_first_packet_does_not_set_the_time(error):
    sound = packets(recording(10))
    frames = [
        frame for frame in assemble([shifted(sound[0], error), *sound]) if abs(frame.first - FIRST) < 1e6
    ]
    assert content(frames) == content(assemble(sound, live=False))


@pytest.mark.parametrize("error", [YEAR, -YEAR])
def test_the_stream_comes_back_from_a_whole_record_with_a_wild_date(error):
    before, wild, after = recording(130), recording(10, at=130 + error), recording(10, at=140)
    into = assembler()
    frames = push(into, packets(before) + packets(wild))
    assert abs(into.resume_time - before.end) < SECOND
    frames += [*push(into, packets(after) + packets(wild) + packets(before)), *into.flush()]
    in_order = sorted([before, wild, after], key=lambda block: block.start)
    assert sorted(content(frames)) == content(assemble(in_order, live=False))


def test_a_well_whose_clock_jumps_does_not_take_the_stream_along():
    whole, into = recording(30), assembler()
    well_a, well_b = packets(whole, rows=WELL_A), packets(whole, rows=WELL_B)
    well_b[40:] = [shifted(packet, 3600) for packet in well_b[40:]]
    frames = push(into, [packet for pair in zip(well_b, well_a, strict=True) for packet in pair])
    assert all(np.isfinite(frame.samples[WELL_A]).all() for frame in frames[1:])
    assert whole.end - SECOND < into.reached <= whole.end


def test_short_triggered_records_all_come_through():
    records = [recording(0.8, at=30.0 * number) for number in range(9)]
    into = assembler()
    frames = push(into, records)
    assert len({frame.first // 1000 for frame in frames}) >= 5
    assert content([*frames, *into.flush()]) == content(assemble(records, live=False))


def test_another_rate_and_unlisted_channels_are_left_out():
    into, whole = assembler(), recording(1)
    push(into, [replace(whole, rate=80.0), replace(whole, channels=("x", "y", "z", "b2"))])
    assert reasons(into) == {"sampled at 80 Hz, not 40 Hz"}
    assert sum(np.isfinite(frame.samples).sum(axis=1) for frame in into.flush()).tolist() == [0, 0, 0, 40]
