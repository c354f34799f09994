"""A very small job as a user has it: a job file, its tables, and a folder of SEG-D records.

`python tests/pad.py FOLDER` writes it. Its band is low and its wells are near, so that wave runs are short.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.survey import Source, load_job
from fracwatch.core.times import SECOND, format_time, nanoseconds
from fracwatch.replay.simulation import Noise, Scenario
from fracwatch.replay.simulation.output import write_records

START = 1_741_702_826 * SECOND  # 2025-03-11T14:20:26Z
WELLS = {"E": (110, -90), "W": (-90, -100)}
PERFORATION = (0.0, 30.0, 1850.0)
ROCK = LayeredModel((Layer(0, 3600, 2100, 0.1, 0.05, 0.1, 2500),))

JOB = """\
name = "pad-7"
receivers = "receivers.csv"
model = "model.csv"
shots = "shots.csv"
stages = "stages.csv"
band = [20, 110]

[volume]
x = [-70, 70]
y = [-20, 80]
z = [1800, 1900]
"""


def write_job(folder, levels=5):
    """The model is a little wrong, as one from logs is."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = ["well,station,channel,x,y,z,azimuth,dip,gain"]
    for well, (east, north) in WELLS.items():
        for level, depth in enumerate(np.linspace(1790, 1910, levels), 1):
            for direction in ("0,-90", f"{40 * level},0", f"{40 * level + 90},0"):
                rows.append(f"{well},{well}{level},{len(rows)},{east},{north},{depth:g},{direction},5e7")
    place = ",".join(map(str, PERFORATION))
    shot, end = format_time(START + 2 * SECOND), format_time(START + 60 * SECOND)
    files = {
        "job.toml": JOB,
        "receivers.csv": "\n".join(rows) + "\n",
        "model.csv": "top,vp0,vs0,epsilon,delta,gamma,rho\n0,3650,2120,0.06,0.03,0.06,2500\n",
        "shots.csv": f"name,x,y,z,time,timed\nperf,{place},{shot},true\n",
        "stages.csv": f"stage,start,end,x,y,z\n10,{format_time(START)},{end},{place}\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "job.toml"


def scenario(job, events=10, rate=1000.0):
    """The shot, and then an event every half second, in the true rock."""
    random = np.random.default_rng(3)
    shot = Source(job.shots[0].time, PERFORATION, (1e7, 6e6, 1e7, 0.0, 0.0, 0.0))
    sources = tuple(
        Source(
            shot.origin_time + nanoseconds(1.1 + 0.5 * number),
            tuple(random.normal(PERFORATION, (20, 10, 15)).tolist()),
            tuple(random.normal(0, 1e7, 6).tolist()),
        )
        for number in range(events)
    )
    true, seconds = replace(job, model=ROCK), 4 + 0.5 * events
    return Scenario(true, (shot,), sources, START, seconds, rate, ricker=55.0, noise=Noise(rms=1e-7), seed=0)


def write_pad(folder):
    """Gives the truth."""
    truth = scenario(load_job(write_job(folder)))
    write_records(folder / "records", truth.blocks(5))
    return truth


if __name__ == "__main__":
    write_pad(Path(sys.argv[1]))
