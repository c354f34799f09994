"""The experiments of Kaderli, McChesney and Minkoff (2015) on their 181 × 141 mesh.

    python benchmarks/imaging_kaderli.py [--seeds N] [--plot FILE.png]

The paper leaves the extent, speed, receivers and sampling open. Here x runs from 0.1 to 1 and z from 0.1
to 0.8, the speed is 1, and 3 s are sampled every 1 ms at each node of the top side, or of all four.
The data come from the closed form, not from the operator that inverts them.
"""

import argparse

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import maximum_filter
from scipy.special import hankel2

from fracwatch.inversion.imaging import (
    AcousticOperator,
    choose_wavelet,
    invert_distribution,
    invert_source,
    invert_wavelet,
)

MESH, SPACING, CORNER = (181, 141), 0.005, 0.1
TIME = 0.001 * np.arange(3000)
SOURCES = np.array([[0.4, 0.3], [0.7, 0.3]])
ORIGIN = 0.0675  # s
NEAR = 0.025  # half a wavelength
ON_TIME = 0.005  # s: a tenth of a period


def ricker(centre: float) -> np.ndarray:
    phase = np.pi * 20 * (TIME - centre)
    return (1 - 2 * phase**2) * np.exp(-(phase**2))


def exact(sources: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """By the 2D Green's function, −i H₀⁽²⁾(ωr/c) / 4."""
    length = 2 * len(TIME)
    omega = 2 * np.pi * rfftfreq(length, TIME[1])[1:600]
    distances = np.linalg.norm(CORNER + SPACING * nodes - sources[:, None], axis=2)
    green = np.pad((-0.25j * hankel2(0, distances[..., None] * omega)).sum(axis=0), ((0, 0), (1, 0)))
    return irfft(green * rfft(ricker(ORIGIN), length)[:600], length)[:, : len(TIME)]


def noisy(traces: np.ndarray, ratio: float, seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).uniform(-1, 1, traces.shape)
    return traces + noise * np.linalg.norm(traces) / np.linalg.norm(noise) / ratio


def miss(image: np.ndarray, sources: np.ndarray) -> float:
    """How far the worst source is from the nearest of as many highest peaks, a wavelength or more apart."""
    size = np.abs(image)
    peaks = np.argwhere(size == maximum_filter(size, 21))
    places = CORNER + SPACING * peaks[np.argsort(-size[*peaks.T])[: len(sources)]]
    return float(np.linalg.norm(places - sources[:, None], axis=2).min(axis=1).max())


def describe(wavelet: np.ndarray) -> str:
    likeness = wavelet @ ricker(ORIGIN) / np.linalg.norm(wavelet) / np.linalg.norm(ricker(ORIGIN))
    height = wavelet[np.abs(wavelet).argmax()]
    return f"peak {height:.3f} at {peak_time(wavelet):.4f} s, correlation {likeness:.4f}"


def peak_time(wavelet: np.ndarray) -> float:
    return float(np.abs(irfft(rfft(wavelet), 10 * len(TIME))).argmax() * TIME[1] / 10)


def best_guess(operator: AcousticOperator, traces: np.ndarray) -> np.ndarray:
    """Of Rickers half a period apart, none of them at the true time."""
    return choose_wavelet(operator, traces, map(ricker, 0.025 * np.arange(1, 21)))


def alternate(
    operator: AcousticOperator, traces: np.ndarray, guess: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray]:
    image, wavelet = invert_source(operator, traces, guess, 8, 4)
    left = np.linalg.norm(operator.given_wavelet(wavelet).forward(image) - traces) / np.linalg.norm(traces)
    print(f"  joint, 8 × (4 + 4) from {name}: missed by {miss(image, SOURCES[:1]):.3f}")
    print(f"    {describe(wavelet)}; residual {left:.2f}")
    return image, wavelet


def experiments(nodes: np.ndarray, seeds: int) -> list[np.ndarray]:
    operator = AcousticOperator(np.ones(MESH), SPACING, nodes, TIME[1], len(TIME))
    pair, single, late = exact(SOURCES, nodes), exact(SOURCES[:1], nodes), ricker(0.5)
    clean = invert_distribution(operator, pair, ricker(ORIGIN), 1)
    print(f"  two sources, 1 iteration: missed by {miss(clean, SOURCES):.3f}")
    images = [invert_distribution(operator, noisy(pair, 0.008, n), ricker(ORIGIN), 2) for n in range(seeds)]
    print(
        f"  the same at SNR 0.008, 2 iterations: {sum(miss(i, SOURCES) <= NEAR for i in images)} of {seeds}"
    )

    point = np.zeros(MESH)
    point[*np.rint((SOURCES[0] - CORNER) / SPACING).astype(int)] = SPACING**-2
    wavelet = invert_wavelet(operator, single, point, 10, start=late)
    print(f"  wavelet, 10 iterations from a late Ricker: {describe(wavelet)}")
    print(f"  the same from zero: {describe(invert_wavelet(operator, single, point, 10))}")
    wavelets = [
        invert_wavelet(operator, noisy(single, 0.083, n), point, 10, start=late) for n in range(seeds)
    ]
    errors = np.abs([peak_time(each) - ORIGIN for each in wavelets])
    print(f"  at SNR 0.083: {(errors <= ON_TIME).sum()} of {seeds}; median error {np.median(errors):.4f} s")

    alternate(operator, single, late, "a late Ricker")
    joint = alternate(operator, single, best_guess(operator, single), "the best of 20 Rickers")
    return [clean, images[0], joint[0], wavelet, wavelets[0], joint[1]]


def plot(results: list[list[np.ndarray]], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(2 * len(results), 3, figsize=(15, 7 * len(results)), layout="constrained")
    for axis, values in zip(axes.flat, (values for layout in results for values in layout), strict=True):
        if values.ndim == 2:
            most = np.abs(values).max()
            axis.imshow(values.T, "RdBu_r", vmin=-most, vmax=most, extent=(0.1, 1, 0.8, 0.1))
        else:
            axis.plot(TIME[:800], values[:800], TIME[:800], ricker(ORIGIN)[:800] * np.abs(values).max(), ":")
    figure.savefig(path, dpi=70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    edge = np.argwhere(np.pad(np.zeros(np.subtract(MESH, 2)), 1, constant_values=1))
    results = []
    for name, nodes in (("all four sides", edge), ("the top side", edge[edge[:, 1] == 0])):
        print(f"{len(nodes)} receivers on {name}")
        results.append(experiments(nodes, arguments.seeds))
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
