"""Tells a file's format by its content, and lists what is in it."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ...core.limits import LONGEST_TRACE_DAYS, MOST_FILE_CHANNELS, MOST_FILE_TRACES
from ...core.times import format_time
from ..clocks import DAY
from ..rawfile import Damage, LeftOut, RawFile
from ..segd.reader import holds_segd, is_segd
from .mseed import holds_mseed, is_mseed, scan_mseed
from .sac import is_sac, scan_sac
from .seg2 import is_seg2, scan_seg2
from .segd import scan_segd
from .segy import is_segy, scan_segy
from .traces import Finding, Trace

# How far to look for a sound record in a file that opens like no known format.
_SALVAGE_BYTES = 1 << 25
_COMPRESSED = (b"\x1f\x8b\x08", b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


def scan(path: Path) -> Iterator[Finding]:
    """The file's traces, its damaged parts and notes on it. A file of no use is itself left out."""
    try:
        if not path.is_file():
            raise Damage("not an ordinary file")
        with RawFile(path) as file:
            yield from _within_limits(path, _scanner_for(file)(file))
    except Damage as damage:
        yield LeftOut(path, 0, f"{damage}; file skipped")
    except OSError as error:
        yield LeftOut(path, 0, f"cannot be read ({error.strerror}); file skipped")


def _within_limits(path: Path, findings: Iterator[Finding]) -> Iterator[Finding]:
    channels: set[str] = set()
    traces = 0
    for finding in findings:
        if not isinstance(finding, Trace):
            yield finding
        elif finding.count:
            channels.add(finding.channel)
            traces += 1
            if excess := _excess(finding, traces, len(channels)):
                since = f"channel {finding.channel} at {format_time(finding.start)}"
                yield LeftOut(path, 0, f"{excess}; the traces from {since} on are skipped (split the file)")
                return
            yield finding


def _excess(trace: Trace, traces: int, channels: int) -> str | None:
    if channels > MOST_FILE_CHANNELS:
        return f"more channels than the limit of {MOST_FILE_CHANNELS:,}"
    if traces > MOST_FILE_TRACES:
        return f"more traces than the limit of {MOST_FILE_TRACES:,}"
    if trace.end - trace.start > LONGEST_TRACE_DAYS * DAY:
        return f"a trace at {trace.rate:g} Hz is longer than the limit of {LONGEST_TRACE_DAYS} days"
    return None


def _scanner_for(file: RawFile) -> Callable[[RawFile], Iterator[Finding]]:
    if not file.size:
        raise Damage("empty")
    if is_mseed(file) and holds_mseed(file, 1):
        return scan_mseed
    for opens_like, scanner in (
        (is_segd, scan_segd),
        (is_seg2, scan_seg2),
        (is_sac, scan_sac),
        (is_segy, scan_segy),
        (is_mseed, scan_mseed),
    ):
        if opens_like(file):
            return scanner
    if file.peek(0, 8).startswith(_COMPRESSED):
        raise Damage("compressed: unpack it if it holds records")
    reach = min(file.size, _SALVAGE_BYTES)
    if holds_mseed(file, reach):
        return scan_mseed
    if holds_segd(file, reach):
        return scan_segd
    raise Damage("not SEG-D, SEG-Y, SEG-2, SAC or miniSEED, or its header is damaged")
