import re

import pytest
from survey.settings_page import MANUAL, with_current_settings

from fracwatch.core.errors import InputError
from fracwatch.core.survey import init_job, load_job
from fracwatch.core.survey.jobfile import sections
from fracwatch.replay.checks import check_job


def test_every_reference_job_loads(shared):
    jobs = [load_job(path) for path in shared.glob("*/*/job*.toml")]
    assert {"shale", "bakken", "rutford", "downhole"} <= {job.name for job in jobs}


def test_feet_become_metres(job_file, edit):
    edit("job.toml", 'units = "m"', 'units = "ft"')
    job = load_job(job_file)
    lengths = [job.stations[0].position[2], job.volume.upper[2], job.shots[0].position[2]]
    assert lengths == pytest.approx([1820 * 0.3048, 2150 * 0.3048, 2010 * 0.3048])
    assert (job.model.layers[0].vp0, job.model.layers[0].rho) == pytest.approx((4200 * 0.3048, 2550))


def test_every_setting_in_the_example_can_be_switched_on(job_file, edit):
    default = load_job(job_file)
    assert (default.azimuth_method, default.quality_factor) == ("auto", None)
    job_file.write_text(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", job_file.read_text()))
    job_file.with_name("1H.csv").write_text("md,inc,azi\n1564.3,0,90\n2264.3,90,90\n3000,90,90\n")
    job_file.with_name("stages.csv").write_text(
        "stage,start,end,md\n1,2025-03-18 09:30,2025-03-18 11:30,2500\n"
    )
    job_file.with_name("pumps.csv").write_text("time,Pressure,Rate\n2025-03-18 09:31:00,1,2\n")
    edit("job.toml", 'method = "auto"', 'method = "splitting"')
    edit("job.toml", 'decimal = ","', 'decimal = "."')
    job = load_job(job_file)
    assert (job.azimuth_method, job.quality_factor, job.band, job.threshold) == (
        "splitting",
        100,
        (60, 350),
        6,
    )
    assert job.stages[0].perforations[0] == pytest.approx((-18.7, 0, 2009.9), abs=0.1)
    assert [len(job.wells), len(job.pumps), len(job.alerts), job.zone] == [1, 2, 1, (1940, 2080)]
    assert not check_job(job_file)


def test_the_example_names_every_setting(job_file):
    for model in sections().values():
        for key in model.model_fields.keys() - sections().keys() - {"columns", "north"}:
            assert re.search(rf"\b{key}\b", job_file.read_text()), key


def test_the_manual_lists_the_settings_as_the_schema_has_them():
    assert MANUAL.read_text() == with_current_settings(MANUAL.read_text()), (
        "run tests/survey/settings_page.py"
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_job_file_reads_the_same_however_it_was_saved_or_typed(job_file, edit, encoding):
    edit("job.toml", '"pad"', '"Forêt"')
    edit("job.toml", '# method = "auto"', 'method = "p"')
    edit("job.toml", "# methods = ", "methods = ")
    plain = load_job(job_file)
    text = re.sub(r"(?m)^(\w+) = |^\[\w+\]", lambda match: f"\t{match[0].upper()} ", job_file.read_text())
    for word in ('"m"', '"p"', '"ga"'):
        text = text.replace(word, word.upper())
    job_file.write_bytes(text.replace("\n", " \r\n\r\n").encode(encoding))
    assert load_job(job_file) == plain


def test_without_a_volume_the_box_holds_the_receivers_and_shots(job_file):
    job_file.write_text(job_file.read_text().partition("[volume]")[0])
    volume = load_job(job_file).volume
    assert (volume.lower, volume.upper) == ((-540, -500, 1320), (800, 650, 2510))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("job.toml", "units =", "unit =", r'job.toml line 5: unknown key "unit"; did you mean "units"'),
        ("job.toml", "units =", 'Units = "ft"\nunits =', "given twice"),
        ("job.toml", 'model = "model.csv"', "", "model is missing"),
        ("job.toml", "# threshold", "band", "belongs above the first"),
        ("job.toml", '# method = "auto"', 'method = "s"', "azimuth.method should be 'auto', 'p', 'shear'"),
        ("job.toml", "# quality_factor = 100", "quality_factor = 0", "should be greater than 0"),
        ("job.toml", "[1850, 2150]", "[2150, 1850]", "volume.z must be two numbers, the smaller first"),
        ("job.toml", '"pad"', "pad", "line 4: .* is not valid TOML"),
        ("job.toml", '"pad"', '"a/b"', "MQTT"),
        ("job.toml", '"model.csv"', '"models.csv"', 'did you mean "model.csv"'),
        ("job.toml", 'units = "m"', "velocity_error = 0,02", "write numbers with a decimal point"),
        ("model.csv", "0.18,0.06", "-0.45,0.9", "model.csv line 3: no stable rock"),
        ("model.csv", "1940,", "-1940,", "line 3: .*not by elevation"),
        ("model.csv", "rho", "tilt", 'column "tilt" is not supported'),
        ("receivers.csv", "A01,2,", "A01,1,", "line 3: channel 1 is also on line 2"),
        ("receivers.csv", "A01,2,300,150,1820,,0", "A01,2,300,150,1820,,-90", "line 3: .*the same axis"),
        ("receivers.csv", "A01,2,300", "A01,2,301", "line 3: station A01 has another position"),
        ("receivers.csv", "A01,2,", "A01,GP1,", "line 3: .*SEED id"),
    ],
)
def test_a_bad_job_gets_the_place_and_the_mend(job_file, edit, name, old, new, message):
    edit(name, old, new)
    with pytest.raises(InputError, match=message):
        load_job(job_file)


def test_init_writes_over_nothing(tmp_path):
    (tmp_path / "model.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already has model\.csv"):
        init_job(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
