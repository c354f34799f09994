"""A table means the same however it was saved, and what could mean two things is refused."""

import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.store import read_picks
from fracwatch.core.survey import (
    Shot,
    load_job,
    read_model,
    read_receivers,
    read_sources,
    write_model,
    write_receivers,
)
from fracwatch.core.survey.job import Notation
from fracwatch.core.survey.places import Frame
from fracwatch.core.survey.sources import read_shots

HEADER = "name,x,y,z,time,timed\n"
ROW = "Ré,-12.5,0,2130.25,2024-05-14T09:30:02.125Z,true\n"
TABLE = HEADER + ROW
SHOT = Shot("Ré", (-12.5, 0, 2130.25), 1_715_679_002_125_000_000, True)


@pytest.fixture
def shots(tmp_path):
    def read(content, **notation):
        path = tmp_path / "shots.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_shots(path, Frame("m", Notation(**notation)))

    return read


def with_time(spelling):
    return TABLE.replace("2024-05-14T09:30:02.125Z", spelling)


SAME = {
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16": TABLE.encode("utf-16"),
    "Windows-1252": TABLE.encode("cp1252"),
    "Windows newlines": TABLE.replace("\n", "\r\n"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "case and spacing": " Name , X (m), Y_m,Z [m], TIME,Timed\n" + ROW.replace("true", " YES "),
    "title and empty rows": "Pad 7 shots,2024,,,,\n\n" + HEADER + ",,,,,\n" + ROW + "\n",
    "units row": HEADER + ",m,m,m,UTC,\n" + ROW.replace("Z", ""),
    "row of dashes": HEADER + ",-,-,-,,\n" + ROW,
    "thousands": TABLE.replace("2130.25", '"2,130.25"'),
    "wide digits": TABLE.replace("-12.5", "−１２．５"),
    "offset": with_time("2024-05-14 04:30:02.125-05:00"),
    "evident day": with_time("14/05/2024 09:30:02.125 UTC"),
    "day of the year": with_time("2024-135T09:30:02.125Z"),
    "month name": with_time('"May 14, 2024 9:30:02.125 AM GMT"'),
}

REFUSED = {
    "line 2: time .* has no time zone.*time_zone": with_time("2024-05-14 09:30:02"),
    "day or the month first.*date_order": with_time("04/05/2024 09:30:02Z"),
    "year of two digits.*date_order": with_time("14-May-24 09:30:02Z"),
    "not a day of 2023": with_time("2023:366:09:30:02Z"),
    "not a real date": with_time("2024-02-30T09:30:02Z"),
    "may be 2.13 or 2130.*decimal": "name;x;y;z;time\na;1;2;2.130;2024-05-14T09:30:02Z\n",
    "line 2: 7 cells under 6": TABLE.replace("2130.25", "2,130.25"),
    'x "nan" is not a finite number': TABLE.replace("-12.5", "nan"),
    'set units = "ft"': TABLE.replace(",z,", ",z (ft),"),
    "did you mean timed": TABLE.replace("timed", "timd"),
    "line 3: starts with #": TABLE + "#" + ROW,
    "line 1: looks like a row": ROW.replace("Ré", "A") + TABLE,
    "line 3: a shot named Ré": TABLE + ROW,
    "encoding is unknown": TABLE.replace("Ré", "Взрыв").encode("cp1251"),
    "save the sheet as CSV": b"PK\x03\x04",
    "limit of 1,000,000 lines": TABLE + "\n" * 10**6,
    "is empty": "",
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_in_any_form(shots, form):
    assert shots(SAME[form]) == (SHOT,)


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubtful_table_is_refused_with_the_cause(shots, message):
    with pytest.raises(InputError, match=message):
        shots(REFUSED[message])


def test_the_settings_settle_what_is_ambiguous(shots):
    table = "name;x;y;z;time\na;1;2;2.130;04/05/2024 19:00:00\n"
    (shot,) = shots(table, decimal=",", date_order="dmy", time_zone="America/Chicago")
    assert shot == Shot("a", (1, 2, 2130), 1_714_867_200 * 10**9)
    assert shots(with_time("14-May-24 09:30:02.125Z"), date_order="dmy") == (SHOT,)


def test_a_time_in_the_hour_that_repeats_is_refused(shots):
    with pytest.raises(InputError, match="clocks change"):
        shots(with_time("2024-11-03 01:30:00"), time_zone="America/Chicago")


def test_stated_units_are_converted(tmp_path):
    (tmp_path / "model.csv").write_text("top,Vp (km/s),Vs (km/s),gamma (%),density (g/cm³)\n0,4,2,10,2.5\n")
    (layer,) = read_model(tmp_path / "model.csv").layers
    assert (layer.vp0, layer.vs0, layer.gamma, layer.rho) == (4000, 2000, 0.1, 2500)


def test_written_tables_read_back(job_file, tmp_path):
    job = load_job(job_file)
    write_model(tmp_path / "model.csv", job.model)
    write_receivers(tmp_path / "receivers.csv", job.stations)
    assert read_model(tmp_path / "model.csv") == job.model
    assert read_receivers(tmp_path / "receivers.csv") == job.stations


def test_sources_keep_the_order_of_their_tensor(job_file, tmp_path):
    path = tmp_path / "sources.csv"
    path.write_text("myz,mxz,mxy,mzz,myy,mxx,z,y,x,origin_time\n6,5,4,3,2,1,9,8,7,1970-01-01T00:00:01Z\n")
    (source,) = read_sources(path, load_job(job_file))
    assert (source.origin_time, source.position, source.tensor) == (10**9, (7, 8, 9), (1, 2, 3, 4, 5, 6))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("e,A1,S,2024-05-14T09:30:02.2Z,0.001", "did you mean A0"),
        ("e,A01,Pn,2024-05-14T09:30:02.2Z,0.001", 'phase "Pn" is unknown'),
        ("e,A01,P,2024-05-14T09:30:02.2Z,0.001", "a second P at A01"),
        ("e,A01,S,2024-05-14T10:30:02.2Z,0.001", "3600 s from the first"),
        ("e,A01,S,2024-05-14T09:30:02.2Z,0", "above zero"),
    ],
)
def test_a_bad_pick_is_refused_by_line(job_file, tmp_path, row, message):
    path = tmp_path / "picks.csv"
    path.write_text(f"event,station,phase,time,sigma\ne,A01,P,2024-05-14T09:30:02.1Z,0.001\n{row}\n")
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read_picks(path, load_job(job_file))
