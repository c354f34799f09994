import numpy as np
import obspy
import pytest

from fracwatch.replay.checks import check_job
from support import fracwatch

MODEL = "top,vp0,vs0,epsilon,delta,gamma,rho\n"


def problems(*arguments):
    return "\n".join(str(finding) for finding in check_job(*arguments) if finding.serious)


def test_a_new_job_passes_and_a_slip_fails_with_one_message(tmp_path):
    fracwatch("init", tmp_path / "my pad #1")
    job = tmp_path / "my pad #1/job.toml"
    assert fracwatch("check", job).stdout == f"{job}: no problems found\n"
    job.with_name("model.csv").write_text(MODEL + "0,4.2,2.4,0,0,0,2.5\n")
    message = fracwatch("check", job, expect=2).stderr
    assert message.startswith("error: 2 likely slips")
    assert "model.csv: vp0 of 4.2 m/s" in message


def test_no_reference_job_raises_a_false_alarm(shared):
    assert {problems(path) for path in shared.glob("*/*/job*.toml")} == {""}


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ("0,13780,7870,0,0,0,2500", 'set units = "ft"'),
        ("0,4200,2.4,0,0,0,2500", "vs0 is too slow"),
        ("0,4200,2400,0,0,0,2.5", "g/cm3"),
        ("0,4200,3400,0,0,0,2500", "times vs0"),
        ("0,4200,2400,12,4,10,2500", "percentage"),
        ("0,4200,2400,0,0,0,2500\n1.9,4400,2500,0,0,0,2500", "as if in km"),
        ("\n".join(f"{top},4200,2400,0,0,0,2500" for top in (0, 6360, 6820)), "tops are not in feet"),
    ],
)
def test_slips_in_the_model_are_caught(job_file, layers, message):
    job_file.with_name("model.csv").write_text(MODEL + layers)
    assert message in problems(job_file)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("job.toml", 'units = "m"', 'units = "ft"', 'set units = "m"'),
        ("job.toml", "[1850, 2150]", "[-2150, -1850]", "elevation"),
        ("job.toml", "[1850, 2150]", "[6070, 7050]", "far from the array"),
        ("job.toml", "[-250, 250]", "[512000, 512500]", "far from the array"),
        ("receivers.csv", ",150,1", ",150,-1", "elevation"),
        ("receivers.csv", ",1820,", ",5971,", "z of 5971 m is too deep for a receiver; if it is in feet"),
        ("receivers.csv", ",1840,", ",1820,", "A01, A02 share their positions"),
        ("receivers.csv", "1820,,0", "1820,,20", "A01 are not at right angles"),
        ("shots.csv", ",2010,", ",6594,", "shots.csv: shots stage1-perf1, stage1-perf2 are far"),
    ],
)
def test_slips_in_the_geometry_are_caught(job_file, edit, name, old, new, message):
    edit(name, old, new)
    assert message in problems(job_file)


def test_degrees_for_metres_are_caught(job_file):
    job_file.with_name("receivers.csv").write_text("station,x,y,z\nS1,-102.1,31.9,0\nS2,-102.2,31.8,0\n")
    assert "longitude and latitude" in problems(job_file)


def test_limits_are_notes_and_not_problems(job_file, edit):
    edit("job.toml", 'shots = "shots.csv"', "")
    edit("receivers.csv", ",50000", ",")
    unoriented, no_gain = check_job(job_file)
    assert (unoriented.serious, no_gain.serious) == (False, False)
    assert "no shot to orient" in unoriented.message
    assert "no magnitudes" in no_gain.message


@pytest.fixture
def record(job_file, tmp_path):
    """Gives the job one station with SEED ids, and writes a record of the components asked for."""
    directions = {"Z": "0,-90", "1": ",0", "2": ",0"}
    rows = [f"A01,XX.A01..GP{code},300,150,1900,{direction},1" for code, direction in directions.items()]
    job_file.with_name("receivers.csv").write_text(
        "\n".join(["station,channel,x,y,z,azimuth,dip,gain", *rows])
    )

    def write(components, start="2025-03-18T14:05:00"):
        header = {"network": "XX", "station": "A01", "sampling_rate": 500, "starttime": start}
        samples = np.ones(100_000, np.int32)
        traces = [obspy.Trace(samples, header | {"channel": f"GP{code}"}) for code in components]
        obspy.Stream(traces).write(tmp_path / "record.mseed", format="MSEED")
        return [tmp_path / "record.mseed"]

    return write


def test_data_that_fit_the_job_pass(job_file, record):
    lines = fracwatch("check", job_file, *record("Z12H"), job_file.with_name("model.csv")).stdout.splitlines()
    assert "XX.A01..GPH are not listed" in lines[0]
    assert "model.csv: will be left out" in lines[1]
    assert lines[2].endswith("no problems found in the job or its data")


def test_data_that_do_not_fit_the_job_are_caught(job_file, edit, record):
    assert "XX.A01..GP2 (A01) are missing from the data" in problems(job_file, record("Z1"))
    assert "none of its channels is in the data" in problems(job_file, record("NE"))
    assert "time zone" in problems(job_file, record("Z12", start="2025-03-18T09:05:00"))
    edit("job.toml", "# band", "band")
    assert "half the sample rate is 250 Hz" in problems(job_file, record("Z12"))
