"""A small layered job whose picks come from the live pipeline's rays, which the inversion does not use."""

from dataclasses import replace

import numpy as np

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.rays import trace_rays
from fracwatch.core.store import Bearing, Event, Pick
from fracwatch.core.survey.job import Job, Shot, Station, Volume
from fracwatch.core.times import SECOND, nanoseconds

SIGMA = 0.0003  # s
TRUTH = LayeredModel(
    (
        Layer(0.0, 3300.0, 1800.0, 0.05, 0.02, 0.04),  # above every ray
        Layer(800.0, 4000.0, 2300.0, 0.12, 0.05, 0.10),
        Layer(1000.0, 3600.0, 2100.0, 0.22, 0.10, 0.20),
        Layer(1110.0, 4500.0, 2500.0, 0.05, 0.02, 0.05),  # in the volume, but below every source
    )
)
LOGS = LayeredModel(tuple(Layer(each.top, 1.02 * each.vp0, 0.99 * each.vs0) for each in TRUTH.layers))
STATIONS = tuple(
    Station(f"{well}{level}", (east, north, 860.0 + 30 * level), well)
    for well, east, north in (("A", -220.0, 60.0), ("B", 140.0, 260.0))
    for level in range(7)
)
SHOTS = (Shot("toe", (0.0, -60.0, 1060.0), 0), Shot("heel", (0.0, 60.0, 1060.0), 0))
JOB = Job("made", STATIONS, LOGS, Volume((-120.0, -120.0, 920.0), (120.0, 120.0, 1130.0)), SHOTS)


def event_at(name, place, rng=None, model=TRUTH, phases=("P", "SH", "SV")):
    """A source catalogued 30 m and 4 ms from the truth, with picks that are exact without `rng`."""
    receivers, picks = [station.position for station in STATIONS], []
    for phase in phases:
        times = trace_rays(model, phase, place, receivers).time
        times = rng.normal(times, SIGMA) if rng else times
        picks += [
            Pick(station.name, phase, SECOND + nanoseconds(time), SIGMA)
            for station, time in zip(STATIONS, times, strict=True)
        ]
    catalogued = tuple(np.add(place, (20.0, -10.0, -20.0)).tolist())
    return Event(name, SECOND + nanoseconds(0.004), catalogued, (1.0, 0, 0, 1.0, 0, 1.0), 0.0, tuple(picks))


def made_events(count, seed=0, **options):
    """Noisy events, and their true places by name."""
    rng = np.random.default_rng(seed)
    places = {f"e{seed}-{n}": rng.uniform((-100, -100, 940), (100, 100, 1080)) for n in range(count)}
    return [event_at(name, place, rng, **options) for name, place in places.items()], places


def made_shots(seed=0, **options):
    rng = np.random.default_rng([seed, 1])
    return [
        replace(event_at(shot.name, shot.position, rng, **options), kind="shot", shot=shot.name)
        for shot in SHOTS
    ]


def seen_from_one_well(event, place):
    east, north, _ = STATIONS[0].position
    azimuth = np.degrees(np.arctan2(place[0] - east, place[1] - north))
    picks = tuple(pick for pick in event.picks if pick.station.startswith("A"))
    return replace(event, picks=picks, bearings=(Bearing("A", east, north, azimuth, 1.0, 5.0),))


def with_picks(event, change):
    return replace(event, picks=tuple(map(change, event.picks)))


def mean_miss(result, places):
    return np.mean([np.linalg.norm(result.positions[name] - place) for name, place in places.items()])


def true_values(resolution):
    fields = (name.removeprefix("layer").split(".") for name in resolution.parameters)
    return np.array([getattr(TRUTH.layers[int(number) - 1], field) for number, field in fields])
