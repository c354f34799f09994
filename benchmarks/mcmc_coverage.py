"""How often the 90% intervals hold the truth, over synthetic jobs on two wells.

Each job's medium, shots, events and noise level are drawn afresh, as the priors describe them. The times
come from the locator's ray tracer, and not from the calibration's.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.rays import trace_rays
from fracwatch.core.store.records import Event, Pick
from fracwatch.core.survey.job import Job, Shot, Station, Volume
from fracwatch.core.times import SECOND
from fracwatch.inversion.calibration.dataset import TIMED_SIGMA
from fracwatch.inversion.calibration.mcmc import Plan, Posterior, calibrate_mcmc
from fracwatch.inversion.calibration.parameters import DOUBTS
from fracwatch.processing.location.fit import SHARED_SIGMA
from fracwatch.processing.location.locator import SHOT_SIGMA

START = (
    Layer(0.0, 4000.0, 2300.0, 0.12, 0.05, 0.12),
    Layer(1100.0, 3600.0, 2100.0, 0.2, 0.08, 0.2),
    Layer(1160.0, 3900.0, 2250.0, 0.15, 0.05, 0.15),
    Layer(1220.0, 4400.0, 2500.0, 0.08, 0.03, 0.08),
)
BOUNDS = {"epsilon": (0.05, 0.3), "delta": (-0.02, 0.15), "gamma": (0.0, 0.3)}
WELLS = {"A": (250.0, -200.0), "B": (230.0, 260.0)}
VOLUME = Volume((-120.0, -120.0, 1060.0), (120.0, 120.0, 1260.0))
PHASES = ("P", "SH", "SV")
STATED_SIGMA = 0.0004  # s
OUTLIER_SIGMA = 0.01  # s
GUESS_SIGMA = 20.0  # m, by which the catalogue misplaces each event


@dataclass(frozen=True)
class Synthetic:
    """A job with its events, and the truth behind them. Every origin is at time zero."""

    job: Job
    events: list[Event]
    model: LayeredModel
    positions: np.ndarray
    noise: float


def draw_layer(start: Layer, rng: np.random.Generator) -> Layer:
    values = {name: getattr(start, name) * rng.lognormal(0, DOUBTS[name].sigma) for name in ("vp0", "vs0")}
    for name, (lower, upper) in BOUNDS.items():
        centre = getattr(start, name) + 0.5
        draws = centre * rng.lognormal(0, DOUBTS[name].sigma / centre, 200) - 0.5
        values[name] = draws[(lower < draws) & (draws < upper)][0]
    return replace(start, **values)


def synthesise(
    seed: int,
    layers: int = 2,
    events: int = 6,
    shots: int = 2,
    levels: int = 6,
    outliers: float = 0.0,
    delays: float = 0.0,
) -> Synthetic:
    """Two strings, and shots of which every other one is timed."""
    rng = np.random.default_rng(seed)
    model = LayeredModel(tuple(draw_layer(layer, rng) for layer in START[:layers]))
    depths = np.linspace(980.0, 1240.0, levels)
    stations = [Station(f"{well}{z:.0f}", (*head, z), well) for well, head in WELLS.items() for z in depths]
    planned = [(0.0, y, 1190.0) for y in np.linspace(-90, 90, shots)]
    clock = np.rint(SECOND * rng.normal(0, TIMED_SIGMA, shots)).astype(int).tolist()
    fired = tuple(Shot(f"shot{n}", place, clock[n], n % 2 == 0) for n, place in enumerate(planned))
    positions = np.vstack(
        [rng.normal(planned, SHOT_SIGMA), rng.uniform(VOLUME.lower, VOLUME.upper, (events, 3))]
    )
    noise, found = float(2 ** rng.uniform(-1, 1)), []
    lasting = {phase: delays * rng.normal(size=len(stations)) for phase in PHASES}
    for index, position in enumerate(positions):
        picks = []
        for phase in PHASES:
            errors = rng.normal(size=len(stations)) + SHARED_SIGMA * rng.normal(size=2).repeat(levels)
            times = trace_rays(model, phase, position, [station.position for station in stations]).time
            times += noise * STATED_SIGMA * (errors + lasting[phase])
            times += rng.normal(0, OUTLIER_SIGMA, len(times)) * (rng.random(len(times)) < outliers)
            picks += [
                Pick(station.name, phase, round(onset * SECOND), STATED_SIGMA)
                for station, onset in zip(stations, times, strict=True)
            ]
        shot = fired[index].name if index < shots else ""
        guess = tuple(rng.normal(position, GUESS_SIGMA))
        found.append(Event(shot or f"event{index}", 0, guess, (0.0,) * 6, 0.0, tuple(picks), shot=shot))
    job = Job("synthetic", tuple(stations), LayeredModel(START[:layers]), VOLUME, fired)
    return Synthetic(job, found, model, positions, noise)


def medium_values(model: LayeredModel, parameters: tuple[str, ...]) -> np.ndarray:
    named = (name.removeprefix("layer").split(".") for name in parameters)
    return np.array([getattr(model.layers[int(layer) - 1], field) for layer, field in named])


def ranks(case: Synthetic, posterior: Posterior) -> dict[str, np.ndarray]:
    """The share of the draws that lie below each true value. It is uniform if the posterior is right."""
    events = np.array([not event.shot for event in case.events])
    below = {
        "medium": posterior.medium < medium_values(case.model, posterior.parameters),
        "event positions": (posterior.positions < case.positions)[:, :, events],
        "shot positions": (posterior.positions < case.positions)[:, :, ~events],
        "event origins": (posterior.origins < 0)[:, :, events],
        "noise level": posterior.noise < case.noise,
    }
    return {name: np.ravel(each.mean(axis=(0, 1))) for name, each in below.items()}


def held(shares: np.ndarray) -> np.ndarray:
    return np.abs(shares - 0.5) <= 0.45


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=100)
    parser.add_argument("--outliers", type=float, default=0.0, help="the share of picks that are 10 ms out")
    parser.add_argument("--delays", type=float, default=0.0, help="of each station and phase, in pick errors")
    options, began = parser.parse_args(), time.process_time()
    found, converged, widened = [], 0, 0
    for seed in range(options.jobs):
        case = synthesise(seed, outliers=options.outliers, delays=options.delays)
        sampled = calibrate_mcmc(
            case.job, case.job.model, case.events, "vti", seed=seed, bounds=BOUNDS, plan=Plan(1500)
        )
        found.append(ranks(case, sampled.posterior))
        converged += sampled.convergence.converged
        widened += sampled.posterior.widening > 1
    print(f"Of {options.jobs} jobs, which all count, {converged} converged and {widened} were widened")
    print(f"{time.process_time() - began:.0f} s of CPU")
    for name in found[0]:
        by_job = np.array([held(each[name]).mean() for each in found])
        print(f"{name:16} {by_job.mean():.1%} ± {by_job.std() / np.sqrt(len(by_job)):.1%}")


if __name__ == "__main__":
    main()
