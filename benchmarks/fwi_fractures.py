"""The fracture test of Jarillo Michel and Tsvankin, and fresh events located through its result.

    python benchmarks/fwi_fractures.py FOLDER [--start layers smoothed] [--cores 2]

The folder keeps the seismograms, which are made once, and the grids. The inversion starts from the true
layers, or as in the paper from those layers smoothed in depth. An anomaly is found at the lowest of the
local minima, in the lit rock, of a speed over the true layers'.
"""

import argparse
from pathlib import Path

import numpy as np
from fwi_fracture_data import CENTRES, FRESH_HERTZ, INTERVAL, WAVES, layers, make
from fwi_layers import LIT, MIDDLE_LAYER, STAGES, paper_survey, timed_inversion
from scipy.ndimage import minimum_filter
from scipy.special import ndtr

from fracwatch.core.arrays import FloatArray
from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.grid import ModelGrid, parameters_at
from fracwatch.core.store.grids import grid_to_netcdf, read_grid
from fracwatch.core.survey import Block, Channel, Job, Station, Volume
from fracwatch.core.times import SECOND
from fracwatch.inversion.fwi import Stage
from fracwatch.processing.pipeline import Pipeline

VOLUME = Volume((280, 50, 140), (530, 200, 270))
BAND = 20.0, FRESH_HERTZ  # Hz
FROM_LAYERS = (Stage(57, 16, lateral=10.0), Stage(80, 20, lateral=10.0))  # the beds need no stage
NOISE = 0.005  # of the median event's peak
QUIET, EVERY = 3.0, 1.0  # s before the first fresh event, and between two
START = 1_700_000_000 * SECOND
SMOOTHING, BED = 20.0, 10.0  # m: the standard deviation in five-layers-start.csv, and the paper's spacing


def smoothed_layers() -> LayeredModel:
    rows, tops = np.load(WAVES / "five-layers.npz")["model"], np.arange(0, 400, BED)
    below = ndtr((tops[:, None] + BED / 2 - rows[1:, 0]) / SMOOTHING)
    beds = np.column_stack([tops, rows[0, 1:] + below @ np.diff(rows[:, 1:], axis=0)])
    return LayeredModel(tuple(Layer(*row) for row in beds.tolist()))


def report_anomalies(grid: ModelGrid) -> None:
    wavelength = parameters_at(layers(), CENTRES[:1, 2])[1, 0] / STAGES[-1].frequency
    nodes = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)
    lit = (grid.illumination >= LIT) & (grid.z > MIDDLE_LAYER[0]) & (grid.z < MIDDLE_LAYER[1])
    for name, change in zip(("vhor", "vs0"), grid.change(layers()), strict=False):
        minima = lit & (change == minimum_filter(change, 5))
        lowest = np.argsort(change[minima])[: len(CENTRES) + 1]
        for place, depth in zip(nodes[minima][lowest], change[minima][lowest], strict=True):
            off = np.linalg.norm(CENTRES - place, axis=1)
            print(f"  {name}: {depth:+.1%} at {place.round()}, {off.min():.0f} m from no. {off.argmin() + 1}")
    print(f"  the shortest shear wavelength is {wavelength:.0f} m", flush=True)


def fresh_job(model: LayeredModel) -> Job:
    axes = {"E": (90.0, 0.0), "N": (0.0, 0.0), "Z": (0.0, 90.0)}
    stations = tuple(
        Station(
            f"R{at}",
            tuple(place),
            f"{place[0]:.0f}",
            tuple(Channel(f"XX.R{at}..GP{code}", *axis, 1.0) for code, axis in axes.items()),
        )
        for at, place in enumerate(np.load(WAVES / "five-layers.npz")["receivers"].tolist())
    )
    return Job("fractures", stations, model, VOLUME, band=BAND)


def location_errors(
    model: LayeredModel, grid: ModelGrid | None, velocity: FloatArray, places: FloatArray
) -> FloatArray:
    """Of each fresh event, which the live pipeline detects, picks and locates. Infinite if it is missed."""
    job, origins = fresh_job(model), QUIET + EVERY * np.arange(len(places))
    channels = tuple(channel.id for station in job.stations for channel in station.channels)
    shape = len(channels), round((origins[-1] + QUIET) / INTERVAL)
    samples = np.random.default_rng(2).normal(
        0, NOISE * np.median(np.abs(velocity).max(axis=(1, 2, 3))), shape
    )
    for first, traces in zip(np.rint(origins / INTERVAL).astype(int), velocity, strict=True):
        samples[:, first : first + traces.shape[-1]] += traces.reshape(len(channels), -1)
    pipeline = Pipeline(job, 1 / INTERVAL, lambda _: None)
    pipeline.adopt(pipeline.lens(2, model, (), grid))
    findings = [*pipeline.push(Block(channels, START, 1 / INTERVAL, np.float32(samples))), *pipeline.finish()]
    errors = np.full(len(places), np.inf)
    for event in sorted((event for found in findings for event in found.events), key=lambda event: event.snr):
        apart = np.abs((event.origin_time - START) / SECOND - origins)
        if apart.min() < 0.1:
            errors[apart.argmin()] = np.linalg.norm(places[apart.argmin()] - event.position)
    return errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--start", nargs="+", choices=("layers", "smoothed"), default=["layers", "smoothed"])
    parser.add_argument("--cores", type=int, default=1)
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    if not (path := options.folder / "fractures.npz").exists():
        make(path)
    data = np.load(path)
    for start in options.start:
        model, kept = layers() if start == "layers" else smoothed_layers(), options.folder / f"{start}.nc"
        print(f"from the {start}")
        if not kept.exists():
            stages = FROM_LAYERS if start == "layers" else STAGES
            result = timed_inversion(paper_survey(model, data["displacement"]), model, stages, options.cores)
            kept.write_bytes(grid_to_netcdf(result.grid))
        grid = read_grid(kept)
        print(
            f"  data were made {data['spacing'][0]:.1f} m apart, and inverted {grid.x[1] - grid.x[0]:.1f} m"
        )
        report_anomalies(grid)
        for name, used in (("layered", None), ("refined", grid)):
            errors = location_errors(model, used, data["velocity"], data["fresh"])
            found = f"{np.isfinite(errors).sum()} of {len(errors)} fresh events"
            print(
                f"  {name}: {found}, median error {np.median(errors):.2f} m, worst {errors.max():.2f} m",
                flush=True,
            )


if __name__ == "__main__":
    main()
