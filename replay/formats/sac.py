"""Binary SAC in either byte order: one trace to a file. ObsPy parses the header."""

import io
import math
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...core.times import nanoseconds
from ..clocks import MILLISECOND, checked_time, from_day_of_year
from ..rawfile import Damage, RawFile
from .seed_ids import channel_of_seed_id
from .traces import Finding, Trace, checked_rate, read_plain

_HEADER_BYTES = 632
_VERSION_AT, _KIND_AT = 304, 340
_VERSIONS = (6, 7)  # 7 repeats the interval and the begin time in double precision, after the samples
_KINDS = (1, 2, 3, 4, 51)  # of which 1 is a time series
_SINGLE_PRECISION = 2e-7  # relative
_LONGEST_BEGIN = 1e9  # s


def is_sac(file: RawFile) -> bool:
    """Whether the file opens as SAC does."""
    return _byte_order(file) is not None


def scan_sac(file: RawFile) -> Iterator[Finding]:
    """The file's trace, named by its SEED id."""
    from obspy.io.sac import SACTrace

    order = _byte_order(file)
    try:
        head = io.BytesIO(file.read(0, _HEADER_BYTES))
        header = SACTrace.read(head, headonly=True, byteorder="big" if order == ">" else "little")
    except (ValueError, OverflowError) as error:
        raise Damage("the SAC header is damaged") from error
    if header.iftype != "itime" or header.leven is False or (header.npts or 0) <= 0:
        raise Damage("this SAC file holds no evenly sampled time series")
    file.require(end := _HEADER_BYTES + 4 * header.npts)
    interval, begin = header.delta or 0.0, header.b or 0.0
    if header.nvhdr == 7:
        interval, begin = struct.unpack(f"{order}dd", file.read(end, 16))
    if not abs(begin) < _LONGEST_BEGIN:
        raise Damage(f"a begin time of {begin:g} s is not plausible")
    reference = _reference_time(header)
    seed_id = ".".join(code or "" for code in (header.knetwk, header.kstnm, header.khole, header.kcmpnm))
    if not header.kstnm:
        raise Damage("the SAC header names no station: set KSTNM and KCMPNM")
    yield Trace(
        channel=channel_of_seed_id(seed_id),
        start=checked_time((reference or 0) + nanoseconds(begin)),
        rate=_rate(interval),
        count=header.npts,
        read=partial(read_plain, np.dtype(f"{order}f4"), _HEADER_BYTES, 1.0),
        encoding=f"SAC {header.nvhdr}",
        is_dated=reference is not None,
        seed_id=seed_id,
    )


def _byte_order(file: RawFile) -> str | None:
    head = file.peek(0, _HEADER_BYTES)
    for order in "<>" if len(head) == _HEADER_BYTES else "":
        version, kind = (struct.unpack_from(f"{order}i", head, at)[0] for at in (_VERSION_AT, _KIND_AT))
        if version in _VERSIONS and kind in _KINDS:
            return order
    return None


def _reference_time(header: Any) -> int | None:
    fields = (header.nzyear, header.nzjday, header.nzhour, header.nzmin, header.nzsec)
    return None if None in fields else from_day_of_year(*fields) + (header.nzmsec or 0) * MILLISECOND


def _rate(interval: float) -> float:
    """The whole rate that a single-precision interval stands for, if there is one."""
    rate = checked_rate(1 / interval if interval else math.inf)
    return float(round(rate)) if math.isclose(rate, round(rate), rel_tol=_SINGLE_PRECISION) else rate
