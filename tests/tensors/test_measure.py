"""Tensors of simulated events, live and on request, against those that were put in."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scenes import pairs, run, spoilt

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.mechanism import angle_between, as_matrix, scalar_moment
from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, Store
from fracwatch.core.survey import Source
from fracwatch.inversion.tensors import band_below, compute_seismograms
from fracwatch.processing.tensors import TensorMeter, is_clear
from fracwatch.processing.tensors.greens import RayTheory
from fracwatch.processing.tensors.pulses import Window
from fracwatch.replay.simulation import example_job
from fracwatch.replay.tensors import measure_tensors
from support import fracwatch

EXAMPLE = replace(example_job(), seconds=11.0)
EXAMPLE = replace(EXAMPLE, events=EXAMPLE.events[:11])
OBLIQUE = np.array([0.3, -0.9, 0.8, 0.7, -0.2, 0.4])
ROCK = Layer(0, 4000, 2300, rho=2500)
RECEIVERS = np.array([[300.0, 150, 40], [-120, 330, 40], [-250, -200, -110]])


def angles(sources, events):
    found = [(source, event.tensor) for source, event in pairs(sources, events) if event.tensor]
    return np.array([angle_between(source.tensor, tensor.components) for source, tensor in found])


def stored(out, job, found):
    with Store(out) as store:
        store.bind(job)
        store.add([replace(event, waveforms=found.waveforms[event.event_id]) for event in found.events])
    return out


@pytest.fixture(scope="module")
def two_wells():
    return run(EXAMPLE)


@pytest.fixture(scope="module")
def folder(two_wells, tmp_path_factory):
    return stored(tmp_path_factory.mktemp("tensors") / "out", EXAMPLE.job, two_wells)


def far_field(receiver):
    """Aki and Richards (4.29): P and S displacement for `OBLIQUE` N m/s at the origin in `ROCK`."""
    distance = np.linalg.norm(receiver)
    ray, pull = receiver / distance, as_matrix(OBLIQUE) @ receiver / distance
    along, spreading = ray * (ray @ pull), 4 * np.pi * ROCK.rho * distance
    return along / (spreading * ROCK.vp0**3), (pull - along) / (spreading * ROCK.vs0**3)


def assert_far_field(greens, frequency, tolerance):
    moved = (greens.radiation[:, :, frequency] @ OBLIQUE)[..., None] * greens.motion
    for (p, sh, sv), receiver in zip(moved, RECEIVERS, strict=True):
        true_p, true_s = far_field(receiver)
        assert np.linalg.norm([p - true_p, sh + sv - true_s]) < tolerance * np.linalg.norm([true_p, true_s])


def test_rays_give_the_far_field_of_uniform_rock():
    assert_far_field(RayTheory(LayeredModel((ROCK,)), RECEIVERS, 0.01).greens((0, 0, 0)), 0, 1e-4)


def test_the_wave_solver_gives_it_too():
    model, frequency = LayeredModel((ROCK,)), 100
    rays = RayTheory(model, RECEIVERS, 0.02).greens((0, 0, 0))
    (seismograms,) = compute_seismograms(model, RECEIVERS, np.zeros((1, 3)), frequency)
    window = Window(band_below(frequency), 1000)
    # What is left is the near field, which falls as the wavelength over the distance.
    assert_far_field(seismograms.greens(rays, rays.time), np.searchsorted(window.frequencies, 60), 0.15)


def test_the_fast_rays_are_the_general_ones():
    receivers = np.array([station.position for station in EXAMPLE.job.stations])
    fast, plain = (RayTheory(EXAMPLE.job.model, receivers, 0.007) for _ in range(2))
    plain._rows = None
    one, two = fast.greens((20, 30, 1850)), plain.greens((20, 30, 1850))
    moved, expected = (each.radiation * each.motion[..., None] for each in (one, two))
    assert np.abs(moved - expected).max() < 1e-9 * np.abs(expected).max()
    assert one.time == approx(two.time)


def test_two_wells_give_the_full_tensor_of_every_clear_event(two_wells):
    clear = [event for event in two_wells.events if is_clear(event)]
    assert len(clear) >= 10
    assert [event for event in two_wells.events if event.tensor] == clear
    assert np.median(angles(EXAMPLE.events, clear)) < 10
    assert angles(EXAMPLE.sources, two_wells.events).max() < 30
    for event in clear:
        assert (event.tensor.constraint, event.tensor.method, event.tensor.caveat) == ("none", "rays", "")
        assert scalar_moment(event.tensor.components) == approx(10 ** (1.5 * event.magnitude + 9.1))
        assert (event.tensor.parts.iso > 0.5) == (event.kind == "shot")


def test_the_opposite_source_gives_the_opposite_tensor():
    opposite = tuple(
        Source(each.origin_time, each.position, tuple(-np.array(each.tensor))) for each in EXAMPLE.shots
    )
    scenario = replace(EXAMPLE, shots=opposite, events=(), seconds=5.0)
    assert [event.tensor.parts.iso < -0.5 for event in run(scenario).events] == [True] * 3


def test_a_dead_and_a_reversed_channel_change_little():
    blocks = spoilt(spoilt(EXAMPLE.blocks(), "XX.E03..GP1", np.zeros_like), "XX.W05..GPZ", np.negative)
    found = angles(EXAMPLE.events, run(EXAMPLE, blocks=blocks).events)
    assert len(found) >= 7 and np.median(found) < 10


def test_one_well_gives_a_constrained_tensor_and_says_so(tmp_path):
    def deviatoric(source):
        tensor = np.array(source.tensor)
        return replace(source, tensor=tuple(tensor - np.repeat([tensor[:3].mean(), 0], 3)))

    job = replace(EXAMPLE.job, stations=EXAMPLE.job.stations[:8])
    scenario = replace(EXAMPLE, job=job, events=tuple(map(deviatoric, EXAMPLE.events)))
    found = run(scenario)
    measured = [event for event in found.events if event.tensor]
    assert len(measured) >= 4
    assert {(event.kind, event.tensor.constraint) for event in measured} == {("event", "deviatoric")}
    assert all(event.tensor.condition > 100 and np.isnan(event.tensor.parts.iso) for event in measured)
    assert np.median(angles(scenario.events, measured)) < 25
    printed = fracwatch("tensors", stored(tmp_path, job, found), "--constraint", "none").stdout
    assert "cannot resolve the full tensor" in printed and "taken as zero" not in printed


def test_a_failure_of_the_tensor_does_not_lose_the_event(monkeypatch, caplog):
    def fail(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(TensorMeter, "measure", fail)
    assert [event.tensor for event in run(replace(EXAMPLE, seconds=2.5)).events] == [None]
    assert "could not be given a moment tensor" in caplog.text


def test_an_event_that_is_moved_without_its_waveforms_loses_its_tensor(two_wells):
    event = next(event for event in two_wells.events if event.tensor and event.kind == "event")
    assert two_wells.pipeline.relocate(event, None).tensor is None


def test_a_request_adds_one_revision_however_often_it_is_made(folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "out")
    before = {event.event_id: event for event in Catalog(out).events()}
    for _ in range(2):
        result = measure_tensors(out, constraint="deviatoric")
    assert len(result.measured) >= 7
    for event in Catalog(out).revisions({each.event_id: each.revision for each in result.measured}):
        old = before[event.event_id]
        assert (event.revision, event.position, len(event.picks)) == (
            old.revision + 1,
            old.position,
            len(old.picks),
        )
        assert sum(event.tensor.components[:3]) == approx(0, abs=1e-3)


def test_the_wave_solver_measures_the_events_that_are_named(folder, tmp_path):
    out = shutil.copytree(folder, tmp_path / "out")
    loudest = sorted(
        (each for each in Catalog(out).events() if each.kind == "event"), key=lambda each: each.snr
    )
    names = [event.event_id for event in loudest[-3:]]
    result = measure_tensors(out, "waves", event_ids=names, frequency=70)
    by_waves = [event for event in Catalog(out).events() if event.tensor and event.tensor.method == "waves"]
    assert {event.event_id for event in by_waves} == set(names)
    assert result.band == (17.5, 70)
    assert np.median(angles(EXAMPLE.events, by_waves)) < 25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "guess"}, "use one of rays, waves"),
        ({"constraint": "dc"}, "use one of auto"),
        ({"frequency": 100}, "drop the frequency"),
        ({"method": "waves", "frequency": float("nan")}, "in the job's band"),
        ({"event_ids": ["absent"]}, 'has no event "absent"'),
    ],
)
def test_a_bad_request_is_refused_with_its_mend(folder, options, message):
    with pytest.raises(InputError, match=message):
        measure_tensors(folder, **options)


def test_a_catalogue_without_waveforms_is_refused(two_wells, tmp_path):
    with Store(tmp_path) as store:
        store.bind(EXAMPLE.job)
        store.add([replace(event, waveforms=None) for event in two_wells.events])
    with pytest.raises(InputError, match="no event can have a tensor, which needs stored waveforms"):
        measure_tensors(tmp_path)
