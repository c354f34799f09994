"""Cleaning, against signals whose clean form is known."""

import numpy as np
import pytest
from scipy import signal

from fracwatch.processing.assembly import Frame
from fracwatch.processing.conditioning.glitches import REACH, flat_tops, remove_offset, remove_spikes
from fracwatch.processing.conditioning.lines import LineCanceller
from fracwatch.processing.conditioning.motion import band_pass, filter_delay
from fracwatch.processing.conditioning.stream import Conditioner
from fracwatch.processing.scales import Scales

RATE = 2000.0
SCALES = Scales(RATE, (50.0, 400.0), bin=7, frame=504, spacing=10.0)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def ricker(length, at, frequency):
    squared = (np.pi * frequency * (np.arange(length) - at) / RATE) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def cleaned(samples):
    conditioner, frames = Conditioner(len(samples), SCALES), []
    for first in range(0, samples.shape[1], SCALES.frame):
        frames += conditioner.clean(
            Frame(first, samples[:, first : first + SCALES.frame], np.zeros(len(samples)))
        )
    return [*frames, *conditioner.flush()]


def test_a_spike_is_removed_and_the_sharpest_real_pulse_is_not():
    samples = signal.sosfilt(band_pass(SCALES), noise(2, 400)).astype(np.float32)
    samples[0, 200] += 80
    samples[1] += 1000 * ricker(400, 200, 0.2 * RATE)
    mended, spikes = remove_spikes(samples)
    assert np.argwhere(spikes).tolist() == [[0, 200 - REACH]]
    assert np.abs(mended[0]).max() < 5
    assert np.array_equal(mended[1], samples[1, REACH:-REACH])


def test_only_clipped_samples_are_flat_tops():
    pulse = (noise(1, 400) + 500 * ricker(400, 200, 60)).astype(np.float32)
    assert not flat_tops(pulse).any()
    assert np.array_equal(flat_tops(np.clip(pulse, -150, 150)), np.abs(pulse[:, REACH:-REACH]) >= 150)


def test_offset_removal_is_a_first_order_high_pass():
    samples, rate = noise(1, 1000) + 40, 0.01
    expected = signal.lfilter([1, -1], [1, rate - 1], samples - 38.0)
    assert remove_offset(samples, np.array([38.0]), rate) == pytest.approx(expected, abs=1e-4)


def test_a_new_offset_after_a_gap_leaves_no_step():
    samples = noise(1, 1000) + np.repeat(np.float32([1e4, np.nan, -3e4, -3e4]), 250)
    assert np.nanmax(np.abs(remove_offset(samples, np.array([np.nan]), 0.01))) < 5


def test_lines_are_found_and_cancelled_and_a_pulse_is_kept():
    time = np.arange(8000) / RATE
    wanted = noise(1, 8000) + 300 * ricker(8000, 6000, 120)
    hum = 20 * np.sin(2 * np.pi * 59.7 * time + 1) + 8 * np.sin(2 * np.pi * 181.3 * time)
    samples = (wanted + hum).astype(np.float32)
    canceller = LineCanceller(samples[:, :4000].copy(), RATE, 800)
    assert canceller.frequencies[0, :2] == pytest.approx([59.7, 181.3], abs=0.05)
    left = canceller.cancel(samples[:, 4000:].copy()) - wanted[:, 4000:]
    assert left.std() < 0.1 * hum.std()
    assert np.abs(left).max() < 0.03 * 300


def test_noise_without_lines_passes_unchanged():
    samples = noise(20, 5000)
    assert np.array_equal(LineCanceller(samples, RATE, 800).cancel(samples), samples)


def test_hum_that_starts_later_is_learnt():
    samples = noise(1, 32 * SCALES.frame)
    samples[0, 5000:] += 30 * np.sin(2 * np.pi * 100 * np.arange(samples.shape[1] - 5000) / RATE)
    frames = cleaned(samples)
    assert frames[11].broadband.std() > 10
    assert frames[-1].broadband.std() < 1.3


def test_the_noise_level_is_that_of_the_filtered_noise_despite_events():
    samples = noise(30, 20 * SCALES.frame) * np.linspace(1, 5, 30, dtype=np.float32)[:, None]
    expected = signal.sosfilt(band_pass(SCALES), samples).std(axis=1)
    for at in range(700, samples.shape[1], 1100):
        samples += 200 * ricker(samples.shape[1], at, 150)
    ratio = cleaned(samples)[-1].noise / expected
    assert np.median(ratio) == pytest.approx(1, abs=0.06)


def test_filter_delay_is_the_group_delay_of_the_upper_edge():
    fine = Scales(40_000.0, SCALES.band, 1, 1, 1.0)
    _, (samples,) = signal.group_delay(signal.butter(4, 400, fs=fine.rate), [20.0], fs=fine.rate)
    assert filter_delay(fine) == pytest.approx(samples / fine.rate, rel=0.01)
