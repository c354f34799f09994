"""The job of Yuan (2016, section 2.4), picks made up for it, and measures of what an inversion finds."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from fracwatch.core.earth import Layer, LayeredModel, general
from fracwatch.core.earth.stiffness import bond_matrix, orthorhombic, own_axes
from fracwatch.core.store import Event, Pick, read_picks
from fracwatch.core.survey import Job, load_job
from fracwatch.core.times import nanoseconds
from fracwatch.inversion.calibration import Calibration
from fracwatch.processing.location.events import locate_picks

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "jobs" / "orthorhombic"
JOB = load_job(FOLDER / "job.toml")
with (FOLDER / "truth" / "events.csv").open() as file:
    PLACES = {row["event"]: [float(row[axis]) for axis in "xyz"] for row in csv.DictReader(file)}
TIME_SIGMA, PHI_SIGMA = 0.00025, 5.0  # s and degrees


def layer_of(top: float, constants: tuple[float, ...], azimuth: float, dip: float) -> Layer:
    """From c11, c22, c33, c44, c55, c66, c23, c13 and c12 in km²/s²."""
    return Layer.from_stiffness(top, 1e6 * orthorhombic(*constants), azimuth=azimuth, dip=dip)


# Yuan's azimuth of 60° is counted from east.
TABLE_2_1 = LayeredModel((layer_of(0.0, (21.5, 26.2, 19.3, 7.3, 6.7, 7.8, 9.2, 8.8, 8.6), 30.0, 10.0),))

Picked = dict[str, list[Pick]]


def given_events() -> list[Event]:
    """The job's own noisy picks, which another program computed, located in its isotropic model."""
    return locate_picks(JOB, read_picks(FOLDER / "picks.csv", JOB))


def made_picks(truth: LayeredModel, rng: np.random.Generator | None = None) -> Picked:
    """P, S1 and S2 times and fast directions; exact without `rng`."""
    receivers = np.array([station.position for station in JOB.stations])
    picked: Picked = {}
    for name, place in PLACES.items():
        rays = general.trace(
            truth.stiffnesses(), truth.interfaces, np.tile(place, (len(receivers), 1)), receivers, True
        )
        along, motion = rays.direction[:, general.S1], rays.polarisation[:, general.S1]
        across = np.cross(along, [0, 0, 1])
        upward = np.cross(along, across)
        phis = np.degrees(np.arctan2((motion * across).sum(axis=1), (motion * upward).sum(axis=1)))
        times = rays.time
        if rng:
            times, phis = rng.normal(times, TIME_SIGMA), rng.normal(phis, PHI_SIGMA)
        picked[name] = []
        for station, (p, fast, slow), phi in zip(JOB.stations, times, phis % 180, strict=True):
            picked[name] += [
                Pick(station.name, "P", nanoseconds(p), TIME_SIGMA),
                Pick(station.name, "S1", nanoseconds(fast), TIME_SIGMA, phi=phi, phi_sigma=PHI_SIGMA),
                Pick(station.name, "S2", nanoseconds(slow), TIME_SIGMA),
            ]
    return picked


def without(picked: Picked, *, slow: bool = False) -> Picked:
    """The picks without their fast directions, and perhaps without the slow wave too."""
    return {
        name: [replace(pick, phi=np.nan) for pick in picks if not (slow and pick.phase == "S2")]
        for name, picks in picked.items()
    }


def layered_job(tops: tuple[float, ...]) -> Job:
    """The job, with its isotropic start cut into layers."""
    return replace(JOB, model=LayeredModel(tuple(replace(JOB.model.layers[0], top=top) for top in tops)))


def location_errors(result: Calibration) -> np.ndarray:
    """(event, xyz) in metres."""
    return np.array([np.subtract(result.positions[name], place) for name, place in PLACES.items()])


def mean_miss(result: Calibration) -> float:
    return float(np.linalg.norm(location_errors(result), axis=1).mean())


def azimuth_error(found: Layer, truth: Layer) -> float:
    """Degrees, modulo 90: a quarter turn only renames the two upright mirror planes."""
    return abs((found.azimuth - truth.azimuth + 45) % 90 - 45)


def stiffness_error(found: Layer, truth: Layer) -> float:
    """The largest relative error of the nine constants, in the true axes."""
    bond = bond_matrix(own_axes(truth.azimuth, truth.dip).T)
    own, true = bond @ found.stiffness() @ bond.T, truth.own_stiffness()
    return float(np.abs(own[true != 0] / true[true != 0] - 1).max())
