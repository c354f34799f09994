"""The sampler on the reference jobs: whether it converges, and whether its intervals hold the truth.

For shale and bakken, give the folder into which `fracwatch replay` wrote the job's records under
job-known.toml. The calibration starts from the isotropic log model of job.toml all the same.
"""

import argparse
import csv
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from mcmc_coverage import held, medium_values

from fracwatch.core.earth import Layer
from fracwatch.core.store import Catalog, Event
from fracwatch.core.survey import Job, load_job
from fracwatch.inversion.calibration import choose_events
from fracwatch.inversion.calibration.mcmc import Plan, Posterior, calibrate_mcmc

JOBS = Path(__file__).resolve().parents[2] / "shared" / "jobs"
SAME_EVENT = 20_000_000  # ns between a catalogued origin and the true one
CHOSEN = 62  # events, of which a quarter are held out


def match(job: Job, events: list[Event], table: Path) -> tuple[list[Event], dict[str, list[float]]]:
    """The events with the shots among them named, and the true places of the real events."""
    with table.open() as file:
        rows = list(csv.DictReader(file))
    origins = np.array([row["origin_time"].rstrip("Z") for row in rows], "datetime64[ns]").astype(np.int64)
    named, places = [], {}
    for event in events:
        nearest = np.abs(origins - event.origin_time).argmin()
        is_real = abs(origins[nearest] - event.origin_time) < SAME_EVENT
        is_shot = is_real and rows[nearest].get("kind") == "shot"
        named.append(replace(event, kind="shot", shot=job.shots[nearest].name) if is_shot else event)
        if is_real and not is_shot:
            places[event.event_id] = [float(rows[nearest][axis]) for axis in "xyz"]
    return named, places


def stiffnesses(posterior: Posterior) -> np.ndarray:
    """(draw, 21) of a single layer, in the survey's axes, where the naming of its own does not matter."""
    fields = [name.split(".")[1] for name in posterior.parameters]
    draws = posterior.medium.reshape(-1, len(fields))
    return np.array(
        [Layer(0.0, **dict(zip(fields, draw, strict=True))).stiffness()[np.triu_indices(6)] for draw in draws]
    )


def report(label: str, draws: np.ndarray, truth: np.ndarray) -> None:
    inside, error = held((draws < truth).mean(axis=0)), draws.mean(axis=0) - truth
    line = f"{label:7} {inside.sum():2} of {inside.size} inside their 90% intervals"
    line += f"; the worst is {np.abs(error / draws.std(axis=0)).max():.1f} deviations off"
    if label != "medium":
        line += f"; median error {np.median(error):+.1f} m, deviation {np.median(draws.std(axis=0)):.1f} m"
    print(line)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=("shale", "bakken", "orthorhombic"))
    parser.add_argument("catalogue", nargs="?", type=Path)
    parser.add_argument("--plain", action="store_true", help="do not widen the draws")
    options = parser.parse_args()
    folder, job = JOBS / options.job, load_job(JOBS / options.job / "job.toml")
    if options.job == "orthorhombic":
        from yuan_joint_job import PLACES, TABLE_2_1, given_events

        events, places, symmetry = given_events(), PLACES, "orthorhombic"
    elif options.catalogue:
        events, places = match(job, Catalog(options.catalogue).events(), folder / "truth" / "events.csv")
        events, symmetry = choose_events(events, CHOSEN).fitting, "vti"
    else:
        parser.error(f"{options.job} needs the folder of its catalogue")

    began = time.process_time()
    sampled = calibrate_mcmc(job, job.model, events, symmetry, seed=0, plan=Plan(widen=not options.plain))
    posterior, seconds = sampled.posterior, time.process_time() - began
    print(f"{len(events)} sources, {len(sampled.left_out)} left out")
    print(f"{posterior.sweeps} sweeps, {seconds:.0f} s of CPU")
    print(f"{posterior.convergence.reason}; widened up to {posterior.widening:.1f} times")
    if symmetry == "vti":
        truth = medium_values(load_job(folder / "job-known.toml").model, posterior.parameters)
        report("medium", posterior.medium.reshape(-1, len(truth)), truth)
    else:
        report("medium", stiffnesses(posterior), TABLE_2_1.layers[0].stiffness()[np.triu_indices(6)])
    real = [name for name in posterior.sources if name in places]
    positions = posterior.positions[:, :, np.isin(posterior.sources, real)].reshape(-1, len(real), 3)
    for axis, label in enumerate("xyz"):
        report(label, positions[..., axis], np.array([places[name][axis] for name in real]))


if __name__ == "__main__":
    main()
