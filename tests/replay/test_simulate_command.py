import numpy as np
import obspy
import pytest

from fracwatch.core.survey import load_job, read_sources
from fracwatch.core.times import SECOND
from fracwatch.replay.archive import Archive
from fracwatch.replay.simulation import simulate
from support import fracwatch

START = 1_741_702_800 * SECOND  # 2025-03-11T14:20:00Z
TABLES = {
    "job.toml": 'name = "one-level"\nreceivers = "receivers.csv"\nmodel = "model.csv"\n',
    "model.csv": "top,vp0,vs0,epsilon,delta,gamma,rho\n0,3700,2100,0.2,0.1,0.2,2500\n",
    "receivers.csv": "well,station,channel,x,y,z,azimuth,dip,gain\n"
    "A,A1,1,300,0,900,,-90,1e7\nA,A1,2,300,0,900,20,0,1e7\nA,A1,3,300,0,900,110,0,1e7\n",
    "sources.csv": "origin_time,x,y,z,mxx,myy,mzz,mxy,mxz,myz\n"
    "2025-03-11T14:20:09.9Z,0,50,1000,0,0,0,1e7,2e7,0\n2025-03-11T15:00:00Z,0,50,1000,1e7,0,0,0,0,0\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in TABLES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def run(folder, output, start="2025-03-11T14:20:00Z", expect=0):
    options = f"--solver rays --ricker 80 --start {start} --seconds 12 --rate 1000".split()
    job, sources = folder / "job.toml", folder / "sources.csv"
    return fracwatch("simulate", job, "--sources", sources, *options, "-o", folder / output, expect=expect)


def expected(folder):
    job = load_job(folder / "job.toml")
    blocks = simulate(
        job, read_sources(folder / "sources.csv", job), ricker=80, start=START, seconds=12, rate=1000
    )
    samples = np.hstack([block.samples for block in blocks])
    assert abs(samples).max() > 1
    return samples


def test_miniseed_holds_the_simulated_samples(folder):
    assert "1 of 2" in run(folder, "out.mseed").stdout
    traces = obspy.read(folder / "out.mseed").merge().sort()
    assert [trace.stats.starttime.ns for trace in traces] == [START] * 3
    assert np.array_equal([trace.data for trace in traces], expected(folder))


def test_a_segd_folder_holds_them_too_and_is_not_written_twice(folder):
    run(folder, "records")
    assert sorted(path.name for path in (folder / "records").iterdir()) == ["00000001.segd", "00000002.segd"]
    blocks = list(Archive([folder / "records"]).blocks())
    assert blocks[0].start == START
    assert np.array_equal(np.hstack([block.samples for block in blocks]), expected(folder))
    assert "choose an empty folder" in run(folder, "records", expect=2).stderr


def test_a_bad_start_is_one_message(folder):
    assert run(folder, "out.mseed", start="noon", expect=2).stderr.startswith('error: --start "noon" is not')
    assert not (folder / "out.mseed").exists()
