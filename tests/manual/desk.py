"""The files and names that the pages take for granted."""

import shutil
from pathlib import Path

import numpy as np
from obspy.core import inventory

from fracwatch.core.store import Catalog, Trigger
from fracwatch.core.survey import load_job

from ..processing import test_azimuth as azimuth
from ..processing import test_magnitude as magnitude
from ..wells.test_drafts import channel, write_las
from .pages import blocks

JOB_FILES = ("job.toml", "receivers.csv", "model.csv", "shots.csv", "stages.csv")


def copy_job(folder):
    Path(folder).mkdir(exist_ok=True)
    for name in JOB_FILES:
        shutil.copy(name, folder)


def prepare(page):
    """Adds to a copy of the pad what this page needs, and gives the names that its examples start with."""
    shutil.copytree("records", "incoming")
    if "fracwatch init pad-7" not in page.read_text():
        copy_job("pad-7")
    extra = globals().get(f"_for_{page.stem}", lambda page: None)(page)
    return extra or {}


def first(page, language):
    return next(block.text for block in blocks(page) if block.language == language)


def _with_job(page):
    return {"job": load_job("job.toml")}


_for_calibration = _for_refinement = _with_job


def _for_azimuth(page):
    return vars(azimuth.gather()).copy()


def _for_catalogue(page):
    events = Catalog("out").events()
    triggers = [Trigger(events[0].origin_time + 1, "few_picks", 7.0, events[0].position)]
    return _with_job(page) | {"events": events, "triggers": triggers, "orientations": []}


def _for_magnitudes(page):
    velocity, onsets = magnitude.brune_event(magnitude.AROUND)
    place = {"position": (0, 0, 0), "receivers": magnitude.AROUND, "model": magnitude.ROCK}
    return {"velocity": velocity, "rate": magnitude.RATE, "onsets": onsets} | place


def _for_simulation(page):
    Path("sources.csv").write_text(first(page, "csv"))


def _for_splitting(page):
    x = np.pi * 20 * (np.arange(1000) / 1000 - np.array([[0.35], [0.37]]))
    north, east = (1 - 2 * x**2) * np.exp(-(x**2)) + np.random.default_rng(0).normal(0, 0.01, x.shape)
    return {"north": north, "east": east}


def _for_wells(page):
    """Made-up files for the page's own job file and stages."""
    for name in JOB_FILES:
        Path(name).unlink()
    depths = np.arange(5400.0, 6900)
    slowness = 70 + 8 * np.sin(depths / 100)
    write_las(Path("sonic.las"), {"": depths, "DTCO.US/F": slowness, "DTSM.US/F": 1.7 * slowness}, "F")
    head = {"place": (39.6017, -79.9761), "elevation": 330}
    channels = [channel(f"GP{code}", "01", 2000, *axis, **head) for code, axis in _AXES.items()]
    station = inventory.Station("W", *head["place"], head["elevation"], channels)
    inventory.Inventory([inventory.Network("XX", [station])]).write("array.xml", format="STATIONXML")
    files = {
        "job.toml": first(page, "toml"),
        "stages.csv": first(page, "csv"),
        "survey.csv": "1,0,0,0\n2,6900,0,315\n3,7685,90,315\n4,13000,90,315\n",
        "pumping.csv": "time,TR_PRESS,SLUR_RATE,PROP_CON\n"
        "09/11/2015 20:50:00,8000,80,0.5\n09/11/2015 22:00:00,8200,80,1.5\n",
        "events.rdv": "##! JobTime MS_EVENT_ID QC_LOC_X QC_LOC_Y QC_LOC_Z#NULL NULL FT FT FT\n"
        "09:11:15:21:05:00 1 1831200 404800 -6300\n09:11:15:21:15:00 2 1831300 404900 -6350\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)


_AXES = {"Z": (0, -90), "1": (0, 0), "2": (90, 0)}
