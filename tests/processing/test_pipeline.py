"""The whole pipeline on simulated jobs. tests/replay/test_replay_jobs.py has the independent data."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import GAIN, Run, holds, misses, pairs, run, spoilt, string

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.survey import Channel, Station, Volume
from fracwatch.core.times import SECOND
from fracwatch.processing.analysis import Analyst
from fracwatch.replay.simulation import example_job

EXAMPLE = example_job(3)


def earlier(source, seconds):
    return replace(source, origin_time=source.origin_time - round(seconds * SECOND))


# No shots, and ten events in five seconds.
SHORT = replace(
    EXAMPLE,
    job=replace(EXAMPLE.job, shots=()),
    shots=(),
    events=tuple(earlier(event, 5) for event in EXAMPLE.events[:10]),
    seconds=5.0,
)
STRONGEST = max(SHORT.events, key=lambda event: np.linalg.norm(event.tensor))


@pytest.fixture(scope="module")
def short():
    return run(SHORT)


def with_stations(*stations):
    return replace(SHORT, job=replace(SHORT.job, stations=stations))


def moved(scenario, offset):
    def shifted(point):
        return tuple(np.add(point, offset).tolist())

    job = scenario.job
    stations = tuple(replace(station, position=shifted(station.position)) for station in job.stations)
    volume = Volume(shifted(job.volume.lower), shifted(job.volume.upper))
    events = tuple(replace(event, position=shifted(event.position)) for event in scenario.events)
    return replace(scenario, job=replace(job, stations=stations, volume=volume), events=events)


def surface_array():
    """Nine lone stations 350 m above the events."""
    places = [(east, north, 1480.0) for east in (-330.0, 10.0, 320.0) for north in (-300.0, 20.0, 340.0)]
    axes = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
    return [
        Station(f"S{n}", place, None, tuple(Channel(f"XX.S{n}..GP{c}", *a, GAIN) for c, a in axes.items()))
        for n, place in enumerate(places)
    ]


ISOTROPIC = LayeredModel((Layer(0, 3900, 2250),))
LAYOUTS = {  # each with the median miss that it should beat, in metres
    "two wells": (SHORT, 4),
    "one well": (with_stations(*string("A", (240, -210, 1650), (0, 0, 20), 12)), 12),
    "a deviated well": (with_stations(*string("A", (150, -260, 1660), (12, 5, 18), 12)), 12),
    "a horizontal and a vertical well": (
        with_stations(*string("H", (-150, -240, 1800), (28, 1, 0), 10), *SHORT.job.stations[:8]),
        5,
    ),
    "lone stations": (with_stations(*surface_array()), 15),
    "map coordinates": (moved(SHORT, (563_000, 4_384_000, 0)), 4),
    "isotropic rock": (replace(SHORT, job=replace(SHORT.job, model=ISOTROPIC)), 6),
    "a low sample rate": (replace(SHORT, rate=500.0, ricker=60.0, noise=replace(SHORT.noise, rms=2e-8)), 10),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_events_are_found_and_located_with_honest_errors(name):
    scenario, most = LAYOUTS[name]
    events = run(scenario).events
    paired = pairs(scenario.events, events)
    assert len(paired) >= 8
    assert len(events) - len(paired) <= 1
    assert np.median(misses(paired)) < most
    assert np.mean([holds(event, source.position) for source, event in paired]) >= 0.7


def test_noise_with_tube_waves_and_spikes_gives_no_event():
    noise = replace(SHORT.noise, tube_waves_per_minute=20, spikes_per_minute=90)
    (block,) = replace(SHORT, events=(), noise=noise, seconds=12.0).blocks(12)
    for station in SHORT.job.stations[:8]:  # and a loud one, that rings as it runs down well E
        time = np.arange(block.samples.shape[1]) / SHORT.rate - 6 - station.position[2] / 1400
        packet = 2000 * np.sin(2 * np.pi * 140 * time) * np.exp(-((time / 0.012) ** 2))
        rows = [block.channels.index(channel.id) for channel in station.channels]
        block.samples[rows] += np.outer([1, 0.3, -0.2], packet)
    quiet = run(SHORT, blocks=[block])
    assert not quiet.events
    assert {"tube_wave", "spike"} <= set(quiet.reasons)


def test_events_whose_arrivals_interleave_are_told_apart():
    other = replace(earlier(STRONGEST, -0.06), position=(-90.0, 120.0, 1800.0))
    scenario = replace(SHORT, events=(STRONGEST, other))
    events = run(scenario).events
    assert len(events) == 2
    assert misses(zip(scenario.events, events, strict=True)).max() < 10


@settings(max_examples=5)
@given(st.lists(st.integers(1, 9_999), min_size=3, max_size=40, unique=True), st.randoms())
def test_catalogue_is_the_same_for_any_block_size(short, cuts, random):
    (whole,) = SHORT.blocks(SHORT.seconds)
    blocks = []
    for first, stop in pairwise([0, *sorted(cuts), whole.samples.shape[1]]):
        block, parted = whole.cut(first, stop), random.randrange(1, len(whole.channels))
        halves = [
            replace(block, channels=block.channels[rows], samples=block.samples[rows])
            for rows in (slice(parted), slice(parted, None))
        ]
        blocks += random.sample(halves, 2) + halves[: random.randrange(2)]
    assert repr(run(SHORT, blocks=blocks).findings) == repr(short.findings)


def test_a_restored_snapshot_carries_on_exactly(short):
    blocks = list(SHORT.blocks(0.3))
    first = Run(SHORT.job, SHORT.rate).push(blocks[:11])
    second = Run(SHORT.job, SHORT.rate, first.findings, first.waveforms)
    second.pipeline.restore(first.pipeline.snapshot())
    assert 0 < len(second.events) < len(short.events)
    assert repr(second.push(blocks[11:]).finish().findings) == repr(short.findings)


def test_a_snapshot_of_another_job_is_refused(short):
    other = Run(replace(SHORT.job, model=ISOTROPIC), SHORT.rate)
    with pytest.raises(ValueError, match="another job"):
        other.pipeline.restore(short.pipeline.snapshot())


def test_faulty_channels_and_a_gap_cost_only_what_they_hide(short):
    random = np.random.default_rng(0)
    blocks = spoilt(SHORT.blocks(0.25), "XX.E03..GP1", np.zeros_like)
    blocks = spoilt(blocks, "XX.W02..GPZ", lambda samples: samples * np.nan)
    blocks = spoilt(blocks, "XX.W05..GP2", lambda samples: samples + random.normal(0, 300, len(samples)))
    faulty = run(SHORT, blocks=[block for number, block in enumerate(blocks) if number != 12])
    paired = pairs(SHORT.events, faulty.events)
    assert len(paired) == len(faulty.events) >= len(short.events) - 2
    assert np.median(misses(paired)) < 5
    assert set(faulty.pipeline.health.seconds()) == {
        ("dead", "XX.E03..GP1"),
        ("dead", "XX.W02..GPZ"),
        ("noisy", "XX.W05..GP2"),
    }


def test_an_exception_in_one_event_loses_only_that_event(short, monkeypatch):
    locate, victim = Analyst.locate, short.events[3].event_id

    def failing(self, event_id, *arguments):
        if event_id == victim:
            raise FloatingPointError
        return locate(self, event_id, *arguments)

    monkeypatch.setattr(Analyst, "locate", failing)
    hurt = run(SHORT)
    assert "error" in hurt.reasons
    assert {event.event_id for event in short.events} - {event.event_id for event in hurt.events} == {victim}


def test_a_wrong_model_gives_wide_errors_and_a_right_one_mends_them():
    layers = tuple(Layer(rock.top, 1.03 * rock.vp0, 1.02 * rock.vs0) for rock in EXAMPLE.job.model.layers)
    wrong = run(EXAMPLE, replace(EXAMPLE.job, model=LayeredModel(layers)))
    before = pairs(EXAMPLE.events, wrong.events, window=0.05)
    assert np.median(misses(before)) > 15
    assert np.mean([holds(event, source.position) for source, event in before]) >= 0.75
    wrong.pipeline.adopt(wrong.pipeline.lens(2, EXAMPLE.job.model))
    after = [(s, wrong.pipeline.relocate(event, wrong.waveforms[event.event_id])) for s, event in before]
    assert np.median(misses(after)) < 4
    for (_, old), (_, new) in zip(before, after, strict=True):
        assert (new.event_id, new.revision, new.model_version) == (old.event_id, old.revision + 1, 2)


def test_a_forced_azimuth_method_is_the_only_one_used():
    scenario, _ = LAYOUTS["one well"]
    events = run(scenario, replace(scenario.job, azimuth_method="shear")).events
    assert {event.azimuth_source for event in events} - {"none"} == {"shear"}


@pytest.mark.parametrize(("frequency", "size"), [(47, 3), (83, 10), (130, 4)])
def test_a_pump_that_starts_is_no_event_and_hides_no_clear_one(frequency, size):
    quiet = replace(SHORT.noise, tube_waves_per_minute=0, spikes_per_minute=0)
    source = replace(STRONGEST, origin_time=SHORT.start + round(3.4 * SECOND))
    scenario = replace(SHORT, events=(source,), noise=quiet)
    (block,) = scenario.blocks(scenario.seconds)
    seconds = np.arange(block.samples.shape[1]) / block.rate
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(block.channels), 1))
    tone = (seconds > 2.6) * np.sin(2 * np.pi * frequency * seconds + phases)
    tone *= size * block.samples[:, :2000].std(axis=1, keepdims=True)
    result = run(scenario, blocks=[replace(block, samples=(block.samples + tone).astype(np.float32))])
    assert len(result.events) == 1 and misses(pairs([source], result.events))[0] < 10
    assert "hum" in result.reasons
