import io

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracwatch.core.errors import InputError
from fracwatch.core.survey import Block
from fracwatch.daemon import Broker
from fracwatch.daemon.entries import Entry
from fracwatch.daemon.metrics import Metrics
from fracwatch.daemon.packets import Decoder, encode, join
from fracwatch.daemon.reading import Reader
from fracwatch.daemon.topics import Label, Receipts, Topics
from fracwatch.replay.simulation import example_job

JOB, START = example_job().job, 1_700_000_000_250_000_000
NAME = JOB.stations[0].channels[0].id
COUNTS = np.random.default_rng(0).integers(-9000, 9000, 900, np.int32)


def from_obspy(seed_id, encoding, dtype):
    header = dict(zip(("network", "station", "location", "channel"), seed_id.split("."), strict=True))
    header |= {"starttime": obspy.UTCDateTime(ns=START), "sampling_rate": 4000.0}
    obspy.Trace(COUNTS.astype(dtype), header).write(
        file := io.BytesIO(), "MSEED", encoding=encoding, reclen=512
    )
    return file.getvalue()


@pytest.mark.parametrize(("encoding", "dtype"), [("STEIM2", "i4"), ("INT16", "i2"), ("FLOAT64", "f8")])
@pytest.mark.parametrize(("seed_id", "channel"), [(NAME, NAME), ("XX.7..GPZ", "7")])
def test_obspys_records_give_their_samples_at_their_times(seed_id, channel, encoding, dtype):
    blocks = sorted(
        join(Decoder([channel]).records(from_obspy(seed_id, encoding, dtype))), key=lambda b: b.start
    )
    assert [block.start for block in blocks] == [START, *(block.end for block in blocks[:-1])]
    assert np.array_equal(np.hstack([block.samples for block in blocks]), [COUNTS])


def test_a_block_survives_being_sent_in_several_payloads():
    block = Block(("7", NAME, "12"), START, 2000.0, np.float32(COUNTS.reshape(3, -1) / 7))
    payloads, decoder = encode(block, most_bytes=3000), Decoder(block.channels)
    (again,) = join(record for payload in payloads for record in decoder.records(payload))
    assert len(payloads) == 2
    assert (again.channels, again.start, again.rate) == (block.channels, block.start, block.rate)
    assert np.array_equal(again.samples, block.samples)


@given(
    damage=st.lists(st.tuples(st.integers(0, 80), st.integers(0, 255)), max_size=4), cut=st.integers(0, 600)
)
def test_a_damaged_packet_spoils_no_other(damage, cut):
    other = JOB.stations[-1].channels[0].id
    payload = bytearray(from_obspy(NAME, "STEIM2", "i4")[: 1024 - cut])
    for at, byte in damage:
        payload[at] = byte
    entry = Entry((bytes(payload), from_obspy(other, "STEIM2", "i4")), 0.0)
    blocks = Reader(JOB, Metrics(JOB), "folder").blocks(entry)
    rows = np.hstack(
        [block.samples[block.channels.index(other)] for block in blocks if other in block.channels]
    )
    assert np.array_equal(rows[np.isfinite(rows)], COUNTS)


def test_a_receipt_never_passes_a_missing_packet():
    receipts, topics = Receipts(), Topics("job")
    labels = [Label.of(topics.packet(Label("feed", "ab", n, 10 * n, last=n == 3))) for n in range(4)]
    assert [receipts.note(labels[number]) for number in (0, 3, 2, 0)] == [False] * 4
    assert receipts.feeds["feed"].safe_until == 0
    assert receipts.note(labels[1])
    assert (receipts.feeds["feed"].packets, receipts.feeds["feed"].safe_until) == (4, 30)


@pytest.mark.parametrize(
    "url", ["mqtt://user:sesame@host", "http://user:sesame@host", "mqtt://host:sesame", "user:sesame@host"]
)
def test_a_url_that_holds_a_secret_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match="--broker") as refusal:
        Broker.from_url(url)
    assert "sesame" not in str(refusal.value)
