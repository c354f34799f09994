import struct

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace

from fracwatch.core.errors import InputError
from fracwatch.replay.archive import Archive

from .record_bytes import NOON, SECOND, whole_traces

DATE = {"nzyear": 2022, "nzjday": 40, "nzhour": 12, "nzmin": 0, "nzsec": 0, "nzmsec": 250}


def write_sac(path, order="little", **fields):
    named = {"knetwk": "AB", "kstnm": "A01", "kcmpnm": "GPZ", "delta": 1 / 3000, "b": -0.125}
    SACTrace(data=np.float32([1, 2, 3]), **named | DATE | fields).write(str(path), byteorder=order)
    return path


@pytest.mark.parametrize("order", ["little", "big"])
def test_the_start_is_the_reference_time_plus_the_begin_time(tmp_path, order):
    path = write_sac(tmp_path / "a", order)
    assert whole_traces(path) == [("AB.A01..GPZ", NOON + SECOND // 8, 3000, [1, 2, 3])]


def test_version_7_is_timed_by_its_footer(tmp_path):
    raw = bytearray(write_sac(tmp_path / "a", b=86_000.0).read_bytes())
    struct.pack_into("<i", raw, 304, 7)
    (tmp_path / "a").write_bytes(raw + struct.pack("<22d", 1 / 3000, 86_000.0005, *[-12345] * 20))
    assert Archive(tmp_path).start == NOON + 86_000_250_500_000


def test_real_files_have_obspys_samples_and_times(shared):
    for path in sorted((shared / "field/sheba").glob("*.BHZ")):
        (theirs,), ((channel, start, rate, samples),) = obspy.read(path), whole_traces(path)
        assert (channel, samples) == (theirs.id, theirs.data.tolist())
        assert abs(start - theirs.stats.starttime.ns) < 1000
        assert rate == pytest.approx(theirs.stats.sampling_rate, rel=1e-5)


@pytest.mark.parametrize(
    ("fields", "cut", "message"),
    [({}, -1, "truncated"), ({"iftype": "iamph"}, None, "no evenly sampled"), ({"delta": 0}, None, "rate")],
)
def test_what_cannot_be_used_is_refused_with_the_cause(tmp_path, fields, cut, message):
    path = write_sac(tmp_path / "a", **fields)
    path.write_bytes(path.read_bytes()[:cut])
    with pytest.raises(InputError, match=message):
        Archive(path)
