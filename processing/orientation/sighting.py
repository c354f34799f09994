"""How one shot moved each tool, in the tool's own components."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import BoolArray, FloatArray
from ...core.store.records import Pick
from ..picking.onset import vector_windows
from ..recording import Recording
from ..scales import Scales
from ..spread import Spread

PULSE_CYCLES = 1.0  # from the onset; later motion has been scattered
FIRST_MOTION_SHARE = 0.25  # of the wavelet's peak


@dataclass(frozen=True, eq=False)
class Sighting:
    """The signed amplitudes of each well's common wavelet, taken with its first motion positive."""

    amplitude: FloatArray  # (station, wave, component) for P and the strongest shear wave; NaN if unpicked
    noise: FloatArray  # (station,): the standard error of an amplitude
    sound: BoolArray  # (station, component)
    ray: FloatArray  # (station, xyz): the P motion that the model expects


def sight(
    recording: Recording, picks: Sequence[Pick], ray: FloatArray, spread: Spread, scales: Scales
) -> Sighting:
    """The sighting of a shot with these picks."""
    components = spread.axes @ recording.motion
    sound = recording.weights.true_to_shape
    amplitude = np.full((len(components), 2, 3), np.nan)
    names = spread.names
    for group in spread.groups:
        own = {names[station]: station for station in group}
        here = [pick for pick in picks if pick.station in own]
        shear = max(
            ("S", "SH", "SV", "S1", "S2"),
            key=lambda phase: sum(pick.snr for pick in here if pick.phase == phase),
        )
        for wave, phase in enumerate(("P", shear)):
            if chosen := [pick for pick in here if pick.phase == phase]:
                stations = np.array([own[pick.station] for pick in chosen])
                onsets = np.array([recording.seconds(pick.time) for pick in chosen]) * scales.rate
                pulses = vector_windows(components[stations], onsets, round(PULSE_CYCLES * scales.cycle))
                amplitude[stations, wave] = pulses @ _wavelet(pulses * sound[stations, :, None])
    noise = recording.weights.noise
    return Sighting(amplitude * noise[:, None, None], noise * np.sqrt(scales.oversampling), sound, ray)


def _wavelet(pulses: FloatArray) -> FloatArray:
    equalised = pulses / (np.linalg.norm(pulses, axis=(1, 2), keepdims=True) + 1e-12)
    wavelet = np.linalg.svd(equalised.reshape(-1, pulses.shape[2]), full_matrices=False)[2][0]
    first_motion = wavelet[np.argmax(np.abs(wavelet) >= FIRST_MOTION_SHARE * np.abs(wavelet).max())]
    return wavelet * np.sign(first_motion)
