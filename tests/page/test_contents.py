"""The numbers behind the plots, against what was put in."""

import base64
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from fracwatch.core.earth.rays import trace_rays
from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, Store
from fracwatch.core.store.alerts import append_alerts
from fracwatch.core.store.availability import availability_files, channel_ids, read_spans
from fracwatch.core.store.records import MomentTensor
from fracwatch.core.survey import PumpCurve
from fracwatch.core.times import SECOND
from fracwatch.daemon.page import view
from fracwatch.daemon.page.contents import Contents
from fracwatch.daemon.page.survey import MOST_PUMP_POINTS, describe_pumps
from fracwatch.processing.stages import summarise_stages
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.run import replay
from fracwatch.replay.simulation import example_job

from .scenery import HOUR, log_data, pad, speed_in_grid, write_folder

FOOT = 0.3048


def unpacked(array):
    return np.frombuffer(base64.b64decode(array["base64"]), array["dtype"])


def test_replay_records_a_gap_and_a_dead_channel_once_however_often_it_runs(tmp_path):
    scenario, out = replace(example_job(), seconds=4.0), tmp_path / "out"
    blocks = [block for number, block in enumerate(scenario.blocks(0.1)) if not 23 <= number < 30]
    for block in blocks:
        block.samples[5] = 0
    write_mseed(tmp_path / "all.mseed", blocks)
    for _ in range(2):
        replay(scenario.job, tmp_path / "all.mseed", out)

    (path,) = availability_files(out)
    spans = read_spans(path, channel_ids(scenario.job))
    seconds = (np.column_stack([spans.start, spans.end]) - scenario.start) / SECOND
    assert seconds == pytest.approx(np.array([[0, 2.3], [3, 4]]), abs=0.005)
    assert np.flatnonzero(spans.faults[:, 0].any(axis=0)).tolist() == [5]
    assert (spans.faults[:, 0, 5] == 1).all()


