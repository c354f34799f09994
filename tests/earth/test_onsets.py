"""Ray times against the onsets of exact seismograms, whose pulses are 60 Hz Rickers."""

import numpy as np
import pytest
from scipy.signal import resample

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.rays import PHASES, trace_rays

FINE = 1e-4  # s between resampled points


def load(shared, case):
    data = dict(np.load(shared / "waves" / f"{case}.npz"))
    return data, LayeredModel(tuple(Layer(*row) for row in data["model"]))


def upsample(trace, data):
    return resample(trace, round(len(trace) * data["dt"] / FINE))


def onset(trace, near):
    """When the motion first reaches a tenth of its height within 20 ms of `near`, whatever its phase."""
    height = np.hypot(trace, np.gradient(trace, FINE) / (2 * np.pi * 60))
    height[abs(np.arange(len(trace)) * FINE - near) > 0.02] = 0
    return np.argmax(height > height.max() / 10) * FINE


def lags_in_ms(data, model, phase):
    """Onset minus ray time, by source and receiver."""
    pulse = np.gradient(upsample(data["moment"], data))
    centre = np.argmax(pulse) * FINE
    start = onset(pulse, centre)
    lags = []
    for source, records in zip(data["sources"][::5], data["displacement"][::5], strict=True):
        rays = trace_rays(model, phase, source, data["receivers"])
        traces = np.einsum("ni,nit->nt", rays.polarisation, records)
        arrivals = zip(traces, rays.time, strict=True)
        lags.append([onset(upsample(trace, data), centre + time) - start - time for trace, time in arrivals])
    return 1000 * np.array(lags)


def backus_average(beds, base):
    """The one layer that waves much longer than the beds take them for."""

    def mean(values):
        return np.average(values, weights=np.diff([bed.top for bed in beds] + [base]))

    stiffness = np.array([bed.rho * bed.stiffness() for bed in beds])
    c11, c13, c33, c44, c66 = stiffness[:, [0, 0, 2, 3, 5], [0, 2, 2, 3, 5]].T
    rho, m33, m44 = mean([bed.rho for bed in beds]), 1 / mean(1 / c33), 1 / mean(1 / c44)
    m13 = m33 * mean(c13 / c33)
    m11 = mean(c11 - c13**2 / c33) + m13**2 / m33
    delta = ((m13 + m44) ** 2 - (m33 - m44) ** 2) / (2 * m33 * (m33 - m44))
    epsilon, gamma = (m11 / m33 - 1) / 2, (mean(c66) / m44 - 1) / 2
    return Layer(beds[0].top, np.sqrt(m33 / rho), np.sqrt(m44 / rho), epsilon, delta, gamma, rho)


@pytest.mark.parametrize("phase", PHASES)
def test_onsets_in_uniform_shale(shared, phase):
    data, model = load(shared, "uniform")
    rays = trace_rays(model, phase, data["sources"][0], data["receivers"])
    radiation = abs(
        np.einsum("ni,ij,nj->n", rays.source_polarisation, data["tensors"][0], rays.source_slowness)
    )
    off_the_node = radiation > radiation.max() / 20  # on it there is no pulse to time
    assert off_the_node.sum() >= 13
    assert abs(lags_in_ms(data, model, phase)[0, off_the_node]).max() < 0.25


@pytest.mark.parametrize("phase", PHASES)
def test_onsets_in_thick_layers(shared, phase):
    misses = abs(lags_in_ms(*load(shared, "five-layers"), phase))
    assert np.median(misses) < 0.35
    assert np.quantile(misses, 0.9) < 1.05


@pytest.mark.parametrize("phase", PHASES)
def test_onsets_above_thin_beds(shared, phase):
    data, model = load(shared, "bakken")
    above = data["receivers"][:, 2] < model.interfaces[0]
    assert abs(lags_in_ms(data, model, phase)[0, above]).max() < 1


@pytest.mark.parametrize("phase", ["P", "SH"])
def test_p_and_sh_onsets_below_thin_beds(shared, phase):
    data, model = load(shared, "bakken")
    below = data["receivers"][:, 2] > model.interfaces[-1]
    assert abs(lags_in_ms(data, model, phase)[0, below]).max() < 1.05


def test_long_sv_waves_cross_thin_beds_as_one_average_layer(shared):
    """The earliest SV ray runs along a fast bed 18 m thick, which a wave 45 m long cannot follow."""
    data, model = load(shared, "bakken")
    cap, *beds, floor = model.layers
    below = data["receivers"][:, 2] > floor.top
    averaged = LayeredModel((cap, backus_average(beds, floor.top), floor))
    assert lags_in_ms(data, model, "SV")[0, below].min() > 3
    assert abs(lags_in_ms(data, averaged, "SV")[0, below]).max() < 2
