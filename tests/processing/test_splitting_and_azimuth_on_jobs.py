"""Well A of the full-wave jobs, with onsets from the true positions. `pytest -s` prints the figures."""

import csv
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pytest
from scipy import signal

from fracwatch.core.earth.rays import PHASES, trace_rays
from fracwatch.core.survey import load_job
from fracwatch.processing.azimuth import Gather, estimate_azimuth
from fracwatch.processing.splitting import split_levels
from fracwatch.replay.archive import Archive

RATE, PERIOD, JITTER = 2000.0, 0.007, 0.001
MAINS = (60, 120, 180, 300)


class Shown(NamedTuple):
    """An event as the string saw it, and the truth."""

    gather: Gather
    azimuth: float
    times: np.ndarray
    directions: np.ndarray
    snr_p: float
    snr_s: float


def clean_motion(job, archive):
    blocks = list(archive.blocks(10))
    samples = np.zeros((len(blocks[0].channels), round((archive.end - archive.start) * RATE / 1e9)))
    for block in blocks:
        first = round((block.start - archive.start) * RATE / 1e9)
        samples[:, first : first + block.samples.shape[1]] = block.samples
    notches = [np.concatenate(signal.iirnotch(line, line / 1.5, RATE)) for line in MAINS]
    filters = np.vstack([*notches, signal.butter(2, (45, 350), "band", fs=RATE, output="sos")])
    levels = []
    for station in job.stations:
        azimuth, dip = np.radians([(channel.azimuth, channel.dip) for channel in station.channels]).T
        axes = np.column_stack([np.cos(dip) * np.sin(azimuth), np.cos(dip) * np.cos(azimuth), np.sin(dip)])
        rows = [blocks[0].channels.index(channel.id) for channel in station.channels]
        motion = np.linalg.inv(axes) @ signal.sosfilt(filters, samples[rows])
        levels.append(motion * 0.6745 / np.median(np.abs(motion)))
    return np.array(levels)


@pytest.fixture(scope="module", params=["shale", "bakken"])
def events(request, shared):
    folder = shared / "jobs" / request.param
    job, archive = load_job(folder / "job-known-one-well.toml"), Archive([folder / "records"])
    motion, random = clean_motion(job, archive), np.random.default_rng(0)
    levels = np.array([station.position for station in job.stations])
    centre = levels.mean(axis=0) * [1, 1, 0]
    shown = []
    for row in csv.DictReader((folder / "truth/events.csv").read_text().splitlines()):
        if row["kind"] == "shot":
            continue
        source = np.array([float(row[axis]) for axis in "xyz"])
        east, north, depth = source - centre
        elsewhere = (east + 1j * north) * np.exp(1j * random.uniform(0, 2 * np.pi))
        trial = centre + np.array([elsewhere.real, elsewhere.imag, depth])
        rays = [trace_rays(job.model, phase, source, levels) for phase in PHASES]
        times = np.column_stack([ray.time for ray in rays])
        expected = np.stack([trace_rays(job.model, phase, trial, levels).polarisation for phase in PHASES], 1)
        first = round((datetime.fromisoformat(row["origin_time"]).timestamp() - archive.start / 1e9) * RATE)
        onsets = times + random.normal(0, JITTER, times.shape)
        gather = Gather(
            motion[..., first : first + 700], RATE, levels, onsets, expected, trial, PERIOD, np.zeros(12)
        )
        azimuth = np.degrees(np.arctan2(east, north))
        shown.append(
            Shown(gather, azimuth, times, rays[1].direction, float(row["snr_p_A"]), float(row["snr_s_A"]))
        )
    print(f"\n{request.param}")
    return shown


def fold(angle):
    return np.abs((angle + 90) % 180 - 90)


def azimuth_figures(events, method, prepare=replace):
    results = [estimate_azimuth(prepare(event.gather), method) for event in events]
    azimuth, sigma, odds = np.array(
        [(each.azimuth, each.sigma, each.log_odds) if each else [np.nan] * 3 for each in results]
    ).T
    true, snr_p, snr_s = np.array([(event.azimuth, event.snr_p, event.snr_s) for event in events]).T
    misses = np.nan_to_num(fold(azimuth - true), nan=90)
    figures = {
        "answers": np.isfinite(sigma).sum(),
        "median": np.nanmedian(fold(azimuth - true)),
        "strong P": np.median(misses[snr_p >= 4]),
        "no P": np.median(misses[(snr_p < 2) & (snr_s >= 5)]),
        "covered": np.mean((misses < 1.64 * sigma)[np.isfinite(sigma)]),
        "sided": np.sum(odds > 3),
        "wrong side": np.sum((odds > 3) & (np.cos(np.radians(azimuth - true)) < 0)),
    }
    print(f"\n{method}: " + ", ".join(f"{name} {value:.3g}" for name, value in figures.items()))
    return figures


def unsplit(gather):
    """As an isotropic model would present it: one shear onset."""
    first_shear = gather.onsets[:, 1:].min(axis=1)
    return replace(gather, onsets=np.column_stack([gather.onsets[:, 0], first_shear, first_shear]))


@pytest.mark.parametrize("prepare", [replace, unsplit], ids=["SH and SV", "first shear"])
def test_fused_azimuths_meet_their_targets(events, prepare):
    figures = azimuth_figures(events, "auto", prepare)
    assert figures["strong P"] <= 1.5
    assert figures["no P"] <= 4
    assert 0.85 <= figures["covered"] <= 0.98
    assert figures["wrong side"] <= 0.05 * figures["sided"]


@pytest.mark.parametrize("method", ["p", "shear", "splitting"])
def test_each_method_knows_its_error(events, method):
    figures = azimuth_figures(events, method)
    assert figures["answers"] >= 25
    assert figures["covered"] >= 0.8


def test_the_grade_says_how_often_a_split_is_the_models(events):
    right = {"good": [], "fair": [], "poor": []}
    for gather, _, times, directions, *_ in events:
        first_shear = gather.onsets[:, 1:].min(axis=1)
        results = split_levels(gather.motion, RATE, first_shear, directions, PERIOD, 0.2 * times[:, 1])
        for result, (_, sh, sv) in zip(results, times, strict=True):
            if result and not result.null:
                turned = fold(result.phi - (90 if sh < sv else 0))
                right[result.grade].append(abs(result.delay - abs(sv - sh)) < 0.0015 and turned < 20)
    print("\n" + ", ".join(f"{grade} {np.mean(hits):.0%} of {len(hits)}" for grade, hits in right.items()))
    assert len(right["good"]) >= 50
    assert np.mean(right["good"]) >= 0.9
    assert np.mean(right["good"]) > np.mean(right["fair"]) > np.mean(right["poor"])
