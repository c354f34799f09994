"""Wells, places, stages, pump curves and alerts, from the job file to the output folder."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.store import Event, Pick, Store, stored_job
from fracwatch.core.survey import AlertRule, Block, load_job
from fracwatch.core.survey.places import Frame
from fracwatch.core.survey.pumps import reread_pumps
from fracwatch.core.times import SECOND, format_time
from fracwatch.daemon.topics import Topics
from fracwatch.replay.checks import check_job

MODEL = "top,vp0,vs0\n0,4000,2300\n"
RECEIVERS = "station,well,md\nA1,1H,900\nA2,1H,950\n"
TIMES = "2024-05-14 09:00Z,2024-05-14 11:00Z"
STAGES = f"stage,start,end,md\n1,{TIMES},2900\n1,,,2950\n"
PUMPS = "time,Rate (bbl/min)\n2024-05-14T09:30:00Z,80\n"
# On the central meridian of UTM zone 13, where the scale is 0.9996 and grid north is true north.
SITE = '[site]\ncrs = "EPSG:32613"\neasting = 500000\nnorthing = 3540000\nelevation = 800\n'


def load(path):
    return load_job(path, locating=False)


def alert(kind, limit, level="red", more=""):
    return f'[[alerts]]\nkind = "{kind}"\nlevel = "{level}"\nlimit = {limit}\n{more}\n'


def test_a_path_keeps_to_its_arc_between_stations(pad):
    job = load(pad(sections="x = 10\ny = 20\nz = -5"))
    for angle in np.linspace(0, math.pi / 2, 50):
        exact = (10 + 500 * (1 - math.cos(angle)), 20, 995 + 500 * math.sin(angle))
        assert math.dist(Frame.of(job).along(job.wells[0], 1000 + 500 * angle), exact) < 0.011


def test_true_north_is_turned_to_the_grid(pad):
    site = '[site]\ncrs = "EPSG:32613"\nlatitude = 45\nlongitude = -103\nelevation = 0\n'
    job = load(pad(sections='north = "true"\n' + site))
    assert job.site.convergence == pytest.approx(2 * math.sin(math.radians(45)), abs=0.001)
    latitude, _ = job.site.geographic(*job.wells[0].path[-1][:2])
    assert latitude == pytest.approx(45, abs=1e-5)  # due east


@pytest.mark.parametrize(
    "table",
    [
        "station,x,y,z\nA,1000,0,1500",
        "station,well,md\nA,1H,2285.398",
        "station,well,md,x,y,z\nA,1H,2285.398,,,\nB,,,1,2,3",
        "station,Easting (m),Northing (m),elevation\nA,500999.6,3540000,-700",
        "station,lat,lon,TVDSS\nA,31.9960688,-104.9894177,700",
        "station,x,y,z,latitude\nA,1000,0,1500,N 31 59 45",
    ],
)
def test_every_way_to_give_a_place_gives_the_same(pad, table):
    job = load_job(pad(sections=SITE, receivers=table, model=MODEL))
    assert job.stations[0].position == pytest.approx((1000, 0, 1500), abs=0.02)


def test_feet_become_metres_throughout(pad):
    shots = "name,md,time\nperf,1000,2024-05-14T09:00:00Z\n"
    sections = "elevation = 830\n" + SITE + alert("above", 1400) + alert("magnitude", 1.5, more="events = 2")
    job = load(pad('units = "ft"\nzone = [1450, 1550]', sections, shots=shots, stages=STAGES))
    assert job.shots[0].position == pytest.approx((0, 0, 970 * 0.3048))
    assert job.stages[0].perforations[1] == pytest.approx(np.array([1664.602, 0, 1470]) * 0.3048, abs=1e-3)
    assert (*job.zone, job.site.elevation) == pytest.approx(np.array([1450, 1550, 800]) * 0.3048)
    assert job.alerts == (AlertRule("above", "red", 1400 * 0.3048), AlertRule("magnitude", "red", 1.5, 2))


def test_stages_of_one_number_in_two_wells_stay_apart(pad):
    table = (
        "Stage No,Well,Start Time,End Time,Top Perf,Bottom Perf\n"
        "1,2H,05/13/2024 9:00 PM,05/13/2024 11:00 PM,2900,2950\n1,1H,05/12/2024 9:00,05/12/2024 11:00,2900,\n"
    )
    second = '[[wells]]\nname = "2H"\nsurvey = "1H.csv"\ny = 200\n[tables]\ntime_zone = "America/Chicago"'
    first, last = load(pad(sections=second, stages=table)).stages
    assert [(stage.name, len(stage.perforations)) for stage in (first, last)] == [("1H 1", 1), ("2H 1", 2)]
    assert (format_time(last.start), last.perforations[0][1]) == (
        "2024-05-14T02:00:00.000000Z",
        pytest.approx(200),
    )


def test_pump_curves_are_joined_sorted_and_rid_of_nulls(pad, tmp_path):
    (tmp_path / "a.csv").write_text(
        "Date;Time;Rate;Remark;Pressure\n;hh:mm:ss;m3/min;;MPa\n"
        "14.05.2024;09:00:02;1,5;sand;-999,25\n14.05.2024;09:00:01;#N/A;;60\n"
    )
    (tmp_path / "b.csv").write_text("Time (UTC),rate [m3/min]\n2024-05-14 09:00:00,0.5")
    rate, pressure = load(pad('pumps = ["a.csv", "b.csv"]', '[tables]\ntime_zone = "UTC"')).pumps
    assert (rate.name, rate.unit, rate.values.tolist()) == ("Rate", "m3/min", [0.5, 1.5])
    assert (pressure.values.tolist(), (rate.times - pressure.times).tolist()) == ([60], [-SECOND, SECOND])


def test_a_growing_pump_file_counts_up_to_its_last_whole_line(pad, tmp_path):
    job = load(pad(pumps="time,Rate (bbl/min)\n2024-05-1"))
    seen = [job.pumps[0].values.tolist()]
    for text in (PUMPS, PUMPS + "2024-05-14T09:30:01Z,8", PUMPS + "2024-05-14T09:30:01Z,81\n"):
        (tmp_path / "pumps.csv").write_text(text)
        seen.append(reread_pumps(job)[0].values.tolist())
    assert seen == [[], [80], [80], [80, 81]]


def test_a_long_pump_file_read_in_pieces_is_the_same_as_read_whole(pad, tmp_path):
    rows = [f"{format_time(n * SECOND)},{n},{n if n > 250 else ''}\n" for n in range(400)]
    text = "Pad 7\ntime,rate,sand\n,bbl/min,ppa\n" + "".join(rows)
    job = load(pad(pumps=text[:40]))
    for end in (*range(50, len(text), 997), len(text)):
        (tmp_path / "pumps.csv").write_text(text[:end])
        rate, *others = reread_pumps(job)
    assert (rate.values.tolist(), others[0].unit, len(others[0].times)) == (list(range(400)), "ppa", 149)
    (tmp_path / "pumps.csv").write_text(text + "soon,1,1\n")
    with pytest.raises(InputError, match="line 404"):
        reread_pumps(job)
    (tmp_path / "pumps.csv").write_text(PUMPS)  # the next stage's file takes its place
    assert [curve.values.tolist() for curve in reread_pumps(job)] == [[80]]


@pytest.mark.parametrize("name", ["../../up", "a/+/#", "/etc/x"])
def test_no_name_becomes_a_path_or_a_topic(pad, tmp_path, name):
    receivers = f"station,x,y,z\n{name},0,0,900"
    path = pad(receivers=receivers, model=MODEL, stages=f"start,end,stage\n{TIMES},{name}")
    job, folder = load_job(path), tmp_path / "a/b/c/out"
    before = set(tmp_path.rglob("*"))
    samples = Block((name,), 0, 1000.0, np.ones((1, 9), np.float32))
    with Store(folder) as store:
        store.bind(replace(job, name=name))
        store.add(
            [Event(name, 0, (0, 0, 0), (1, 0, 0, 1, 0, 1), 0, (Pick(name, "P", 0, 1),), waveforms=samples)]
        )
    made = [path for path in set(tmp_path.rglob("*")) - before if path.is_file()]
    assert made and all(folder in path.parents for path in made)
    assert not any(re.search(r"[+#]|\bup\b|\betc\b", str(path.relative_to(folder))) for path in made)
    stored = stored_job(folder)
    assert {stored.name, stored.stations[0].name, stored.stages[0].name} == {name}

    with pytest.raises(InputError, match="MQTT"):
        Topics(name)  # the job's name is the only one in a topic
    path.write_text(path.read_text().replace('"pad"', f'"{name}"'))
    with pytest.raises(InputError, match="MQTT"):
        load_job(path)


def test_a_folder_gives_its_job_back_and_takes_changes_to_the_pad(pad, tmp_path):
    tables = {"receivers": RECEIVERS, "model": MODEL}
    plain = load_job(pad(**tables))
    job = load_job(pad("zone = [1, 2]", SITE + alert("rate", 9), stages=STAGES, pumps=PUMPS, **tables))
    with Store(tmp_path / "out") as store:
        store.bind(plain)
        store.add([Event("e", 0, (0, 0, 0), (1, 0, 0, 1, 0, 1), 0, ())])
        store.bind(job)
        with pytest.raises(InputError, match="differs in its receivers"):
            store.bind(replace(job, stations=job.stations[:1]))
    (tmp_path / "pumps.csv").unlink()
    stored = stored_job(tmp_path / "out")
    assert stored == job != plain
    (curve,) = reread_pumps(stored)
    assert (curve.unit, curve.times.tolist(), curve.values.tolist()) == (
        "bbl/min",
        [1715679000 * SECOND],
        [80],
    )


SURVEY = "md,inc,azi,tvd\n0,0,0,0\n"
REFUSED = {
    r"no header line.*columns = \[2, 3, 4\]": {"1H": "0,0,0\n100,1,20\n"},
    "no line near its top has numbers in columns 2, 3, 9": {"sections": "columns = [2, 3, 9]"},
    "line 3: 4 cells, where line 1 has 3": {
        "sections": "columns = [1, 2, 3]",
        "1H": "0,0,0\n900,1,9\n1,000,2,9",
    },
    "line 3: .*not swapped": {"1H": SURVEY + "100,270,2,100"},
    "line 4: md is not beyond that of line 3": {"1H": SURVEY + "100,0,0,100\n90,0,0,90"},
    "line 3: tvd is 637 m, but the angles give 999.8": {"1H": SURVEY + "1000,1.57,0,637"},
    "already leans by 40": {"1H": "md,inc,azi\n2000,40,0\n2030,45,0"},
    "line 4: the hole turns by 178": {"1H": "md,inc,azi\n0,0,0\n900,89,0\n930,89,180"},
    "not a depth in a well": {"1H": SURVEY + "1e9,0,0,"},
    "line 2: measured depth 9500 m is not within": {"stages": STAGES.replace("2900", "9500")},
    "line 3: stage 1 has another end": {"stages": STAGES.replace("1,,,", "1,,2024-05-14 12:00Z,")},
    "stage 1 does not end after": {"stages": STAGES.replace("11:00", "08:00")},
    'well "1h" has no survey; did you mean "1H"': {"stages": f"stage,well,start,end,md\n1,1h,{TIMES},5"},
    "needs its well": {"receivers": "station,md\nA,5", "model": MODEL},
    "no column for z": {"receivers": "station,x,y\nA,5,5", "model": MODEL},
    "need a map": {"receivers": "station,easting,northing,z\nA,5,5,5", "model": MODEL},
    "check their order": {
        "sections": SITE,
        "stages": f"stage,start,end,northing,easting,z\n1,{TIMES},5e5,354e4,5",
    },
    "call them easting": {"sections": SITE, "stages": f"stage,start,end,x,y,z\n1,{TIMES},5e5,354e4,5"},
    "is the metre": {
        "sections": SITE,
        "stages": f"stage,start,end,easting_ft,northing_ft,z\n1,{TIMES},5,5,5",
    },
    "not a known coordinate system": {"sections": SITE.replace("32613", "1")},
    "has no eastings": {"sections": SITE.replace("32613", "4326")},
    "give the origin once": {"sections": SITE + "latitude = 32"},
    "year of two digits.*date_order": {"pumps": "time,p\n09:11:15:20:39:58,1\n"},
    "with seconds": {"pumps": "time,p\n2024-05-14 09:30Z,1\n"},
    'line 3: Rate "8O" is not a finite number': {"pumps": PUMPS + "2024-05-14T09:30:01Z,8O\n"},
    'no curve "Rates"; did you mean "Rate"': {"top": 'pump_curves = ["Rates"]', "pumps": PUMPS},
    "line 13: alerts.level should be": {"sections": alert("rate", 5) + alert("rate", 5, "green")},
    "double brackets": {"sections": alert("rate", 5).replace("[[alerts]]", "[alerts]")},
    "number 1, there is no well to keep away from": {"sections": alert("offset", 50)},
    'two wells are named "1H"': {"sections": '[[wells]]\nname = "1H"\nsurvey = "1H.csv"'},
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_pad_gets_the_place_and_the_mend(pad, message):
    with pytest.raises(InputError, match=message):
        load(pad(**REFUSED[message]))


SOUND = {
    "receivers": RECEIVERS,
    "model": MODEL,
    "stages": STAGES,
    "pumps": PUMPS,
    "top": "zone = [1450, 1550]",
}
VOLUME = "[volume]\nx = [1400, 1900]\ny = [-300, 300]\nz = [1300, 1700]\n"
SLIPS = {
    "outside the area of WGS 84 / UTM zone 13N": {"sections": VOLUME + SITE.replace("500000", "1640000")},
    "follow one path": {"sections": VOLUME + '[[wells]]\nname = "2H"\nsurvey = "1H.csv"\nrole = "offset"'},
    "A are off the surveyed path": {"receivers": "station,well,x,y,z\nA,1H,0,40,900"},
    "every perforation is at least": {"stages": f"stage,start,end,x,y,z\n1,{TIMES},1600,0,2900", "top": ""},
    "the zone is far": {"top": "zone = [4760, 5085]"},
    "cover no stage": {"pumps": PUMPS.replace("Z", "-05:00")},
    "passed by every perforation": {"sections": VOLUME + alert("below", 1400)},
    "outside the volume": {"sections": VOLUME + alert("above", 1000)},
    "raised before the amber": {"sections": VOLUME + alert("above", 1420) + alert("above", 1380, "amber")},
}


@pytest.mark.parametrize("message", SLIPS)
def test_check_finds_the_slip_and_no_other(pad, message):
    (found,) = [f for f in check_job(pad(**{"sections": VOLUME} | SOUND | SLIPS[message])) if f.serious]
    assert message in found.message
