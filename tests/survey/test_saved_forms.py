"""Every table gives the same in each form in which it may be saved, and one past the limits is refused."""

import csv
import io
import re
import subprocess
import sys

import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.store import read_catalog, read_picks
from fracwatch.core.survey import load_job, read_sources

JOB = """\
name = "pad"
receivers = "receivers.csv"
model = "model.csv"
shots = "shots.csv"
stages = "stages.csv"
pumps = "pumps.csv"
wells = [{ name = "Forêt", survey = "survey.csv" }, { name = "B", survey = "bare.csv", columns = [2, 3, 4] }]
"""
WHEN = "2024-05-14T09:30:02.125Z"
TABLES = {
    "receivers": "station,well,channel,md,dip,gain\nRé,Forêt,1,1200.5,-90,50000",
    "model": "top,vp0,vs0,gamma\n0,4200,2400,0.1\n1940.5,3700,2150,0",
    "shots": f"name,x,y,z,time\nRé,-12.5,0,2130,{WHEN}",
    "stages": f"stage,well,start,end,md\nRé,Forêt,{WHEN},2024-05-14T11:30:02.125Z,2400.5",
    "pumps": f"time,débit,pressure\n{WHEN},12.5,8000",
    "survey": "md,inclination,azimuth\n1000,0.5,10\n2500,80,12.5",
    "bare": "remark,depth,lean,bearing\nRé,1000,0.5,10\nTD,2500,80,12.5",
    "picks": f"event,station,phase,time,sigma\ne,Ré,P,{WHEN},0.0015",
    "sources": f"origin_time,x,y,z,mxx,myy,mzz,mxy,mxz,myz\n{WHEN},1.5,2,2130,1000000,0,0,0,0,0",
    "vendor": f"id,time,x,y,z,mw\nRé,{WHEN},1.5,2,2130,-1.5",
}


def saved(rows, separator=",", encoding="utf-8", newline="\n", cell=str):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(map(cell, row) for row in rows)
    return text.getvalue().encode(encoding)


def grouped(cell):
    return f"{float(cell):,.4f}" if re.fullmatch(r"-?[\d.]{3,}", cell) else cell


def dated(spelling):
    return lambda rows: saved(rows, cell=lambda cell: re.sub(r"2024-05-14T(.*)Z", spelling, cell))


FORMS = {
    "byte-order mark": lambda rows: saved(rows, encoding="utf-8-sig", newline="\r\n"),
    "UTF-16 with tabs": lambda rows: saved(rows, "\t", "utf-16", "\r\n"),
    "Windows-1252": lambda rows: saved(rows, encoding="cp1252"),
    "spaces": lambda rows: saved(rows, " "),
    "decimal commas": lambda rows: saved(rows, ";", cell=lambda cell: cell.replace(".", ",")),
    "thousands": lambda rows: saved(rows, cell=grouped),
    "German thousands": lambda rows: saved(
        rows, ";", cell=lambda cell: grouped(cell).translate({44: 46, 46: 44})
    ),
    "case and spacing": lambda rows: saved(
        [[name.upper() for name in rows[0]], *rows[1:]], cell=" {} ".format
    ),
    "title": lambda rows: saved([["Pad 7, final"], ["Date", "14 May"], [], *rows]),
    "units row": lambda rows: saved(
        [rows[0], ["m" if name in ("md", "z", "top") else "-" for name in rows[0]], *rows[1:]]
    ),
    "empty rows": lambda rows: saved([part for row in rows for part in (row, [], [""] * len(row))]),
    "day first": dated(r"14/05/2024 \1 UTC"),
    "day of the year": dated(r"2024.135 \1Z"),
    "month by name": dated(r"May 14, 2024 \1+00:00"),
}


def read_all(folder, form):
    (folder / "job.toml").write_text(JOB)
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_bytes(form([line.split(",") for line in text.split("\n")]))
    job = load_job(folder / "job.toml")
    curves = [(curve.name.lower(), curve.unit, curve.times, curve.values) for curve in job.pumps]
    others = read_picks(folder / "picks.csv", job), read_sources(folder / "sources.csv", job)
    return job, repr((curves, others, read_catalog(folder / "vendor.csv", job)))


@pytest.mark.parametrize("form", FORMS)
def test_every_table_reads_the_same(tmp_path_factory, form):
    plain = read_all(tmp_path_factory.mktemp("plain"), saved)
    assert read_all(tmp_path_factory.mktemp("other"), FORMS[form]) == plain


@pytest.mark.parametrize("table", [name for name in TABLES if WHEN in TABLES[name]])
@pytest.mark.parametrize(
    ("spelling", "setting"), [(r"2024-05-14 \1", "time_zone"), (r"04/05/2024 \1Z", "date_order")]
)
def test_a_doubtful_time_in_any_table_names_its_setting(tmp_path, table, spelling, setting):
    def form(rows):
        return (dated(spelling) if TABLES[table].startswith(",".join(rows[0])) else saved)(rows)

    with pytest.raises(InputError, match=rf"{table}.csv line 2: .*set {setting} .*under \[tables\]"):
        read_all(tmp_path, form)


def test_a_bad_first_row_of_a_survey_without_a_header_is_not_taken_for_a_title(tmp_path):
    read_all(tmp_path, saved)
    (tmp_path / "bare.csv").write_text("a,500,#REF!,10\nb,1000,0.5,10\nc,2500,80,12.5")
    with pytest.raises(InputError, match=r'bare\.csv line 1: inclination "#REF!"'):
        load_job(tmp_path / "job.toml")


def test_an_event_number_saved_with_a_point_is_the_same_event(tmp_path):
    job, _ = read_all(tmp_path, saved)
    (tmp_path / "vendor.csv").write_text(TABLES["vendor"].replace("Ré", "10.0"))
    assert read_catalog(tmp_path / "vendor.csv", job)[0].event_id == "vendor:10"


CAPPED = """
import resource, sys, psutil
from fracwatch.core.errors import InputError
from fracwatch.core.survey import load_job

resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 500 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        load_job(path)
    except InputError as error:
        print(error)
"""


def test_a_table_past_a_limit_is_refused_within_a_memory_cap(tmp_path_factory):
    limits = {"1,000,000 lines": "1,1,1,1\n" * 10**6, "10,000,000 cells": ("1," * 999 + "1\n") * 10_001}
    cases = [
        (name, "1,000,000 lines")
        for name in ("receivers", "model", "shots", "stages", "pumps", "survey", "bare")
    ]
    cases += [("pumps", "10,000,000 cells"), ("bare", "10,000,000 cells"), ("stages", "256 MiB")]
    jobs = []
    for name, limit in cases:
        read_all(folder := tmp_path_factory.mktemp("limits"), saved)
        with (folder / f"{name}.csv").open("a") as table:
            table.write(limits[limit]) if limit in limits else table.truncate(2**33)
        jobs.append(folder / "job.toml")
    result = subprocess.run([sys.executable, "-c", CAPPED, *jobs], capture_output=True, text=True, check=True)
    assert re.findall(r"(\w+)\.csv: is over the limit of (.*) for", result.stdout) == cases
