"""SEG-D records as traces: numbered by their position, or named after the node that recorded them."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ...core.times import nanoseconds
from ..rawfile import LeftOut, RawFile
from ..segd.channel_sets import SEISMIC
from ..segd.reader import read_records
from ..segd.traces import SegdTrace
from .traces import AUXILIARY_NOTE, Finding, Trace

# By sensor type: a hydrophone, then vertical, inline, crossline and other geophones and accelerometers.
_SENSOR_CODES = dict(enumerate(["GDH", "GPZ", "GP1", "GP2", "GP3", "GNZ", "GN1", "GN2", "GN3"], start=1))
_COMPONENT_IN_NAME = re.compile(r"[._]([ENZXY])(?:\.\w+)?$")


def scan_segd(file: RawFile) -> Iterator[Finding]:
    """The seismic traces of every sound record."""
    for record in read_records(file):
        if isinstance(record, LeftOut):
            yield record
            continue
        yield from record.left_out
        seismic = [trace for trace in record.traces if trace.channel_set.kind == SEISMIC]
        if len(seismic) < len(record.traces):
            yield AUXILIARY_NOTE
        major, minor = record.header.revision
        encoding = f"SEG-D {major}.{minor}, format {record.header.format_code}"
        for channel, trace in zip(_channels(file.path, seismic), seismic, strict=True):
            yield Trace(channel, trace.start, trace.channel_set.rate, trace.count, trace.millivolts, encoding)


def _channels(path: Path, traces: list[SegdTrace]) -> Iterator[str]:
    """Every node's traces would be numbered 1, 2, 3, so those get SEED ids instead."""
    are_slices = _are_time_slices(traces)
    counted: Counter[int] = Counter()  # a later scan type continues the same channels
    for trace in traces:
        if trace.node_serial is not None:
            # Split to fit the five letters of a miniSEED 2 station and the two of its location.
            digits = str(trace.node_serial)
            yield f"NN.{digits[-5:]}.{digits[-7:-5]}.{_channel_code(path, trace)}"
        elif are_slices:
            yield f"NN.{trace.point}.{trace.line}.{_channel_code(path, trace)}"
        else:
            counted[trace.channel_set.scan_type] += 1
            yield str(counted[trace.channel_set.scan_type])


def _are_time_slices(traces: list[SegdTrace]) -> bool:
    """Whether some sensor comes twice in its channel set, the second time after the first has ended."""
    last_samples: dict[tuple[object, ...], int] = {}
    for trace in traces:
        sensor = (trace.channel_set, trace.line, trace.point, trace.sensor_type)
        if trace.count > 1 and trace.start >= last_samples.get(sensor, trace.start + 1):
            return True
        last_samples[sensor] = trace.start + nanoseconds((trace.count - 1) / trace.channel_set.rate)
    return False


def _channel_code(path: Path, trace: SegdTrace) -> str:
    if trace.sensor_type in _SENSOR_CODES:
        return _SENSOR_CODES[trace.sensor_type]
    # SmartSolo states the component nowhere but in the file's name.
    named = _COMPONENT_IN_NAME.search(path.name)
    return f"GP{named[1] if named else trace.channel_set.number % 10}"
