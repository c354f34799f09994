"""Past each limit of docs/limits.md comes a refusal that names it, in a process that is short of memory."""

import json
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pymseed import DataEncoding, MS3Record

from fracwatch.core import limits
from fracwatch.core.survey import Block
from fracwatch.replay.archive import Archive
from fracwatch.replay.checks import check_job
from fracwatch.replay.formats import scanning, write_mseed

from ..replay.record_bytes import (
    NOON,
    SECOND,
    floats,
    ramps,
    segd_record,
    segd_set,
    segd_trace,
    segy_file,
    segy_trace,
)

CAPPED = """
import json, resource, sys, psutil
from pathlib import Path
import obspy.io.segy.segy, pyarrow.dataset
from fracwatch.core.errors import InputError
from fracwatch.core.survey import load_job
from fracwatch.daemon.packets import Decoder, PastLimit
from fracwatch.replay.archive import Archive
from fracwatch.replay.run import replay

def attempt(case):
    if (case / "packet").exists():
        return len(list(Decoder(["1"]).records((case / "packet").read_bytes())))
    if (case / "job.toml").exists():
        return replay(load_job(case / "job.toml"), case / "record", case / "out")
    archive = Archive(case / "record")
    return [item.reason for item in archive.left_out], next(archive.blocks()).samples.shape

resource.setrlimit(resource.RLIMIT_DATA, (psutil.Process().memory_info().data + 500 * 2**20,) * 2)
said = {}
for case in Path(sys.argv[1]).iterdir():
    try:
        said[case.name] = f"taken: {attempt(case)}"
    except (InputError, PastLimit) as error:
        said[case.name] = f"refused: {error}"
    except MemoryError:
        said[case.name] = "out of memory"
print(json.dumps(said))
"""


def job(stations=1, layers=1, x=(-200, 200), z=(1900, 2100), rate=2000.0, lateness=2):
    def write(folder):
        rows = (f"S{n},{n + 1},300,{n},1800,0,-90,1\n" for n in range(stations))
        (folder / "receivers.csv").write_text("station,channel,x,y,z,azimuth,dip,gain\n" + "".join(rows))
        tops = (f"{1900 + 200 * n / layers},4200,2400\n" for n in range(layers))
        (folder / "model.csv").write_text("top,vp0,vs0\n" + "".join(tops))
        (folder / "job.toml").write_text(
            'name = "large"\nreceivers = "receivers.csv"\nmodel = "model.csv"\n'
            f"volume = {{ x = {list(x)}, y = [-200, 200], z = {list(z)} }}\nstream.lateness = {lateness}\n"
        )
        write_mseed(folder / "record", [ramps([str(n + 1) for n in range(min(stations, 100))], 9, rate=rate)])

    return write


def record(content):
    return lambda folder: (folder / "record").write_bytes(content())


def packet(count, rate=2000.0, records=1):
    def write(folder):
        template = MS3Record(reclen=8 * count + 512, encoding=DataEncoding.FLOAT32)
        template.sourceid, template.starttime, template.samprate = "FDSN:XX_1__G_P_Z", NOON, rate
        (folder / "packet").write_bytes(b"".join(template.generate(np.ones(count, "f4"), "f")) * records)

    return write


def many_channels():
    traces = [segd_trace(floats(1), 1, set_number=n) for n in (1, 2, 3) for _ in range(6667)]
    return segd_record([segd_set(6667, number=n) for n in (1, 2, 3)], traces)


def many_traces():
    first, second = ([segd_set(9999, number=n, scan_type=scan) for n in range(1, 100)] for scan in (1, 2))
    return segd_record(first, second, first={28: "02"})


def long_trace(folder):
    """Four gigabytes, which take no room on the disk."""
    count = 10**9
    with (folder / "record").open("wb") as file:
        file.write(segy_file([segy_trace([])], fields={3269: struct.pack(">I", count), 3501: "0200"}))
        file.truncate(file.tell() + 4 * count)


def slow_trace(folder):
    write_mseed(folder / "record", [Block(("1",), NOON, 0.01, np.ones((1, 320_000), "f4"))])


CASES = {
    "channels": (job(stations=3001), "refused: .* 3,001 channels, and the limit is 3,000"),
    "receiver rows": (job(stations=300_000), "refused: .*receivers.csv: is over the limit of 5,000 rows"),
    "model rows": (job(layers=300_000), "refused: .*model.csv: is over the limit of 1,000 rows"),
    "tables": (job(stations=1000, layers=900), "refused: .* 900 layers in the volume is over .* 100,000"),
    "distance": (job(x=(0, 5e6), z=(0, 1e6)), "refused: the volume reaches .* the limit is 60 s"),
    "elongation": (job(z=(2000, 2000.01)), "refused: the volume is 400 m along x .* 1,000 to 1"),
    "rate": (job(rate=1e6), "refused: .* sampled at 1e.06 Hz, and the limit is 100,000 Hz"),
    "held": (job(stations=100, lateness=3600), "refused: 100 channels .* the limit is 500,000,000"),
    "file channels": (record(many_channels), r"taken: .*limit of 20,000; .*channel 20001 .*\(20000, 1\)"),
    "file traces": (record(many_traces), "refused: .* 1,979,802 traces, and the limit is 1,000,000"),
    "days": (slow_trace, "refused: .* longer than the limit of 366 days"),
    "long trace": (long_trace, r"taken: \(\[\], \(1, 1000\)\)"),
    "packet": (packet(2**18, records=16), "refused: it is over the limit of 16,777,216 bytes"),
    "full packet": (packet(2**18, records=15), "taken: 15"),
    "record": (packet(2**18 + 1), "refused: .* 262,145 samples .* the limits are 262,144"),
    "packet rate": (packet(10, rate=2e5), "refused: .* at 200000 Hz, and the limits are .* 100,000 Hz"),
}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    root = tmp_path_factory.mktemp("limits")
    for name, (write, _) in CASES.items():
        (root / name).mkdir()
        write(root / name)
    return root


@pytest.fixture(scope="module")
def said(cases):
    result = subprocess.run(
        [sys.executable, "-c", CAPPED, cases], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", CASES)
def test_each_limit_holds_within_a_memory_cap(said, name):
    assert re.match(CASES[name][1], said[name]), said[name]


@pytest.mark.parametrize("name", ["channels", "elongation", "rate", "held"])
def test_check_foretells_the_refusal(tmp_path, name):
    CASES[name][0](tmp_path)
    archives = [] if name == "channels" else [tmp_path / "record"]
    (problem,) = (finding for finding in check_job(tmp_path / "job.toml", archives) if finding.serious)
    assert re.match(CASES[name][1], f"refused: {problem.message}")


def test_a_file_of_too_many_traces_is_read_up_to_the_limit(folder, monkeypatch):
    monkeypatch.setattr(scanning, "MOST_FILE_TRACES", 3)
    write_mseed(folder / "a", [ramps("1", 9, NOON + n * SECOND) for n in range(5)])
    archive = Archive(folder)
    assert [block.start for block in archive.blocks()] == [NOON + n * SECOND for n in range(3)]
    assert "limit of 3; the traces from channel 1 at 2022-02-09T12:00:03" in archive.left_out[0].reason


def test_the_manual_states_each_limit():
    manual = (Path(__file__).parents[2] / "docs/limits.md").read_text()
    stated = set(re.findall(r"\d[\d,]*\d", manual))
    assert {f"{value:,}" for name, value in vars(limits).items() if name.isupper()} <= stated
