"""Output folders for the page to show: a simulated stage with waveforms, and a large made-up pad."""

from dataclasses import replace

import numpy as np

from fracwatch.core.earth import LayeredModel
from fracwatch.core.earth.grid import ModelGrid
from fracwatch.core.store import Event, ModelVersion, Store
from fracwatch.core.store.availability import Logbook, channel_ids
from fracwatch.core.store.grids import grid_to_netcdf
from fracwatch.core.survey import AlertRule, PumpCurve, Stage, Volume, Well
from fracwatch.core.times import SECOND
from fracwatch.replay.simulation import example_job

MARKUP = '<b>&"x'
FORMULA = "=1+1"
SCRIPT = "</script><img src=x>%{x}"
PATH = "../a+b#c"
HOUR = 3600 * SECOND
HEADING = np.array([np.sin(np.radians(15)), np.cos(np.radians(15)), 0])  # of the example's perforations


def well_through(name, middle, role="treatment", reach=220):
    """Down from the surface, round a bend, and level through a point."""
    heel, turn = np.subtract(middle, reach * HEADING), np.linspace(0, np.pi / 2, 12)[:, None]
    bend = heel - 250 * (np.cos(turn) * HEADING + (1 - np.sin(turn)) * [0, 0, 1])
    path = np.vstack([bend[0] * [1, 1, 0], bend, middle + reach * HEADING])
    depths = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    return Well(name, tuple(map(tuple, path.tolist())), tuple(depths.tolist()), role)


def pumping(stages, step, name="Pressure"):
    """Curves that rise when a stage starts, and fall when it ends."""
    times = np.concatenate([np.arange(stage.start, stage.end, step) for stage in stages])
    done = np.concatenate([np.linspace(0, 1, len(range(each.start, each.end, step))) for each in stages])
    rate = 14 * np.clip(np.minimum(8 * done, 25 * (0.93 - done)), 0, 1)
    wobble = np.random.default_rng(0).normal(0, 0.4, len(times))
    pressure = 28 + 2 * rate + 12 * np.exp(-(((done - 0.12) / 0.04) ** 2)) - 5 * done + wobble
    return PumpCurve(name, "MPa", times, pressure), PumpCurve("Slurry rate", "m³/min", times, rate)


def awkward_scenario():
    """The example's first seven events, in feet, where every name would break a careless page."""
    scenario = example_job()
    job, start = scenario.job, scenario.start
    stages = (
        Stage(MARKUP, start, start + 7 * SECOND, SCRIPT, tuple(shot.position for shot in job.shots)),
        Stage(FORMULA, start + 7 * SECOND, start + 15 * SECOND, SCRIPT),
    )
    names = {"E01": MARKUP, "E02": FORMULA, "E03": SCRIPT, "E04": PATH}
    job = replace(
        job,
        name=MARKUP,
        units="ft",
        stations=tuple(replace(each, name=names.get(each.name, each.name)) for each in job.stations),
        wells=(well_through(SCRIPT, job.shots[1].position),),
        stages=stages,
        zone=(1800.0, 1900.0),
        pumps=pumping(stages, SECOND // 10, MARKUP),
        alerts=(AlertRule("magnitude", "amber", -2.5), AlertRule("magnitude", "red", 2.0)),
    )
    return replace(scenario, job=job, seconds=8.5)


def pad(events, stages=6):
    """A job of several stages, and so many events on their fractures."""
    job, random = example_job().job, np.random.default_rng(1)
    start, centre = job.shots[0].time, np.array([0, 20, 1851.0])
    middles = centre + np.linspace(170, -130, stages)[:, None] * HEADING
    pumped = tuple(
        Stage(
            str(number), start + 3 * number * HOUR, start + (3 * number + 2) * HOUR, "7H", _clusters(middle)
        )
        for number, middle in enumerate(middles, 1)
    )
    job = replace(
        job,
        name="pad-7",
        volume=Volume((-260, -200, 1720), (260, 260, 1940)),
        shots=(),
        wells=(well_through("7H", centre), well_through("6H", centre + np.array([215, -50, 8]), "offset")),
        stages=pumped,
        zone=(1790.0, 1900.0),
        pumps=pumping(pumped, 5 * SECOND),
        alerts=(AlertRule("magnitude", "amber", 0.0), AlertRule("magnitude", "red", 2.5)),
    )
    owners, done = np.sort(random.integers(stages, size=events)), random.beta(1.5, 2.2, events)
    times = np.array([stage.start for stage in pumped])[owners] + (done * 2 * HOUR).astype(int)
    spread = np.sqrt(done)[:, None] * random.uniform(-1, 1, (events, 2)) * [210, 55]
    places = middles[owners] + spread[:, :1] * [HEADING[1], -HEADING[0], 0] + (spread[:, 1:] - 12) * [0, 0, 1]
    places += random.normal(0, 7, (events, 3))
    magnitudes = -2.5 + random.exponential(1 / (1.3 * np.log(10)), events) + random.normal(0, 0.1, events)
    covariance = (16.0, 6.0, 2.0, 25.0, -3.0, 9.0)
    return job, [
        Event(
            f"e{row:06d}",
            int(times[row]),
            tuple(places[row]),
            covariance,
            4e-4,
            (),
            magnitude=magnitudes[row],
        )
        for row in np.argsort(times)
    ]


def _clusters(middle):
    return tuple(tuple((middle + along * HEADING).tolist()) for along in (-15, 0, 15))


def write_folder(folder, job, events):
    with Store(folder) as store:
        store.bind(job)
        store.add(events)
    return folder


def speed_in_grid(x, y, z):
    """m/s, and different along each axis."""
    return 4000 + 0.1 * x + 0.3 * y + 2 * (z - 1800)


def add_versions(folder, job, reason="held-out events fit better"):
    """A calibrated version with a posterior, one that failed, and one with a grid."""

    def faster(by):
        return LayeredModel(tuple(replace(each, vp0=by * each.vp0) for each in job.model.layers))

    scores = {"held_out_residual_before_s": 0.0021, "held_out_residual_s": 0.0004, "shot_error_m": 3.048}
    samples = tuple(map(faster, np.linspace(1.01, 1.03, 21)))
    with Store(folder) as store:
        store.models.add(
            ModelVersion("mcmc", "adopted", reason, faster(1.02), 1, scores=scores, samples=samples)
        )
        store.models.add(ModelVersion("ga", "failed", "it ran out of time", faster(1.02), 2))
        store.models.add(ModelVersion("fwi", "adopted", reason, faster(1.02), 2), {"grid.nc": _grid(job)})


def _grid(job):
    ends = zip(job.volume.lower, job.volume.upper, strict=True)
    axes = {name: np.arange(low, high + 1, 10.0) for name, (low, high) in zip("xyz", ends, strict=True)}
    speed = speed_in_grid(*np.meshgrid(*axes.values(), indexing="ij"))
    return grid_to_netcdf(ModelGrid(*axes.values(), speed, speed / 2, speed / 4e4, speed / 2e4, speed / 5e3))


def log_data(folder, job, start, end, faults=()):
    """Records data from `start` to `end`, second by second, with (channel's index, state) all through."""
    logbook, states = Logbook(folder, job), np.full(len(channel_ids(job)), "ok", "U7")
    for row, state in faults:
        states[row] = state
    for at in range(start, end, SECOND):
        logbook.note(
            at, min(at + SECOND, end), states, 5.2 * (1 + 4 * (states == "noisy")) * (states != "dead")
        )
    logbook.save()
