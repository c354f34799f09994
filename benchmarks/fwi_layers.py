"""The layered test of Jarillo Michel and Tsvankin, on exact seismograms that our solver did not make.

    python benchmarks/fwi_layers.py clean moved noisy [--cores 2] [--save FOLDER]

"moved" gives the inversion every source 15 m west of its place. "noisy" adds noise in the signal's band
whose rms is 10% of each gather's peak. Misfits are plain sums of squares over whole traces of the clean
data, from every third source in a run of its own.
"""

import argparse
import resource
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from fwi_fracture_data import WAVES, layers

from fracwatch.core.arrays import FloatArray
from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.grid import PARAMETERS, ModelGrid, parameters_at
from fracwatch.core.store.grids import grid_to_netcdf
from fracwatch.inversion.fwi import Budget, Checkpoint, Gather, Stage, Survey, direct_times, invert
from fracwatch.inversion.fwi.band import Band
from fracwatch.inversion.fwi.rock import Rock, plan_band
from fracwatch.inversion.fwi.sources import Source, fit_source

STAGES = (Stage(40, 24, lateral=0.0), Stage(57, 24, lateral=0.1), Stage(80, 32, lateral=1.0))
MIDDLE_LAYER = 150, 260  # m
LIT = 0.1  # illumination
CENTRE, PULSE = 0.03, 0.012  # s: the time of the wavelet's middle, and its half length
MOVE = np.array([-15.0, 0, 0])  # m
NOISE = 0.1


def smoothed_start() -> LayeredModel:
    rows = np.loadtxt(WAVES / "five-layers-start.csv", delimiter=",", skiprows=1)
    return LayeredModel(tuple(Layer(*row) for row in rows.tolist()))


def paper_survey(model: LayeredModel, displacement: FloatArray, *, moved: bool = False) -> Survey:
    paper, tensor = np.load(WAVES / "five-layers.npz"), np.array([0, 0, 0, 0, 1e6, 0])
    receivers, places, sigma = paper["receivers"], paper["sources"] + moved * MOVE, moved * 15.0
    gathers = (
        Gather(
            str(at),
            traces,
            -CENTRE,
            direct_times(model, place, receivers),
            place,
            sigma,
            tensor,
            paper["moment"],
        )
        for at, (traces, place) in enumerate(zip(displacement.astype(float), places, strict=True))
    )
    return Survey(receivers, float(paper["dt"]), tuple(gathers), PULSE)


def with_noise(displacement: FloatArray, moment: FloatArray) -> FloatArray:
    """The noise has the signal's own spectrum."""
    white = np.random.default_rng(1).normal(size=displacement.shape)
    noise = np.fft.irfft(np.fft.rfft(white) * np.abs(np.fft.rfft(np.gradient(moment))))
    return (
        displacement + NOISE * np.abs(displacement).max(axis=(1, 2, 3), keepdims=True) * noise / noise.std()
    )


def plain_misfit(survey: Survey, model: LayeredModel, state: Checkpoint, frequency: float) -> float:
    """Over the data's energy. The sources are held as the state has them."""
    chosen = range(0, len(survey.gathers), 3)
    band = Band(
        replace(survey, gathers=tuple(replace(each, sigma=0.0) for each in survey.gathers)), frequency
    )
    solver = Rock(model, plan_band(model, band), state.grid.axes).solver(state.grid.change(model))
    found = [fit_source(band, model, solver, at, state.sources[at], traces=True).synthetic for at in chosen]
    return float(np.sum((found - band.data[chosen]) ** 2) / np.sum(band.data[chosen] ** 2))


def errors(grid: ModelGrid) -> tuple[FloatArray, int]:
    """The rms error of each parameter in the lit part of the middle layer, and how many nodes that has."""
    lit = (grid.illumination >= LIT) & (grid.z > MIDDLE_LAYER[0]) & (grid.z < MIDDLE_LAYER[1])
    wrong = (
        np.array([getattr(grid, name) for name in PARAMETERS])
        - parameters_at(layers(), grid.z)[:, None, None]
    )
    return np.sqrt(np.mean(wrong[:, lit] ** 2, axis=1)), int(lit.sum())


def timed_inversion(survey: Survey, model: LayeredModel, stages: Sequence[Stage], cores: int) -> Checkpoint:
    began = time.process_time()
    result = invert(survey, model, stages, Budget(1800, 6e9, cores))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"  {result.seconds:.0f} s, {time.process_time() - began:.0f} CPU s, {memory:.2f} GB, ", end="")
    print(f"gradients {[len(each) for each in result.misfits]}", flush=True)
    return result


def measure(case: str, cores: int, frequencies: Sequence[float]) -> ModelGrid:
    paper, model = np.load(WAVES / "five-layers.npz"), smoothed_start()
    clean = paper_survey(model, paper["displacement"], moved=case == "moved")
    noisy = (
        paper_survey(model, with_noise(paper["displacement"], paper["moment"])) if case == "noisy" else None
    )
    print(case)
    result = timed_inversion(noisy or clean, model, STAGES, cores)
    grid = result.grid
    unchanged = ModelGrid.from_change(model, grid.axes, 0 * grid.change(model), grid.illumination)
    (before, nodes), after = errors(unchanged), errors(grid)[0]
    for name, old, new in zip(PARAMETERS, before, after, strict=True):
        print(f"  rms error of {name} on {nodes} nodes: {old:.4g} to {new:.4g} ({new / old - 1:+.0%})")
    off = np.linalg.norm([source.position for source in result.sources] - paper["sources"], axis=1)
    print(f"  sources end {np.median(off):.1f} m from their places, at most {off.max():.1f} m", flush=True)
    start = Checkpoint(unchanged, tuple(Source.as_given(gather) for gather in clean.gathers))
    for frequency in frequencies:
        old, new = (plain_misfit(clean, model, state, frequency) for state in (start, result))
        print(f"  misfit up to {frequency:g} Hz: {old:.4f} to {new:.4f} ({new / old - 1:+.1%})", flush=True)
    return grid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="+", choices=("clean", "moved", "noisy"))
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument(
        "--hertz", type=float, nargs="*", default=[80], help="bands in which to give the misfit"
    )
    parser.add_argument("--save", type=Path, help="a folder for the grids")
    options = parser.parse_args()
    for case in options.cases:
        grid = measure(case, options.cores, options.hertz)
        if options.save:
            (options.save / f"{case}.nc").write_bytes(grid_to_netcdf(grid))


if __name__ == "__main__":
    main()
