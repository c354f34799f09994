"""Tool orientation from shots, on simulated jobs whose true rolls are known."""

import logging
from dataclasses import replace

import numpy as np
from scenes import misses, pairs, run, spoilt, string, unoriented

from fracwatch.core.times import SECOND
from fracwatch.replay.simulation import example_job

EXAMPLE = example_job(5)
SHOTS_ONLY = replace(EXAMPLE, events=(), seconds=6.0)


def axis(channel):
    azimuth, dip = np.radians([channel.azimuth, channel.dip])
    return np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])


def errors(job, orientations):
    """Degrees between the solved and the true direction of each station's two cross-hole channels."""
    return {
        station.name: [
            np.degrees(np.arccos(min(axis(true) @ axis(solved), 1)))
            for true, solved in zip(
                station.channels[1:], orientations[station.name].channels[1:], strict=True
            )
        ]
        for station in job.stations
    }


def test_shots_orient_vertical_and_deviated_strings():
    stations = EXAMPLE.job.stations[:8] + string("D", (-230, -250, 1680), (14, -6, 20), 8)
    scenario = replace(SHOTS_ONLY, job=replace(EXAMPLE.job, stations=stations))
    found = run(scenario, unoriented(scenario.job))
    assert [event.shot for event in found.events] == ["perf-1", "perf-2", "perf-3"]
    for name, (error, _) in errors(scenario.job, found.orientations).items():
        assert error < min(3, 4 * found.orientations[name].sigma)


def test_a_backwards_horizontal_and_a_dead_one_are_allowed_for():
    blocks = spoilt(spoilt(SHOTS_ONLY.blocks(), "XX.E04..GP2", np.negative), "XX.W03..GP1", np.zeros_like)
    tools = run(SHOTS_ONLY, unoriented(EXAMPLE.job), blocks).orientations
    assert {name: tool.flags for name, tool in tools.items() if tool.flags} == {
        "E04": ("backwards",),
        "W03": ("bad_component",),
    }
    error = errors(EXAMPLE.job, tools)
    assert error["E04"][0] < 2
    assert error["E04"][1] > 178
    assert error["W03"][1] < 3 * tools["W03"].sigma


def test_events_before_the_shots_are_relocated_once_the_tools_are_known():
    events = tuple(replace(event, origin_time=event.origin_time - 5 * SECOND) for event in EXAMPLE.events[:8])
    shots = tuple(replace(shot, origin_time=shot.origin_time + 4 * SECOND) for shot in EXAMPLE.shots)
    listed = tuple(replace(shot, time=shot.time + 4 * SECOND) for shot in EXAMPLE.job.shots)
    job = replace(EXAMPLE.job, stations=string("A", (240, -210, 1650), (0, 0, 20), 12), shots=listed)
    found = run(replace(EXAMPLE, job=job, events=events, shots=shots, seconds=10.0), unoriented(job))
    first = found.findings[next(i for i, step in enumerate(found.findings) if step.events)].events[0]
    assert {"unoriented", "azimuth_unresolved"} <= set(first.flags)
    paired = pairs(events, found.events)
    assert len(paired) >= 6
    assert all(event.revision > 1 and "unoriented" not in event.flags for _, event in paired)
    assert np.median(misses(paired)) < 12


def test_a_tool_that_turns_between_shots_is_reported_and_followed(caplog):
    tool = EXAMPLE.job.stations[2]
    channels = (tool.channels[0], *(replace(c, azimuth=(c.azimuth + 40) % 360) for c in tool.channels[1:]))
    stations = tuple(replace(s, channels=channels) if s is tool else s for s in EXAMPLE.job.stations)
    later = replace(SHOTS_ONLY, job=replace(EXAMPLE.job, stations=stations))
    blocks = list(SHOTS_ONLY.blocks(0.5))[:7] + list(later.blocks(0.5))[7:]
    with caplog.at_level(logging.WARNING):
        tools = run(SHOTS_ONLY, unoriented(EXAMPLE.job), blocks).orientations
    assert [name for name, found in tools.items() if "turned" in found.flags] == [tool.name]
    assert f"shot perf-3 puts {tool.name}" in caplog.text
    assert max(errors(later.job, tools)[tool.name]) < 3


def test_a_wrong_azimuth_in_the_table_is_reported(caplog):
    tool = EXAMPLE.job.stations[10]
    channels = (tool.channels[0], *(replace(c, azimuth=(c.azimuth + 25) % 360) for c in tool.channels[1:]))
    stations = tuple(replace(s, channels=channels) if s is tool else s for s in EXAMPLE.job.stations)
    with caplog.at_level(logging.WARNING):
        run(SHOTS_ONLY, replace(EXAMPLE.job, stations=stations))
    assert {record.args[1] for record in caplog.records} == {tool.name}


def test_a_shot_that_was_never_fired_is_missed():
    found = run(replace(SHOTS_ONLY, shots=EXAMPLE.shots[:2]))
    assert [event.shot for event in found.events] == ["perf-1", "perf-2"]
    assert [shot.name for shot in found.pipeline.missed_shots] == ["perf-3"]
