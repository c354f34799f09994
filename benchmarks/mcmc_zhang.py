"""The simulations of Zhang, Dettmer, Wong and Innanen: a phenolic slab in water under a star of receivers.

The paper gives the slab's constants, the priors, the numbers of sources and receivers, their ranges of
depth and offset, and the downhole string. The slab's faces, the water's velocity and the plan of the
sources are our choices within its description.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.store.records import Event, Pick
from fracwatch.core.survey.job import Job, Shot, Station, Volume
from fracwatch.core.times import SECOND
from fracwatch.inversion.calibration.mcmc import (
    Plan,
    PLayer,
    Posterior,
    SourcePriors,
    p_times,
    sample_p_waves,
)

TOP, BASE, WATER = 233.0, 700.0, {"v": 1485.0}
SLAB = {"azimuth": 0.0, "v11": 2925.0, "v22": 3365.0, "v33": 3576.0, "b1": 1.95e7, "b2": 2.05e7, "b3": 2.2e7}
ANY_WAY = {"azimuth": (-90.0, 90.0)}
PRIORS = {
    "orthorhombic": ANY_WAY
    | {"v11": (2500.0, 3500.0), "v22": (3000.0, 4000.0), "v33": (3000.0, 4000.0)}
    | dict.fromkeys(("b1", "b2", "b3"), (5e6, 5e7)),
    "hti": ANY_WAY | {"v0": (2500.0, 3500.0), "v45": (2800.0, 4200.0), "v90": (2800.0, 4200.0)},
}
SHOTS = np.array([(x, y, z) for y, z in ((-100, 820), (100, 835)) for x in (100, 200, 300, 400)], dtype=float)
EVENTS = np.random.default_rng(0).uniform((50, -200, 810), (450, 200, 845), (11, 3))
STRING = [(-400.0, -200.0, depth) for depth in np.arange(420.0, 601.0, 20.0)]
VOLUME = Volume((-800.0, -800.0, 700.0), (800.0, 800.0, 900.0))
GUESS = (0.0, 0.0, 800.0)  # where every event starts
STATED_SIGMA = 0.005  # s, whatever the noise really is
NOISES = (0.002, 0.005, 0.010, 0.015, 0.020)  # s
HELD_DEPTH, FREE_DEPTH = SourcePriors(shot_reach=(50.0, 0.0)), SourcePriors(shot_reach=(50.0, 25.0))


def layers(slab: dict) -> list[PLayer]:
    return [PLayer(0.0, WATER), PLayer(TOP, slab), PLayer(BASE, WATER)]


def survey(
    noise: float, seed: int, radius: float = 760.0, timed: bool = False, string: bool = False
) -> tuple[Job, list[Event]]:
    """Five arms of twenty receivers, and every source's P picks. All origins are at time zero."""
    arms, offsets = np.radians(np.arange(0, 360, 72)), np.linspace(40.0, radius, 20)
    places = [(r * np.sin(arm), r * np.cos(arm), 0.0) for arm in arms for r in offsets] + STRING * string
    stations = tuple(Station(f"R{index}", place) for index, place in enumerate(places))
    shots = tuple(Shot(f"shot{index}", tuple(place), 0, timed) for index, place in enumerate(SHOTS))
    rng, events = np.random.default_rng(seed), []
    for index, place in enumerate([*SHOTS, *EVENTS]):
        times = rng.normal(p_times(layers(SLAB), place, np.array(places)), noise)
        picks = (
            Pick(s.name, "P", round(t * SECOND), STATED_SIGMA) for s, t in zip(stations, times, strict=True)
        )
        shot = shots[index].name if index < len(shots) else ""
        events.append(Event(shot or f"event{index}", 0, GUESS, (0.0,) * 6, 0.0, tuple(picks), shot=shot))
    unused = LayeredModel((Layer(0.0, 3000.0, 1700.0),))
    return Job("phenolic", stations, unused, VOLUME, shots), events


def report(label: str, posterior: Posterior, seconds: float) -> None:
    positions = posterior.positions[:, :, len(SHOTS) :].reshape(-1, *EVENTS.shape)
    low, high = np.quantile(positions, [0.025, 0.975], axis=0)
    bias, held = (positions.mean(axis=0) - EVENTS).mean(axis=0), (low <= EVENTS) & (high >= EVENTS)
    vertical = "layer2.v33" if "layer2.v33" in posterior.parameters else "layer2.v90"
    noise = 1e3 * STATED_SIGMA * np.quantile(posterior.noise, [0.025, 0.975])
    print(
        f"{label:34} noise {noise[0]:5.2f}-{noise[1]:5.2f} ms  DIC {posterior.dic:7.0f}  "
        f"bias x {bias[0]:+5.1f} z {bias[2]:+5.1f} m  held {held.sum():2}/{held.size}  95% widths: "
        f"depth {(high - low)[:, 2].mean():5.1f} m, origin {1e3 * width(posterior.origins).mean():5.1f} ms, "
        f"vertical velocity {width(posterior.draws(vertical)):4.0f} m/s  "
        f"{posterior.sweeps} sweeps, {seconds:.0f} s, {posterior.convergence.reason}",
        flush=True,
    )


def width(draws: np.ndarray) -> np.ndarray:
    return np.ptp(np.quantile(draws, [0.025, 0.975], axis=(0, 1)), axis=0)


def invert(label: str, picked: tuple[Job, list[Event]], form: str, known: SourcePriors) -> Posterior:
    began = time.process_time()
    job, events = picked
    posterior = sample_p_waves(job, layers(PRIORS[form]), events, seed=1, plan=Plan(), known=known)
    report(label, posterior, time.process_time() - began)
    return posterior


def noise_levels() -> None:
    """Both forms, with every origin time known."""
    for seed, noise in enumerate(NOISES):
        for form in PRIORS:
            known = replace(HELD_DEPTH, timed_events=True)
            invert(f"{1e3 * noise:.0f} ms, {form}", survey(noise, seed), form, known)


def apertures() -> None:
    """The orthorhombic form at 2 ms, with unknown origin times."""
    noise, deepest = NOISES[0], 845.0
    for ratio in (0.9, 1.9, 2.3):
        invert(f"radius {ratio} of the depth", survey(noise, 0, ratio * deepest), "orthorhombic", HELD_DEPTH)
    invert("radius 0.9, timed shots", survey(noise, 0, timed=True), "orthorhombic", HELD_DEPTH)
    invert("radius 0.9, string", survey(noise, 0, string=True), "orthorhombic", HELD_DEPTH)
    invert("radius 0.9, shot depths free", survey(noise, 0), "orthorhombic", FREE_DEPTH)
    invert("radius 0.9, string, depths free", survey(noise, 0, string=True), "orthorhombic", FREE_DEPTH)


if __name__ == "__main__":
    parts = {"noise": noise_levels, "aperture": apertures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
