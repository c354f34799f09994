"""Simulated records of HTI and orthorhombic rock, through the live pipeline."""

from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.earth import LayeredModel
from fracwatch.core.times import SECOND
from fracwatch.processing.pipeline import Pipeline
from fracwatch.replay.simulation import example_job


def hti(layer):
    return replace(layer, azimuth=35, dip=90)


def orthorhombic(layer):
    return replace(layer, epsilon1=layer.epsilon + 0.08, gamma1=layer.gamma + 0.06, azimuth=35, dip=8)


@pytest.mark.parametrize("fractured", [hti, orthorhombic])
def test_events_are_detected_picked_located_and_sized(fractured):
    scenario = example_job()
    model = LayeredModel(tuple(map(fractured, scenario.job.model.layers)))
    assert model.symmetry == fractured.__name__
    job, sources = replace(scenario.job, model=model, shots=()), scenario.events[:6]
    scenario = replace(
        scenario, job=job, shots=(), events=sources, start=scenario.start + 4 * SECOND, seconds=4.5
    )
    pipeline = Pipeline(job, scenario.rate, lambda _: None)
    findings = [found for block in scenario.blocks() for found in pipeline.push(block)]
    events = [event for found in (*findings, *pipeline.finish()) for event in found.events]

    assert len(events) == len(sources)
    assert {pick.phase for event in events for pick in event.picks} == {"P", "S1", "S2"}
    for event, source in zip(sorted(events, key=lambda event: event.origin_time), sources, strict=True):
        assert np.linalg.norm(np.subtract(event.position, source.position)) < 5
        moment = np.sqrt(np.square(source.tensor) @ [0.5, 0.5, 0.5, 1, 1, 1])
        assert event.magnitude == pytest.approx((np.log10(moment) - 9.1) / 1.5, abs=0.35)
