"""Record files put together byte by byte, with none of the product's code, and a way to read them back."""

import struct
from datetime import UTC, datetime

import numpy as np

from fracwatch.core.survey.blocks import Block
from fracwatch.replay.archive import Archive

SECOND = 10**9


def utc(*fields):
    return round(datetime(*fields, tzinfo=UTC).timestamp() * 1e6) * 1000


NOON = utc(2022, 2, 9, 12)  # day 40


def ramps(channels, count, start=NOON, rate=1000.0, first=0):
    """A block whose every sample tells its channel's row and its own index."""
    samples = 1e5 * np.arange(len(channels))[:, None] + np.arange(first, first + count)
    return Block(tuple(channels), start, rate, samples.astype(np.float32))


def whole_traces(paths):
    """(channel, start, rate, samples) of each trace, uncut."""
    blocks = Archive(paths).blocks(np.inf)
    return [
        (channel, block.start, block.rate, samples.tolist())
        for block in blocks
        for channel, samples in zip(block.channels, block.samples, strict=True)
    ]


def header(size, fields):
    """Zeros, but for hexadecimal text or bytes at 1-based positions."""
    raw = bytearray(size)
    for position, value in fields.items():
        value = bytes.fromhex(value) if isinstance(value, str) else value
        raw[position - 1 : position - 1 + len(value)] = value
    return bytes(raw)


def floats(*values):
    return np.array(values, ">f4").tobytes()


def segd_trace(payload, count=None, *, set_number=1, scan_type=1, fields=(), extensions=()):
    """A trace. With a count it has extension 1, and then any further extensions."""
    blocks = [header(32, {8: count.to_bytes(3)})] if count is not None else []
    blocks += extensions
    own = {1: f"0007{scan_type:02}{set_number:02}0001", 10: bytes([len(blocks)])}
    return header(20, own | dict(fields)) + b"".join(blocks) + payload


def segd_set(channels, *, number=1, scan_type=1, kind=1, fields=()):
    own = {1: f"{scan_type:02}{number:02}", 9: f"{channels:04}{kind}3"}
    return header(32, own | dict(fields))


def segd_record(sets, body, *, code=8058, time="221040120000", first=(), second=()):
    """Revision 2.1 at 1 kHz. The time is the year, a 1, the day and the time of day."""
    own = {1: f"0007{code:04}", 11: time, 23: "10", 26: f"8fff01{len(sets):02}"}
    general = header(32, own | dict(first)) + header(32, {11: "0201"} | dict(second))
    return general + b"".join(sets) + b"".join(body)


def segy_file(traces, *, order=">", code=5, count=0, interval=1000, fields=()):
    own = {1: b"C 1".ljust(3200), 3217: struct.pack(f"{order}H2xH2xH", interval, count, code)}
    return header(3600, own | dict(fields)) + b"".join(traces)


def segy_trace(samples, *, order=">", record=1, number=0, kind=1, second=0, year=2022, fields=()):
    own = {
        9: struct.pack(f"{order}ii", record, number),
        29: struct.pack(f"{order}h", kind),
        115: struct.pack(f"{order}H", len(samples) % 65536),
        157: struct.pack(f"{order}5h", year, 40, 12, 0, second) if year else b"",
    }
    return header(240, own | dict(fields)) + np.array(samples, f"{order}f4").tobytes()


def seg2_file(keywords, traces, *, order="<", code=4):
    """Traces are pairs of keywords and samples: numbers, or ready bytes if the code is 3."""

    def strings(texts):
        return b"".join(struct.pack(f"{order}H", len(text) + 3) + text.encode() + b"\0" for text in texts)

    def trace(texts, samples):
        data = samples if code == 3 else np.array(samples, f"{order}f4").tobytes()
        count = len(data) // 10 * 4 if code == 3 else len(samples)
        fixed = struct.pack(f"{order}HHIIB19x", 0x4422, 32 + len(strings(texts)), len(data), count, code)
        return fixed + strings(texts) + data

    blocks = [trace(*each) for each in traces]
    pointers = np.cumsum([32 + 4 * len(blocks) + len(strings(keywords)), *map(len, blocks[:-1])])
    fixed = struct.pack(f"{order}4H6s18x", 0x3A55, 1, 4 * len(blocks), len(blocks), b"\1\0\0\1\n\0")
    return fixed + pointers.astype(f"{order}u4").tobytes() + strings(keywords) + b"".join(blocks)
