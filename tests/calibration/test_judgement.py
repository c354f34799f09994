"""The choice of events, the verdict on a candidate, and bad input."""

from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.earth import LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.inversion.calibration import calibrate_genetic, calibrate_quick, choose_events, judge

from .made_jobs import JOB, LOGS, TRUTH, made_events, made_shots, with_picks

EVENTS, SHOTS = made_events(6)[0], made_shots()


def scaled(model, factor):
    return LayeredModel(
        tuple(replace(layer, vp0=factor * layer.vp0, vs0=factor * layer.vs0) for layer in model.layers)
    )


@pytest.mark.parametrize(("held_out", "shots"), [(EVENTS, SHOTS), (EVENTS, []), ([], SHOTS)])
def test_a_better_model_is_adopted_and_a_worse_or_equal_one_is_not(held_out, shots):
    verdict = judge(JOB, LOGS, TRUTH, held_out, shots)
    assert verdict.adopt, verdict.reason
    assert np.isfinite(list(verdict.scores.values())).all()
    for candidate in (LOGS, TRUTH, scaled(TRUTH, 1.03)):
        verdict = judge(JOB, TRUTH, candidate, held_out, shots)
        assert not verdict.adopt and "no better" in verdict.reason


def test_a_model_that_fits_events_but_moves_the_shots_is_rejected():
    fast = scaled(TRUTH, 1.06)
    verdict = judge(JOB, TRUTH, fast, made_events(6, model=fast)[0], SHOTS)
    assert not verdict.adopt
    assert "events fit better" in verdict.reason and "shots move away" in verdict.reason
    assert verdict.scores["shot_error_before_m"] < 3 < 10 < verdict.scores["shot_error_m"]


def test_nothing_is_adopted_without_evidence():
    verdict = judge(JOB, LOGS, TRUTH, EVENTS[:1], [])
    assert not verdict.adopt and "no shot" in verdict.reason


def test_the_choice_is_spread_out_disjoint_and_blind_to_order():
    cluster = [replace(EVENTS[0], event_id=f"c{n}", position=(0.0, 0.1 * n, 1000.0)) for n in range(8)]
    far = [replace(EVENTS[0], event_id=f"f{n}", position=(50.0 + 40 * n, 0.0, 1000.0)) for n in range(4)]
    poor = replace(EVENTS[0], event_id="poor", position=(-500.0, 0.0, 1000.0), picks=EVENTS[0].picks[:5])
    events = [*cluster, poor, *far, *SHOTS]
    choice = choose_events(events, 8)
    assert choice == choose_events(events[::-1], 8)
    assert set(choice.shots) == set(choice.fitting[:2]) == set(SHOTS)
    names = [event.event_id for event in (*choice.fitting[2:], *choice.held_out)]
    assert (len(set(names)), len(choice.held_out)) == (8, 2)
    assert {"f0", "f1", "f2", "f3"} < set(names) and "poor" not in names


def changed(**fields):
    return [with_picks(EVENTS[0], lambda pick: replace(pick, **fields))]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": []}, "no events to calibrate on"),
        ({"events": [replace(EVENTS[0], picks=())]}, "e0-0 has no picks"),
        ({"events": [replace(EVENTS[0], picks=EVENTS[0].picks[:4])]}, "4 picks are too few"),
        ({"events": [replace(EVENTS[0], shot="perf9")]}, 'shot "perf9", which the job does not have'),
        ({"events": [replace(EVENTS[0], position=(np.nan, 0, 0))]}, "e0-0 has no position"),
        ({"events": [EVENTS[0], EVENTS[0]]}, "e0-0 is given twice"),
        ({"events": changed(station="Z1")}, "P at Z1: the job has no such station"),
        ({"events": changed(phase="PmP")}, "the phase is unknown"),
        ({"events": changed(sigma=0.0)}, "sigma is 0"),
        ({"events": changed(sigma=np.nan)}, "sigma is nan"),
        ({"symmetry": "cubic"}, 'symmetry "cubic" is unknown'),
        ({"seed": -1}, "the seed is -1"),
        ({"bounds": {"epsilom": (0, 1)}}, "did you mean epsilon"),
        ({"bounds": {"layer9.vp0": (3000, 4000)}}, "model of 4 layers"),
        ({"bounds": {"gamma": (0.3, 0.1)}}, "give the lower one first"),
        ({"bounds": {"vp0": (3.0, 5.0)}}, "layer 1 is no stable rock"),
        ({"symmetry": "isotropic", "bounds": {"vp0": (4000, 4000), "vs0": (2000, 2000)}}, "hold every"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        calibrate_genetic(JOB, LOGS, **{"events": EVENTS, "symmetry": "vti", "seed": 0} | arguments)


def test_bad_input_to_the_other_steps_is_named():
    with pytest.raises(InputError, match="names no shot"):
        judge(JOB, LOGS, TRUTH, EVENTS, EVENTS[:1])
    with pytest.raises(InputError, match="cannot choose -1"):
        choose_events(EVENTS, -1)
    with pytest.raises(InputError, match="no events"):
        calibrate_quick(JOB, LOGS, [], "vti")
