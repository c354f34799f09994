"""The azimuth test of Yuan (2016, chapter 4), over many noise seeds and for every method.

The thesis gives the rock, the string, the epicentre, a vertical fault and a shear signal-to-noise ratio
of 8 in the high noise, which is three times the low. The depth, the strike, the wavelet and the noise's
band are our choices; this strike puts P just under its ratio of 3.5 in the low noise.
"""

import argparse
import time
from dataclasses import replace
from typing import get_args

import numpy as np
from scipy import signal

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.rays import PHASES, trace_rays
from fracwatch.core.survey.job import Channel, Job, Source, Station, Volume
from fracwatch.processing.azimuth import Gather, estimate_azimuth
from fracwatch.processing.azimuth.estimate import Method
from fracwatch.replay.simulation import simulate

MODEL = LayeredModel((Layer(0.0, 3000.0, 1800.0, epsilon=0.12, delta=0.05, gamma=0.15),))
LEVELS = np.column_stack([np.full(15, 100.0), np.full(15, 180.0), np.linspace(400.0, 975.0, 15)])
SOURCE = (0.0, 0.0, 1000.0)
AZIMUTH = np.degrees(np.arctan2(100, 180)) + 180  # the string lies at 29° from the source
STRIKE, RAKE = 0.0, 45.0  # degrees
RATE, RICKER, SECONDS = 2000.0, 100.0, 0.5
SHEAR_SNR = {"low": 24.0, "high": 8.0}  # peak over noise rms, the median over the levels
PICK_ERROR = 0.001  # s
BAND = signal.butter(2, (40, 250), "band", fs=RATE, output="sos")


def clean_gather() -> Gather:
    """The event without noise, and a trial source a right angle away from it."""
    strike, rake = np.radians([STRIKE, RAKE])
    normal = np.array([np.cos(strike), -np.sin(strike), 0.0])
    slip = np.array([np.cos(rake) * np.sin(strike), np.cos(rake) * np.cos(strike), -np.sin(rake)])
    tensor = (np.outer(normal, slip) + np.outer(slip, normal))[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    east_north_down = ((90.0, 0.0), (0.0, 0.0), (0.0, 90.0))
    stations = tuple(
        Station(
            f"A{level}",
            tuple(position),
            "A",
            tuple(Channel(str(3 * level + axis + 1), *way, 1.0) for axis, way in enumerate(east_north_down)),
        )
        for level, position in enumerate(LEVELS)
    )
    job = Job("yuan", stations, MODEL, Volume((-200.0, -200.0, 800.0), (200.0, 200.0, 1200.0)))
    event = Source(0, SOURCE, tuple(2e5 * tensor))
    (block,) = simulate(job, [event], ricker=RICKER, start=0, seconds=SECONDS, rate=RATE)
    trial = np.array([280.0, 80.0, SOURCE[2]])
    centres = np.column_stack([trace_rays(MODEL, phase, SOURCE, LEVELS).time for phase in PHASES])
    expected = np.stack([trace_rays(MODEL, phase, trial, LEVELS).polarisation for phase in PHASES], axis=1)
    period = 1 / (RICKER * np.sqrt(1.5))  # of the Ricker's slope, which is what a geophone sees
    motion = block.samples.reshape(len(LEVELS), 3, -1)
    return Gather(
        motion, RATE, LEVELS, centres - 0.75 * period, expected, trial, period, np.zeros(len(LEVELS))
    )


def peaks(gather: Gather) -> tuple[float, float]:
    """Of P and of S, as medians over the levels."""
    size = np.linalg.norm(gather.motion, axis=1)
    early = np.arange(size.shape[1]) / RATE < gather.onsets[:, :2].mean(axis=1, keepdims=True)
    return float(np.median((size * early).max(axis=1))), float(np.median((size * ~early).max(axis=1)))


def noisy(gather: Gather, gain: float, seed: int) -> Gather:
    random = np.random.default_rng(seed)
    noise = signal.sosfilt(BAND, random.normal(size=gather.motion.shape))
    onsets = gather.onsets + random.normal(0, PICK_ERROR, gather.onsets.shape)
    return replace(gather, motion=gain * gather.motion + noise / noise.std(), onsets=onsets)


def summary(gathers: list[Gather], method: Method) -> str:
    estimate_azimuth(gathers[0], method)
    start = time.process_time()
    answers = [answer for gather in gathers if (answer := estimate_azimuth(gather, method))]
    milliseconds = 1e3 * (time.process_time() - start) / len(gathers)
    if not answers:
        return f"{method:10} no answer"
    azimuths, sigmas = np.array([(answer.azimuth, answer.sigma) for answer in answers]).T
    misses = np.abs((azimuths - AZIMUTH + 90) % 180 - 90)
    return (
        f"{method:10} {len(answers):4} answers   miss: median {np.median(misses):4.1f}°, "
        f"90% {np.quantile(misses, 0.9):4.1f}°   sigma {np.median(sigmas):4.1f}°   "
        f"within 1.64 sigma {np.mean(misses < 1.64 * sigmas):4.0%}   {milliseconds:.1f} ms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=200)
    seeds = parser.parse_args().seeds
    clean = clean_gather()
    p_peak, shear_peak = peaks(clean)
    for name, snr in SHEAR_SNR.items():
        print(f"{name} noise: signal-to-noise ratio {snr * p_peak / shear_peak:.1f} for P, {snr:g} for S")
        gathers = [noisy(clean, snr / shear_peak, seed) for seed in range(seeds)]
        for method in get_args(Method):
            print(" ", summary(gathers, method))


if __name__ == "__main__":
    main()