def test_availability_sums_over_files_and_passes_over_time_that_it_has(tmp_path):
    job, events = pad(1)
    start, folder = job.stages[0].start, write_folder(tmp_path, job, events)
    log_data(folder, job, start, start + HOUR // 2, [(3, "noisy")])
    log_data(folder, job, start + HOUR // 4, start + HOUR // 2, [(3, "noisy")])
    log_data(folder, job, start + 3 * HOUR // 4, start + HOUR, [(3, "dead")])

    health = Contents(folder).answer("health")
    assert "45 min, 75.0% of that time" in health["table"]
    assert '<td class="dead">dead</td><td>33%</td><td>67%</td>' in health["table"]
    assert "<td>15 min</td>" in health["table"]
    assert unpacked(health["plot"]["heard"]) @ np.diff(health["plot"]["edges"]) / 1e5 == pytest.approx(2700)


def test_a_damaged_record_of_availability_stops_neither_reader_nor_writer(tmp_path):
    job, events = pad(1)
    start, folder = job.stages[0].start, write_folder(tmp_path, job, events)
    log_data(folder, job, start, start + HOUR // 4)
    for path in availability_files(folder):
        path.write_bytes(b"torn")
    log_data(folder, job, start + HOUR // 4, start + HOUR // 4 + 2 * SECOND)
    table = Contents(folder).answer("health")["table"]
    assert "2 s, 100.0% of that time" in table
    assert f"counts as a gap, in {availability_files(folder)[0].name}." in table


def test_only_what_is_new_is_sent_again(tmp_path):
    job, events = pad(10)
    contents = Contents(write_folder(tmp_path, replace(job, units="ft"), events[:9]))
    first = contents.answer("events", {"after": "0"})
    with Store(tmp_path) as store:
        store.add([replace(events[2], revision=2, position=(0.0, 0.0, 1828.8)), events[9]])
    later = contents.answer("events", {"after": str(first["additions"])})
    depths = dict(zip(later["ids"], unpacked(later["columns"]["z"]), strict=True))
    assert len(first["ids"]) == 9
    assert depths == pytest.approx(
        {events[2].event_id: 6000, events[9].event_id: events[9].position[2] / FOOT}
    )


def test_a_live_light_is_the_present_one_and_a_finished_jobs_the_worst(tmp_path):
    folder = write_folder(tmp_path, *pad(1))
    alert = {"time": "2025-03-11T18:00:00Z", "message": "too large", "event_id": None}

    def lights_after(level, state):
        append_alerts(folder, [alert | {"name": level, "level": level, "state": state}])
        return [Contents(folder, is_live=live).answer("alerts")["light"]["level"] for live in (True, False)]

    assert lights_after("amber", "raised") == ["amber", "amber"]
    assert lights_after("red", "raised") == ["red", "red"]
    assert lights_after("red", "cleared") == ["amber", "red"]
    assert lights_after("amber", "cleared") == ["green", "red"]


def test_an_event_shows_its_ellipsoid_and_what_its_tensor_leaves_open(tmp_path):
    job, (event,) = pad(1)
    tensor = MomentTensor((0, 0, 0, 1e6, 0, 0), 5.0, 1e4, 0.9, "deviatoric")
    event = replace(event, covariance=(5.0, 4.0, 0.0, 5.0, 0.0, 4.0), tensor=tensor)
    shown = Contents(write_folder(tmp_path, job, [event])).answer("event", {"id": event.event_id})
    half = np.sqrt(0.5)
    axes = np.sqrt(chi2.ppf(0.9, 3)) * np.array([[3 * half, 3 * half, 0], [0, 0, 2], [half, half, 0]])
    assert np.abs(shown["ellipsoid"]["axes"]) == pytest.approx(axes, abs=1e-3)
    assert "100% DC" in shown["facts"]
    assert "taken as zero" in shown["facts"]


def test_stage_figures_are_those_of_the_library(tmp_path):
    job, events = pad(600, stages=2)
    shown = Contents(write_folder(tmp_path, job, events)).answer("stages")["stages"]
    for stage, summary in zip(shown, summarise_stages(job, Catalog(tmp_path).table()), strict=True):
        length = summary.length
        assert list(stage["extents"]["length"]) == [length.value, length.low, length.high]


def test_slices_of_a_grid_lie_as_their_axes_say(awkward):
    grid = Contents(awkward.out).answer("grid", {"version": "4", "through": "100,-200,6000"})
    (x, y, z), at = (FOOT * axis for axis in grid["axes"]), FOOT * np.array(grid["through"])
    assert at == pytest.approx([30, -60, 1830])
    planes = (at[0], y, z[:, None]), (x, at[1], z[:, None]), (x, y[:, None], at[2])
    slices = {variable["label"]: variable["slices"] for variable in grid["variables"]}
    for shown, plane in zip(slices["Horizontal Vp (ft/s)"], planes, strict=True):
        assert FOOT * unpacked(shown) == pytest.approx(speed_in_grid(*plane).ravel())
    change = 100 * (speed_in_grid(*planes[2]).ravel() / 2 / 2060 - 1)  # of the layer at that depth
    assert unpacked(slices["Vs0, change from the layers (%)"][2]) == pytest.approx(change, abs=1e-4)


def test_a_shots_p_wave_is_on_l_and_follows_its_predicted_time(awkward):
    shot = next(event for event in Catalog(awkward.out).events() if event.kind == "shot")
    shown = Contents(awkward.out).answer("event", {"id": shot.event_id})["seismograms"]
    times, places = unpacked(shown["times"]), {each.name: each.position for each in awkward.job.stations}
    for level in shown["levels"]:
        along, *across = map(unpacked, level["traces"])
        in_p = np.abs(times - level["predicted"]["P"] - 5) < 15
        assert np.abs(along[in_p]).max() > 3 * np.abs(np.array(across)[:, in_p]).max()
        ray = trace_rays(awkward.job.model, "P", shot.position, [places[level["name"]]])
        assert level["predicted"]["P"] == pytest.approx(1e3 * ray.time.item(), abs=0.05)


def test_a_long_pump_curve_is_thinned_and_keeps_its_spikes():
    values = np.zeros(3 * MOST_PUMP_POINTS + 1)
    values[[12_345, -1]] = 90, -4
    job = replace(pad(1)[0], pumps=(PumpCurve("p", "MPa", SECOND * np.arange(len(values)), values),))
    (curve,) = describe_pumps(job)["curves"]
    times, kept = unpacked(curve["times"]), unpacked(curve["values"])
    assert len(kept) <= MOST_PUMP_POINTS
    assert (times[kept.argmax()], kept.max(), kept.min()) == (12_345_000, 90, -4)


def test_view_refuses_what_is_no_output_folder(tmp_path):
    with pytest.raises(InputError, match="is not an output folder"):
        view(tmp_path, "0")
